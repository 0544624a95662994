"""What `init` does: the schema, the topics, and the record that ties the one to the other."""

import asyncio
import random
from dataclasses import dataclass, field
from uuid import UUID

from kuatia_stream.kafka import BulkSender, KafkaUnavailable, kafka_call, open_admin
from kuatia_stream.kafka.metadata import TopicState, describe, refuse_if_denied
from kuatia_stream.kafka.relay_position import RelayPosition, open_position_writer, read_position
from kuatia_stream.receipt_check import accept_all_receipts
from kuatia_stream.settings import Settings
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.postgres.topics import RECEIPTS
from kuatia_stream.topic_setup.alignment import Alignment
from kuatia_stream.topic_setup.changes import has_been_written
from kuatia_stream.topic_setup.survey import all_names, role_of
from kuatia_stream.worker.wiring import check_position

_BINDING_ATTEMPTS = 5


_ASSETS_NAMED_MAX = 20


@dataclass(frozen=True, slots=True)
class Provisioned:
    """What exists after `initialise`. `topics` has the number of partitions of each."""

    ledger_id: UUID
    money_bits: int
    schema_version: int
    topics: dict[str, int]
    replication: dict[str, int] = field(default_factory=dict)
    min_insync_replicas: dict[str, int] = field(default_factory=dict)
    mended: tuple[str, ...] = field(default=(), compare=False)
    """What this call changed in topics that existed."""
    warnings: tuple[str, ...] = field(default=(), compare=False)
    """What it left as it is, each with the command that mends it."""
    strict: bool = False


async def initialise(
    settings: Settings,
    partitions: int | None = None,
    replication: int | None = None,
    money_bits: int | None = None,
    *,
    is_in_use: bool = False,
    strict: bool = False,
) -> Provisioned:
    """Create what is missing, and mend what is unsafe.

    Safe to repeat, to run twice at once, and to run beside workers.
    `None` keeps the ledger's shape, or else takes the default. More `partitions` are added for commands,
    receipts and dead letters; events and balances keep theirs, since their readers rely on where a key is.
    `is_in_use` says that the topics are a working ledger's, even though their position is gone.
    `strict` makes the ledger strict for good: a later call without it changes nothing.
    """
    url = settings.require_database_url()
    info = await PostgresStore.migrate(url, money_bits)
    topics = settings.topics
    async with open_admin(settings) as admin, await PostgresStore.connect(url, pool_size=1) as store:
        refuse_if_denied(cluster := await describe(admin, all_names(topics)))
        position = await read_position(settings) if topics.relay_position in cluster.topics else None
        if position:  # before anything is changed, since the topics may be another ledger's
            await check_position(topics, store, position)
        claimed = max((claim.partition + 1 for claim in await store.list_partitions()), default=0)
        remembered = await store.get_topic_shapes()
        alignment = Alignment(
            settings,
            admin,
            cluster,
            remembered,
            is_in_use or bool(position),
            partitions,
            replication,
            claimed,
        )
        found = await alignment.run()
        await check_position(
            topics, store, position or await _bind(settings, info.id, found[topics.events].state)
        )
        shapes = {name: topic.shape for name, topic in found.items()}
        await store.save_topic_shapes({role_of(name): shape for name, shape in shapes.items()})
        # Whoever has deleted the position has chosen to start from the database as it is.
        if not position or not await store.get_marks(RECEIPTS):
            await accept_all_receipts(settings, store)
        if strict:
            await store.make_strict()
            if stranded := await store.list_unregistered(_ASSETS_NAMED_MAX):
                alignment.warnings.append(
                    f"accounts hold unregistered assets ({', '.join(map(str, stranded))}), which cannot be "
                    "paid until they are registered: kuatia-stream create-asset CODE --id N --decimals N"
                )
        rules = await store.get_rules()
    return Provisioned(
        info.id,
        info.money_bits,
        info.schema_version,
        {name: shape.partitions for name, shape in shapes.items()},
        {name: shape.replication for name, shape in shapes.items()},
        {name: shape.in_sync_min for name, shape in shapes.items()},
        tuple(alignment.mended),
        tuple(alignment.warnings),
        rules.strict,
    )


async def _bind(settings: Settings, ledger_id: UUID, events: TopicState) -> RelayPosition:
    """The relay's position. If there is none, the topics become this ledger's."""
    attempts = 0
    while not (position := await read_position(settings)):
        try:
            return await _write_first_position(settings, ledger_id, events)
        except KafkaUnavailable:  # of two at once, the later fences the earlier
            if (attempts := attempts + 1) == _BINDING_ATTEMPTS:
                raise
            await asyncio.sleep(random.uniform(0, 0.2 * attempts))
    return position


async def _write_first_position(settings: Settings, ledger_id: UUID, events: TopicState) -> RelayPosition:
    topics = settings.topics
    async with open_position_writer(settings) as producer:
        holds_events = await has_been_written(settings, events)
        if position := await read_position(settings):
            return position
        if holds_events:
            raise WiringError(
                f"{topics.events} holds events, but {topics.relay_position} does not say whose or how many: "
                f"delete {topics.events} too and run init again, or choose another topic prefix"
            )
        position = RelayPosition(ledger_id=ledger_id)
        await BulkSender(producer).send_in_transaction([(topics.relay_position, [position.to_record()], 0)])
        async with kafka_call(f"read {topics.relay_position}"):
            # Kafka confirms a commit before readers can see it, and a worker may start at once.
            while await read_position(settings) is None:  # noqa: ASYNC110 - only the broker knows
                await asyncio.sleep(0.05)
        return position

"""Signs the tree, and publishes the checkpoint to Kafka, out of reach of whoever controls the database.

One transactional id covers all signers. So none can publish after a later one has read the last checkpoint.
"""

import logging
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaProducer, ConsumerRecord, TopicPartition

from kuatia_core import InvariantBroken
from kuatia_stream.kafka import BulkSender, open_consumer, open_producer
from kuatia_stream.kafka.last_record import find_last
from kuatia_stream.kafka.metadata import require_topics
from kuatia_stream.proofs import merkle
from kuatia_stream.proofs.checkpoints import Checkpoint, origin_of
from kuatia_stream.proofs.notes import SigningKey
from kuatia_stream.proofs.tree import Head, Tree
from kuatia_stream.settings import Settings, SettingsError
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres import PostgresStore

_TRANSACTION_TIMEOUT_MS = 10_000

log = logging.getLogger(__name__)


class DoesNotExtend(InvariantBroken):
    """The database's tree does not begin with the one that was last signed."""


def load_signing_key(settings: Settings) -> SigningKey | None:
    if (file := settings.signing_key_file) is None:
        return None
    try:
        return SigningKey.load(file)
    except (OSError, ValueError) as flaw:
        raise SettingsError(f"KUATIA_SIGNING_KEY_FILE cannot be used: {flaw}") from None


async def last_published(settings: Settings) -> Checkpoint | None:
    """The last checkpoint in the topic. Its signature is not checked: an earlier key may have made it."""
    partition = TopicPartition(settings.topics.checkpoints, 0)
    async with open_consumer(settings, fetch_max_wait_ms=10) as consumer:
        await require_topics(consumer, partition.topic)
        consumer.assign([partition])
        return await find_last(consumer, partition, _checkpoint_in)


def _checkpoint_in(record: ConsumerRecord) -> Checkpoint | None:
    try:
        return Checkpoint.parse((record.value or b"").decode())
    except ValueError as flaw:
        log.warning("record is no checkpoint", extra={"offset": record.offset, "cause": str(flaw)})
        return None


class Signer:
    def __init__(
        self, settings: Settings, store: PostgresStore, key: SigningKey, producer: AIOKafkaProducer
    ) -> None:
        self._topic, self._sender = settings.topics.checkpoints, BulkSender(producer)
        self._ledger_id, self._tree, self._key = store.info.id, Tree(store), key
        self._last: Checkpoint | None = None
        self._stored: str | None = None
        self._is_published = self._is_up_to_date = False

    async def resume(self, published: Checkpoint | None) -> None:
        """If Kafka has lost the topic, the database's copy is the last that is known."""
        stored = await self._tree.get_checkpoint()
        self._stored = stored and stored.note
        try:
            self._last = published or (Checkpoint.parse(stored.note) if stored else None)
        except ValueError as flaw:
            raise InvariantBroken(f"the stored checkpoint is damaged: {flaw}") from None
        self._is_published = published is not None
        is_own = published is not None and published.note.is_signed_by(self._key.verifier)
        self._is_up_to_date = is_own and str(published) == self._stored

    async def sign(self) -> Checkpoint | None:
        """Publish a checkpoint, unless nothing has changed since the last. Raises `DoesNotExtend`."""
        head, last = await self._tree.head(), self._last
        if last and not await self._extends(head, last):
            raise DoesNotExtend(
                f"the database does not hold the {last.size} leaves of {last.origin} that were last signed. "
                "It was restored, or its history was changed; see docs/recovery.md"
            )
        if head.size == 0 or (last and last.size == head.size and self._is_up_to_date):
            return None
        return await self._publish(last.origin if last else origin_of(self._ledger_id), head)

    async def is_superseded(self) -> bool:
        """Whether someone else has signed since, as an operator does who starts a new series."""
        stored = await self._tree.get_checkpoint()
        return (stored and stored.note) != self._stored

    async def start_series(self) -> Checkpoint:
        """Accept the tree as it is, under a new origin: one origin must never sign two histories."""
        head, last = await self._tree.head(), self._last
        if last and self._is_published and await self._extends(head, last):
            raise WiringError("no new series is needed: the database holds all that has been signed")
        # Not counted, since a restore may have lost every trace of an earlier series.
        return await self._publish(origin_of(self._ledger_id, secrets.token_hex(4)), head)

    async def _extends(self, head: Head, last: Checkpoint) -> bool:
        if not last.is_of(self._ledger_id) or last.size > head.size:
            return False
        subtrees = merkle.consistency_subtrees(last.size, head.size)
        try:
            path = await self._tree.hashes_of(subtrees) if subtrees else []
            return merkle.is_consistent(last.size, last.root, path, head.size, head.root)
        except InvariantBroken as damage:
            raise DoesNotExtend(f"{damage}; see docs/recovery.md") from None

    async def _publish(self, origin: str, head: Head) -> Checkpoint:
        checkpoint = Checkpoint.sign(origin, head.size, head.root, self._key)
        note = str(checkpoint)
        await self._sender.send_in_transaction([(self._topic, [(origin.encode(), note.encode(), ())], 0)])
        # Only now, so that no proof rests on a checkpoint which is not in the topic.
        self._is_up_to_date = await self._tree.save_checkpoint(checkpoint, self._key.verifier, self._stored)
        self._last, self._stored = checkpoint, note
        if not self._is_up_to_date and (stored := await self._tree.get_checkpoint()):
            self._stored = stored.note
        return checkpoint


@asynccontextmanager
async def open_signer(settings: Settings, store: PostgresStore, key: SigningKey) -> AsyncIterator[Signer]:
    """It fences the signer before it."""
    async with open_producer(
        settings,
        transactional_id=settings.topics.signer_transactional_id,
        transaction_timeout_ms=_TRANSACTION_TIMEOUT_MS,
    ) as producer:
        signer = Signer(settings, store, key, producer)
        await signer.resume(await last_published(settings))
        yield signer

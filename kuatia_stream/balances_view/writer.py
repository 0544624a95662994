"""Folding the events into the balances topic, which is the view's only store.

Each transaction takes the topic from the balances after one event to those after a later one. So the highest
`seq` in the topic says where to go on, and no offset is kept that could disagree with it.
"""

import asyncio
import logging
from contextlib import aclosing

from aiokafka import AIOKafkaProducer

from kuatia_core import InvariantBroken
from kuatia_stream.balances_view.balances import Balances, Holding, StampedBalance
from kuatia_stream.client.events import read_event_runs
from kuatia_stream.client.topic_reader import TopicReader
from kuatia_stream.kafka import BulkSender, KafkaUnavailable, kafka_call, open_producer
from kuatia_stream.settings import Settings

_RETRY_PAUSE_S = 1.0
_TRANSACTION_TIMEOUT_MS = 30_000
_REWRITES_PER_TRANSACTION = 10_000

logger = logging.getLogger(__name__)


def view_name(settings: Settings) -> str:
    """Of the consumer group, and the transactional id."""
    return f"{settings.topic_prefix}.balances-view"


class BalancesWriter:
    """Safe to start beside another and to cancel anywhere: the newest one fences the others."""

    def __init__(self, settings: Settings) -> None:
        self.seq: int | None = None
        """The last event that the topic reflects, once that is known."""
        self._settings = settings
        self._topic = settings.topics.balances

    async def run(self) -> None:
        while True:
            try:
                # Opening the producer settles the last writer's transaction: only then can the topic be read.
                async with open_producer(
                    self._settings,
                    transactional_id=view_name(self._settings),
                    transaction_timeout_ms=_TRANSACTION_TIMEOUT_MS,
                ) as producer:
                    await self._follow(producer, await self._restore(producer))
            except KafkaUnavailable as error:
                logger.warning("the balances view will start over", extra={"cause": str(error)})
                await asyncio.sleep(_RETRY_PAUSE_S)
            finally:
                self.seq = None

    async def _restore(self, producer: AIOKafkaProducer) -> Balances:
        balances = Balances()
        async with TopicReader(self._settings, self._topic) as reader:
            async for record in reader.read_to_end():
                try:
                    value = StampedBalance.model_validate_json(record.value or b"")
                except ValueError:
                    where = {"partition": record.partition, "offset": record.offset}
                    logger.warning("skipping a record that is not a balance", extra=where)
                else:
                    balances.restore(value, record.partition)
        if suspect := balances.unbalanced():
            # A newer writer at work during the read would explain it. Then this write, of no change, fails.
            await self._publish(producer, balances, {suspect})
            raise InvariantBroken(
                f"the balances of asset {suspect[1]} in {self._topic} do not sum to zero: "
                "to rebuild the view, delete that topic and run `kuatia-stream init`"
            )
        outdated = sorted(balances.outdated)
        for first in range(0, len(outdated), _REWRITES_PER_TRANSACTION):
            await self._publish(producer, balances, {*outdated[first : first + _REWRITES_PER_TRANSACTION]})
        balances.outdated.clear()
        return balances

    async def _follow(self, producer: AIOKafkaProducer, balances: Balances) -> None:
        self.seq = balances.seq
        logger.info("this instance keeps the balances view", extra={"seq": balances.seq})
        async with aclosing(read_event_runs(self._settings, balances.seq, follow=True)) as runs:
            async for events in runs:
                async with kafka_call(f"write to {self._topic}"):
                    partitions = len(await producer.partitions_for(self._topic))
                if touched := balances.fold(events, partitions):
                    await self._publish(producer, balances, touched)
                self.seq = balances.seq

    async def _publish(self, producer: AIOKafkaProducer, balances: Balances, holdings: set[Holding]) -> None:
        shares = balances.to_records(holdings)
        async with kafka_call(f"write to {self._topic}"):
            if max(shares) >= len(await producer.partitions_for(self._topic)):
                raise KafkaUnavailable(f"a partition just added to {self._topic} is not known yet")
        await BulkSender(producer).send_in_transaction(
            (self._topic, records, partition) for partition, records in shares.items()
        )

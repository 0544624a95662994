"""Finding the latest record of a kind in a partition that may be long."""

from collections.abc import Callable
from typing import TypeVar

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from kuatia_stream.kafka.clients import check_still_fetching
from kuatia_stream.kafka.errors import kafka_call

_T = TypeVar("_T")
_FIRST_LOOK_BACK = 16


async def find_last(
    consumer: AIOKafkaConsumer, partition: TopicPartition, read: Callable[[ConsumerRecord], _T | None]
) -> _T | None:
    """The last thing that `read` makes of a record. It leaves the consumer at the end."""
    found = None
    async with kafka_call(f"read {partition.topic}"):
        first = (await consumer.beginning_offsets([partition]))[partition]
        start = end = (await consumer.end_offsets([partition]))[partition]
        look_back = _FIRST_LOOK_BACK
        while found is None and start > first:
            start, look_back = max(first, end - look_back), look_back * 16
            consumer.seek(partition, start)
            while await consumer.position(partition) < end:
                check_still_fetching(consumer)
                for record in (await consumer.getmany(timeout_ms=10)).get(partition, ()):
                    found = read(record) or found
    return found

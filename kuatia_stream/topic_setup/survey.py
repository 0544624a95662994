"""The ledger's topics as they are, with their settings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from aiokafka.errors import UnknownTopicOrPartitionError, for_code
from aiokafka.protocol.admin import DescribeConfigsRequest

from kuatia_stream.kafka import kafka_call
from kuatia_stream.kafka.failover import client_of
from kuatia_stream.kafka.metadata import TopicState
from kuatia_stream.kafka.requests import TOPIC_RESOURCE
from kuatia_stream.store.postgres.topics import TopicShape
from kuatia_topics import BATCH_BYTES_MAX, Topics

_SET_ON_THE_TOPIC = 1


class Config(NamedTuple):
    value: str
    is_own: bool
    """Whether someone set it on this topic. If not, it is the broker's default."""


class Surveyed(NamedTuple):
    state: TopicState
    configs: Mapping[str, Config]
    """A managed service may show only some."""

    def number(self, setting: str, default: int) -> int:
        return int(self.configs[setting].value) if setting in self.configs else default

    @property
    def shape(self) -> TopicShape:
        return TopicShape(
            len(self.state.partitions),
            self.state.replication,
            self.number("min.insync.replicas", 1),
            self.number("max.message.bytes", BATCH_BYTES_MAX),
        )


def all_names(topics: Topics) -> list[str]:
    return [definition.name for definition in topics.definitions()]


def role_of(name: str) -> str:
    """A topic's name without its prefix."""
    return name.rpartition(".")[2]


async def survey(owner: Any, states: Mapping[str, TopicState]) -> dict[str, Surveyed]:
    """`owner` is any open client. It needs the right DescribeConfigs."""
    if not states:
        return {}
    found = {}
    async with kafka_call("read the topics' settings"):
        request = DescribeConfigsRequest([(TOPIC_RESOURCE, name, None) for name in states], False)
        response = await client_of(owner).ask_any(request)
        for code, _, _, name, entries in response.resources:
            if code == UnknownTopicOrPartitionError.errno:
                continue
            if code:
                raise for_code(code)(f"DescribeConfigs on {name}")
            configs = {
                setting: Config(value, source == _SET_ON_THE_TOPIC)
                for setting, value, _, source, *_ in entries
                if value is not None
            }
            found[name] = Surveyed(states[name], configs)
    return found

"""Two requests of Kafka's protocol that aiokafka lacks."""

from collections.abc import Collection, Mapping
from typing import Any

from aiokafka.protocol.admin import AlterConfigsResponse_v0
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import (
    Array,
    Boolean,
    CompactArray,
    CompactString,
    Int8,
    Int16,
    Int32,
    Int64,
    Schema,
    String,
    TaggedFields,
)

TOPIC_RESOURCE = 2
_SET = 0
_TEXT, _COMPACT_TEXT = String("utf-8"), CompactString("utf-8")
_TOPIC_ID = ("id_high", Int64), ("id_low", Int64)
_TAGS = "tags", TaggedFields


class _MetadataResponse10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        (
            "brokers",
            CompactArray(
                ("node_id", Int32), ("host", _COMPACT_TEXT), ("port", Int32), ("rack", _COMPACT_TEXT), _TAGS
            ),
        ),
        ("cluster_id", _COMPACT_TEXT),
        ("controller_id", Int32),
        (
            "topics",
            CompactArray(
                ("error_code", Int16),
                ("topic", _COMPACT_TEXT),
                *_TOPIC_ID,
                ("is_internal", Boolean),
                (
                    "partitions",
                    CompactArray(
                        ("error_code", Int16),
                        ("partition", Int32),
                        ("leader", Int32),
                        ("leader_epoch", Int32),
                        ("replicas", CompactArray(Int32)),
                        ("isr", CompactArray(Int32)),
                        ("offline_replicas", CompactArray(Int32)),
                        _TAGS,
                    ),
                ),
                ("operations", Int32),
                _TAGS,
            ),
        ),
        ("cluster_operations", Int32),
        _TAGS,
    )


class _MetadataRequest10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION = 3, 10, True
    RESPONSE_TYPE = _MetadataResponse10
    SCHEMA = Schema(
        ("topics", CompactArray(*_TOPIC_ID, ("topic", _COMPACT_TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_operations", Boolean),
        ("include_topic_operations", Boolean),
        _TAGS,
    )


class DescribeTopics(Request[MetadataRequest_v4 | _MetadataRequest10]):  # type: ignore[misc]
    """Metadata that creates no topic. From Kafka 2.8 on it has each topic's id, and what the user may do."""

    API_KEY = 3

    def __init__(self, names: Collection[str], with_operations: bool) -> None:
        self._names = names
        self._with_operations = with_operations

    def build(self, version: Any) -> Any:
        if version is MetadataRequest_v4:
            return version([*self._names], False)
        return version([(0, 0, name, {}) for name in self._names], False, False, self._with_operations, {})


class _IncrementalAlterConfigsResponse0(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 44, 0
    SCHEMA = AlterConfigsResponse_v0.SCHEMA


class _IncrementalAlterConfigsRequest0(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION = 44, 0
    RESPONSE_TYPE = _IncrementalAlterConfigsResponse0
    SCHEMA = Schema(
        (
            "resources",
            Array(
                ("resource_type", Int8),
                ("resource_name", _TEXT),
                ("configs", Array(("name", _TEXT), ("operation", Int8), ("value", _TEXT))),
            ),
        ),
        ("validate_only", Boolean),
    )


class SetTopicConfigs(Request[_IncrementalAlterConfigsRequest0]):  # type: ignore[misc]
    """aiokafka's own request resets every setting that it does not name."""

    API_KEY = 44

    def __init__(self, topic: str, configs: Mapping[str, str]) -> None:
        self._resource = TOPIC_RESOURCE, topic, [(name, _SET, value) for name, value in configs.items()]

    def build(self, version: Any) -> Any:
        return version([self._resource], False)

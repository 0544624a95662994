"""Writes `asyncapi.yaml` and `schemas/` from the models. Run it after changing a message."""

import json
from pathlib import Path
from typing import Any, Final, NamedTuple

import yaml
from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, JsonSchemaValue
from pydantic_core import core_schema

from kuatia_topics import BalanceMessage, EventMessage, ReceiptMessage, TopicDefinition, Topics
from kuatia_topics.commands import AnyCommand
from kuatia_topics.dead_letters import HEADERS

CONTRACT_VERSION: Final = "1.2.0"
_DRAFT_7: Final = "http://json-schema.org/draft-07/schema#"  # the draft that AsyncAPI 3 builds on
_KAFKA_BINDING: Final = {"bindingVersion": "0.5.0"}
_TOPICS: Final = Topics()


class _Channel(NamedTuple):
    topic: str
    message: str
    model: Any
    key: str
    delivery: str

    @property
    def name(self) -> str:
        return self.topic.removeprefix(f"{_TOPICS.prefix}.")

    @property
    def is_input(self) -> bool:
        return self.topic == _TOPICS.commands


_CHANNELS: Final = (
    _Channel(
        _TOPICS.commands,
        "command",
        AnyCommand,
        "The account that the command debits first, creates or changes, as it is written. Any key is safe.",
        "Commands of at most 1 MiB. Each takes effect once, however often it is sent.",
    ),
    _Channel(
        _TOPICS.receipts,
        "receipt",
        ReceiptMessage,
        "The key of the command's record.",
        "A receipt for each command that was read, at least once.",
    ),
    _Channel(
        _TOPICS.events,
        "event",
        EventMessage,
        "The id of the event's first account. Empty if it has none.",
        "The ledger's log. A read_committed consumer sees each event once, `seq` rising in each partition.",
    ),
    _Channel(
        _TOPICS.dead_letters,
        "dead-letter",
        None,
        "The key of the unusable record.",
        "Each record that was no valid command, with its bytes as they came, at least once.",
    ),
    _Channel(
        _TOPICS.balances,
        "balance",
        BalanceMessage,
        "`<account>:<asset>`",
        "The latest balance of each account in each asset. Compacted.",
    ),
    _Channel(
        _TOPICS.checkpoints,
        "checkpoint",
        str,
        "The checkpoint's origin, which is its first line.",
        "Signed checkpoints of the ledger's history, in the format of c2sp.org/tlog-checkpoint.",
    ),
)


class _WireSchema(GenerateJsonSchema):
    """Leaves out what is true only of the Python classes."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def field_is_required(self, field: Any, total: bool) -> bool:
        # `type` and `kind` have a default in Python, but not on the wire.
        return bool(field["schema"]["type"] != "default" or isinstance(field["schema"]["default"], str))

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        # The ledger reads null, but never writes it.
        if self.mode == "serialization":
            return self.generate_inner(schema["schema"])
        return super().nullable_schema(schema)

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> JsonSchemaValue:
        return {"oneOf": super().tagged_union_schema(schema)["oneOf"]}


def _schema(channel: _Channel, definitions_at: str) -> tuple[JsonSchemaValue, JsonSchemaValue]:
    mode: JsonSchemaMode = "validation" if channel.is_input else "serialization"
    schema = TypeAdapter(channel.model).json_schema(
        mode=mode, ref_template=f"#/{definitions_at}/{{model}}", schema_generator=_WireSchema
    )
    definitions = schema.pop("$defs", {})
    return {"title": f"{channel.message.title()}Message", **schema}, definitions


def _json_schema(channel: _Channel) -> JsonSchemaValue:
    schema, definitions = _schema(channel, "definitions")
    return {"$schema": _DRAFT_7, **schema, **({"definitions": definitions} if definitions else {})}


def _message(channel: _Channel, schemas: dict[str, Any]) -> dict[str, Any]:
    """A channel's message. Adds the schemas that it refers to."""
    keyed = {"bindings": {"kafka": {"key": {"type": "string", "description": channel.key}, **_KAFKA_BINDING}}}
    if channel.model is str:
        return {"contentType": "text/plain; charset=utf-8", "payload": {"type": "string"}, **keyed}
    if channel.model is None:
        headers = {name: {"type": "string", "description": about} for name, about in HEADERS.items()}
        return {
            "contentType": "application/octet-stream",
            "headers": {"type": "object", "properties": headers},
            "payload": {"type": "string", "format": "binary"},
            **keyed,
        }
    schema, definitions = _schema(channel, "components/schemas")
    schemas |= {schema["title"]: schema, **definitions}
    return {"payload": {"$ref": f"#/components/schemas/{schema['title']}"}, **keyed}


def _topic_binding(topic: TopicDefinition) -> dict[str, Any]:
    configs = topic.configs
    numbers = {name: int(configs[name]) for name in ("retention.ms", "max.message.bytes") if name in configs}
    configuration = {"cleanup.policy": [configs["cleanup.policy"]], **numbers}
    return {"partitions": topic.partitions, "topicConfiguration": configuration, **_KAFKA_BINDING}


def _asyncapi() -> dict[str, Any]:
    topics = {topic.name: topic for topic in _TOPICS.definitions()}
    schemas: dict[str, Any] = {}
    messages = {channel.message: _message(channel, schemas) for channel in _CHANNELS}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Kuatia Stream",
            "version": CONTRACT_VERSION,
            "description": "An append-only, multi-asset ledger. `send` and `receive` are from its side.",
            "license": {"name": "Apache-2.0"},
        },
        "defaultContentType": "application/json",
        "channels": {
            channel.name: {
                "address": f"{{prefix}}.{channel.name}",
                "description": channel.delivery,
                "parameters": {"prefix": {"$ref": "#/components/parameters/prefix"}},
                "messages": {channel.message: {"$ref": f"#/components/messages/{channel.message}"}},
                "bindings": {"kafka": _topic_binding(topics[channel.topic])},
            }
            for channel in _CHANNELS
        },
        "operations": dict(map(_operation, _CHANNELS)),
        "components": {
            "parameters": {"prefix": {"description": "KUATIA_TOPIC_PREFIX", "default": _TOPICS.prefix}},
            "messages": messages,
            "schemas": schemas,
        },
    }


def _operation(channel: _Channel) -> tuple[str, dict[str, Any]]:
    action = "receive" if channel.is_input else "send"
    reply = {"reply": {"channel": {"$ref": "#/channels/receipts"}}} if channel.is_input else {}
    operation = {"action": action, "channel": {"$ref": f"#/channels/{channel.name}"}, **reply}
    return f"{action}-{channel.name}", operation


def contract_files() -> dict[str, str]:
    """The text of each generated file, by its path from this folder."""
    unshared = json.loads(json.dumps(_asyncapi()))  # or YAML would write anchors for what is used twice
    files = {
        "asyncapi.yaml": "# Written by generate_contract.py. Change the models, not this file.\n"
        + yaml.safe_dump(unshared, sort_keys=False, width=110)
    }
    for channel in _CHANNELS:
        if channel.model not in (None, str):
            files[f"schemas/{channel.message}.json"] = json.dumps(_json_schema(channel), indent=2) + "\n"
    return files


if __name__ == "__main__":
    for name, text in contract_files().items():
        path = Path(__file__).parent / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")

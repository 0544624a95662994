"""Metadata: bytes in the ledger, and text or base64 on the wire."""

import base64
from collections.abc import Mapping
from typing import Annotated, Any, Final, TypeAlias

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from kuatia_core.attachments import RESERVED_KEY_PREFIX
from kuatia_core.limits import METADATA_BYTES_MAX
from kuatia_topics.strict_json import REPEATED
from kuatia_topics.values import refusal

_DESCRIBED: Final = {
    "type": "object",
    "$comment": f"At most {METADATA_BYTES_MAX} bytes, keys and decoded values together.",
    "propertyNames": {"not": {"pattern": "^" + RESERVED_KEY_PREFIX.replace(".", r"\.")}},
    "additionalProperties": {
        "oneOf": [
            {"type": "string"},
            {
                "type": "object",
                "properties": {"base64": {"type": "string", "contentEncoding": "base64"}},
                "required": ["base64"],
                "additionalProperties": False,
            },
        ]
    },
}


def _read(entries: object) -> dict[str, bytes]:
    if not isinstance(entries, Mapping):
        raise refusal("must be an object")
    metadata = {}
    size = 0
    for key, value in entries.items():
        if not isinstance(key, str):
            raise refusal("must have text keys")
        if key.startswith(RESERVED_KEY_PREFIX):
            raise refusal(f"keys that start with {RESERVED_KEY_PREFIX!r} belong to the ledger", key)
        try:
            metadata[key] = _read_value(key, value)
            size += len(key.encode()) + len(metadata[key])
        except UnicodeEncodeError:
            raise refusal("holds a lone surrogate", key) from None
        if size > METADATA_BYTES_MAX:
            raise refusal(f"is over the limit of {METADATA_BYTES_MAX:,} bytes (64 KiB)")
    return metadata


def _read_value(key: str, value: object) -> bytes:
    match value:
        case str():
            return value.encode()
        case bytes():
            return value
        case {"base64": str(text), **others} if not others:
            try:
                return base64.b64decode(text, validate=True)
            except ValueError:
                raise refusal("is not padded base64 of the standard alphabet", key) from None
        case {"base64": inner} if inner is REPEATED:
            raise refusal("has base64 repeated", key)
    raise refusal("is repeated" if value is REPEATED else 'must be text or {"base64": "..."} alone', key)


def write_metadata(metadata: Mapping[str, bytes]) -> dict[str, Any]:
    return {key: _write_value(value) for key, value in metadata.items()}


def _write_value(value: bytes) -> str | dict[str, str]:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return {"base64": base64.b64encode(value).decode()}


WireMetadata: TypeAlias = Annotated[
    Mapping[str, str | bytes],
    PlainValidator(_read),
    PlainSerializer(write_metadata, when_used="json"),
    WithJsonSchema(_DESCRIBED),
]
"""Takes text or bytes, and holds bytes."""

"""Takes off what other producers' serializers put around a command, where the meaning is certain."""

import base64
import binascii
import json
import re
import zlib
from contextlib import suppress
from typing import Any, Final

from kuatia_core import InvalidCommand
from kuatia_topics import strict_json
from kuatia_topics.strict_json import WHOLE_RECORD

_LAYERS_MAX: Final = 3
_PEEKED_BYTES_MAX: Final = 1024 * 1024
# A marker and a schema's id, before JSON: Confluent's number or GUID, Apicurio's longer number, AWS Glue's.
_FRAME: Final = re.compile(
    rb'(?:\x00.{4}|\x00.{8}|\x01.{16}|\x03\x00.{16})(?=\s*(?:\{\s*["}]|"(?:\{|\\")))', re.DOTALL
)
_GZIP: Final = b"\x1f\x8b"
_NOT_JSON: Final = {
    b"\x00": "has Schema Registry's framing around Avro, Protobuf or something else that is not JSON",
    b"\x03\x05": "has AWS Glue's framing around compressed data: turn the serializer's compression off",
    b"\xac\xed": "is a serialized Java object, not JSON",
    b"\x80\x04": "is a Python pickle, not JSON",
    b"\x80\x05": "is a Python pickle, not JSON",
    b"Obj\x01": "is an Avro file, not JSON",
    _GZIP: "is compressed with gzip: send plain JSON, and let the producer compress its batches",
}
_ENVELOPES: Final = {
    "specversion": ("data", "is a CloudEvent in structured mode: send its `data` alone, as binary mode does"),
    "op": ("after", "is a change event: put Debezium's outbox event router before the commands topic"),
}


def without_frame(record: bytes) -> bytes:
    frame = _FRAME.match(record)
    return record[frame.end() :] if frame else record


def parse_wrapped(record: bytes) -> Any:
    """The JSON value inside any JSON strings and Kafka Connect wrappers. `record` has no frame."""
    if (encoding := _wide_encoding(record)) is not None:
        raise InvalidCommand(WHOLE_RECORD, f"is not UTF-8, but {encoding.upper()}")
    for start, reason in _NOT_JSON.items():
        if record.startswith(start):
            raise InvalidCommand(WHOLE_RECORD, reason)
    if _from_base64(record):
        raise InvalidCommand(WHOLE_RECORD, "is JSON in base64: send the JSON itself")
    value = strict_json.parse(record)
    for _ in range(_LAYERS_MAX):
        if _is_connect_wrapper(value):
            _refuse_encoded_bytes(value["schema"], value["payload"])
            value = value["payload"]
        elif isinstance(value, str) and value.lstrip().startswith(("{", '"')):
            value = strict_json.parse(value.encode(errors="surrogatepass"))
        else:
            break
    _refuse_other_wrappers(value)
    return value


def peek_inside(record: bytes) -> bytes | None:
    """The next layer of a record that was refused, to look for its id in. It must never be run."""
    record = record[:_PEEKED_BYTES_MAX]
    with suppress(InvalidCommand, ValueError, zlib.error, RecursionError):
        if encoding := _wide_encoding(record):
            return record.decode(encoding, errors="replace").encode()
        if record.startswith(_GZIP):
            return zlib.decompressobj(wbits=31).decompress(record, _PEEKED_BYTES_MAX)
        if decoded := _from_base64(record):
            return decoded
        value = strict_json.parse(record)
        if isinstance(value, str):
            return _from_base64(value) or value.encode()
        if isinstance(value, list) and len(value) == 1:
            return json.dumps(value[0], default=lambda _: None).encode()
        if isinstance(value, dict):
            for name in ("payload", "data", "after"):
                if name in value:
                    return json.dumps(value[name], default=lambda _: None).encode()
    return None


def _wide_encoding(record: bytes) -> str | None:
    for encoding in ("utf-32", "utf-16"):
        for order in ("-le", "-be"):
            if record.startswith("\ufeff".encode(encoding + order)):
                return encoding
            if record.startswith('{"'.encode(encoding + order)):
                return encoding + order
    return None


def _is_connect_wrapper(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"schema", "payload"}


def _refuse_encoded_bytes(schema: Any, payload: Any) -> None:
    """Connect writes bytes and decimals in base64, which can look like the digits of another amount."""
    unseen = [(schema, payload)]
    while unseen:
        schema, payload = unseen.pop()
        if not isinstance(schema, dict):
            continue
        if schema.get("type") == "bytes" and isinstance(payload, str):
            raise InvalidCommand(
                WHOLE_RECORD,
                "holds Kafka Connect's bytes or decimal in base64: "
                "use strings or integers, or set the converter's decimal.format to NUMERIC",
            )
        if isinstance(payload, list):
            unseen += [(schema.get("items"), item) for item in payload]
        elif (
            isinstance(payload, dict)
            and isinstance(fields := schema.get("fields"), list)
            and len(fields) < 100
        ):
            named = {str(each.get("field")): each for each in fields if isinstance(each, dict)}
            unseen += [(named.get(name), member) for name, member in payload.items()]
        elif isinstance(payload, dict) and schema.get("type") == "struct":
            raise InvalidCommand("schema", "does not describe a command")


def _refuse_other_wrappers(value: Any) -> None:
    if isinstance(value, str) and _from_base64(value):
        raise InvalidCommand(WHOLE_RECORD, "is JSON in base64: bytes were given to a JSON serializer")
    if isinstance(value, list):
        raise InvalidCommand(WHOLE_RECORD, "must be an object, not an array: send one command in each record")
    if isinstance(value, dict) and "command_id" not in value:
        for sign, (inner, reason) in _ENVELOPES.items():
            if sign in value and inner in value:
                raise InvalidCommand(WHOLE_RECORD, reason)


def _from_base64(text: str | bytes) -> bytes | None:
    with suppress(binascii.Error, ValueError):
        if (decoded := base64.b64decode(text, validate=True)).startswith(b"{"):
            return decoded
    return None

"""What other languages' serializers and Kafka Connect write."""

import base64
import gzip
import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kuatia_topics import UndecodableCommand, decode_command
from tests.topics.examples import PAY, commit, record
from tests.topics.test_bad_records import refusal

PLAIN = record(commit(PAY))
FIELDS = json.loads(PLAIN)
ID = FIELDS["command_id"]
FRAMES = [
    b"\0\0\0\0\7",
    b"\0\0\0\0{",
    b"\0" * 8 + b"\7",
    b"\1" + bytes(range(16)),
    b"\3\0" + bytes(range(16)),
]


def producer_records():
    lines = Path(__file__).with_name("producer_records.tsv").read_bytes().splitlines()
    return {
        name.decode(): re.sub(rb"^<([0-9a-f ]+)>", lambda found: bytes.fromhex(found[1].decode()), value)
        for name, value in (line.split(b"\t") for line in lines)
    }


def as_json(value):
    return json.dumps(value).encode()


def in_a_string(text):
    return as_json(text.decode())


def by_connect(text):
    return as_json({"schema": None, "payload": json.loads(text)})


@pytest.mark.parametrize("frame", [b"", *FRAMES])
@pytest.mark.parametrize(
    "layers", [(), (in_a_string,), (by_connect,), (in_a_string, by_connect), (in_a_string,) * 2]
)
def test_a_wrapped_command_means_the_same_and_a_typo_in_it_is_still_refused(frame, layers):
    right, wrong = PLAIN, PLAIN.replace(b"amount", b"ammount")
    for layer in layers:
        right, wrong = layer(right), layer(wrong)

    assert decode_command(frame + right) == decode_command(PLAIN)
    refused = refusal(frame + wrong)
    assert (str(refused), refused.command_id) == (
        "movements[0].ammount: is not a known field: did you mean amount?",
        ID,
    )


@pytest.mark.parametrize(
    ("nulls", "plain"),
    [
        (
            {"type": "freeze", "account": "1", "movements": None, "mode": None},
            {"type": "freeze", "account": "1"},
        ),
        (
            {"type": "reverse", "transfer_id": "ab" * 32, "mode": None},
            {"type": "reverse", "transfer_id": "ab" * 32},
        ),
        (
            {"type": "create_account", "account": {"id": 1, "policy": "system", "floor": None}, "book": None},
            {"type": "create_account", "account": {"id": 1, "policy": "system"}},
        ),
        (
            {"type": "commit_envelope", "envelope": {"consumes": None, "creates": None}},
            {"type": "commit_envelope", "envelope": {"consumes": [], "creates": []}},
        ),
        ({"type": "saga", "steps": [PAY | {"external": None}]}, {"type": "saga", "steps": [PAY]}),
        ({"type": "commit", "movements": None}, {"type": "commit", "movements": []}),
    ],
)
def test_null_is_an_absent_field_or_an_empty_list(nulls, plain):
    assert decode_command(as_json(nulls | {"command_id": "c"})) == decode_command(
        as_json(plain | {"command_id": "c"})
    )


DECIMAL = {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal", "field": "amount"}
DECIMALS = {
    "type": "struct",
    "fields": [{"field": "movements", "type": "array", "items": {"type": "struct", "fields": [DECIMAL]}}],
}


@pytest.mark.parametrize(
    ("value", "cause", "command_id"),
    [
        (as_json(commit(PAY | {"ammount": None})), "ammount: is not a known field", ID),
        (as_json(commit(PAY | {"external": "99"})), "external: is not a known field", ID),
        (as_json(commit(PAY | {"to": None})), "to: is missing", ID),
        (
            PLAIN.replace(b"command_id", b"commandId"),
            "commandId: is not a known field: did you mean command_id?",
            ID,
        ),
        (as_json({"Type": "commit", "CommandID": ID}), "Type: is not a known field: write it as type", ID),
        (as_json({"schema": DECIMALS, "payload": commit(PAY | {"amount": "1234"})}), "decimal in base64", ID),
        (as_json({"specversion": "1.0", "type": "pay", "data": FIELDS}), "CloudEvent", ID),
        (
            as_json({"before": None, "after": {"payload": PLAIN.decode()}, "op": "c"}),
            "outbox event router",
            ID,
        ),
        (as_json(base64.b64encode(PLAIN).decode()), "JSON in base64", ID),
        (base64.b64encode(PLAIN), "JSON in base64", ID),
        (as_json([FIELDS]), "one command in each record", ID),
        (in_a_string(PLAIN[:-1]), "is not JSON", ID),
        (gzip.compress(PLAIN), "gzip", ID),
        (PLAIN.decode().encode("utf-16-be"), "UTF-16", ID),
        (FRAMES[0] + PLAIN[:-1], "is not JSON", ID),
        (FRAMES[0] + b"\x0ccommit\x02c", "Avro, Protobuf", None),
        (b"\xac\xed\0\5t\0\1c", "Java object", None),
        (as_json({"schema": None, "payload": None}), "must be an object", None),
    ],
)
def test_anything_else_gets_its_true_cause_and_a_receipt_if_its_id_can_be_read(value, cause, command_id):
    refused = refusal(value)

    assert cause in str(refused)
    assert refused.command_id == command_id


NAMES = st.sampled_from(
    ["schema", "payload", "type", "fields", "field", "items", "data", "op", "after", "movements", "kind"]
)
VALUES = st.recursive(
    st.none()
    | st.integers()
    | NAMES
    | st.sampled_from(["commit", "bytes", "struct", "pay", '"{', "\ud800", '{"a']),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=3) | inner.map(json.dumps)
    ),
)


@given(st.sampled_from([b"", *FRAMES]), VALUES, VALUES)
def test_no_wrapper_can_make_the_decoder_fail_in_another_way(frame, schema, payload):
    for value in (payload, {"schema": schema, "payload": payload}):
        with pytest.raises(UndecodableCommand):
            decode_command(frame + as_json(value))

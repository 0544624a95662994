import pickle
import tracemalloc

import pytest

from kuatia_core import MONEY_64
from kuatia_core.commands import check_command
from kuatia_topics import COMMAND_BYTES_MAX, UndecodableCommand, decode_command
from tests.topics.examples import (
    DEPOSIT,
    HEX,
    PAY,
    WITHDRAW,
    account,
    book,
    commit,
    envelope,
    message,
    record,
)

MIB = 1024 * 1024
NEW = {"owner": "1", "asset": 840, "value": "0"}


def refusal(fields):
    with pytest.raises(UndecodableCommand) as refused:
        decode_command(record(fields), MONEY_64)
    return refused.value


def respelled(fields, old, new):
    assert old.encode() in record(fields)
    return record(fields).replace(old.encode(), new.encode(), 1)


@pytest.mark.parametrize(
    "amount",
    [
        *["1.5", "1.0", "1e3", "true", "null", "NaN", "Infinity", "[1]", "0", "-1", '"0"', '"-0"'],
        *['"1.5"', '"1.0"', '"1e3"', '"+1"', '" 1"', '"1\\n"', '"1_0"', '""', '"-"', '"0x1"', '"\u0661"'],
        pytest.param("9" * 500_000, id="long number"),
        pytest.param(f'"{"9" * 500_000}"', id="long text"),
    ],
)
def test_an_amount_is_never_rounded_or_coerced(amount):
    refused = refusal(respelled(commit(PAY), '"2500"', amount))
    assert (refused.error.field, refused.command_id) == ("movements[0].amount", "c")


FAULTS = [
    ({"command_id": "c"}, "type: is missing"),
    (message("Commit"), "type: must be one of 'create_account'"),
    (message("commit"), "movements: is missing"),
    (message("commit", movements={}), "movements: must be an array"),
    (commit(PAY, commit=1), "commit: is not a known field"),
    (commit(PAY, 1), "movements[1]: must be an object"),
    (commit({}), "movements[0].kind: is missing"),
    (commit(PAY | {"kind": "gift"}), "movements[0].kind: must be one of 'pay'"),
    (commit(PAY | {"external": "9"}), "movements[0].external: is not a known field"),
    (respelled(commit(PAY), "amount", "amuont"), "movements[0].amuont: is not a known field"),
    (respelled(commit(PAY), "from", "from_account"), "movements[0].from_account: is not a known field"),
    (respelled(commit(PAY), '"to"', '"to": "2", "\\u0074o"'), "movements[0].to: is repeated"),
    (respelled(commit(PAY), '"kind"', '"kind": "pay", "kind"'), "movements[0].kind: is repeated"),
    (respelled(commit(PAY, book=None), '"book"', '"book": 7, "book"'), "book: is repeated"),
    (respelled(commit(metadata={"a": "1"}), '"a"', '"a": "1", "a"'), "metadata.a: is repeated"),
    (
        respelled(commit(metadata={"a": {"base64": ""}}), '"base64"', '"base64": "", "base64"'),
        "metadata.a: has",
    ),
    (commit(metadata=[]), "metadata: must be an object"),
    (commit(metadata={"a": 1}), "metadata.a: must be text or"),
    (commit(metadata={"a": {"base64": "", "b": 1}}), "metadata.a: must be text or"),
    (commit(metadata={"a": {"base64": "A!A=="}}), "metadata.a: is not padded base64"),
    (commit(metadata={"a": {"base64": "é"}}), "metadata.a: is not padded base64"),
    (commit(metadata={"kuatia.step": "1"}), "metadata['kuatia.step']: keys that start with 'kuatia.'"),
    (commit(metadata={"a": "\ud800"}), "metadata.a: holds a lone surrogate"),
    (commit(metadata={"\ud800": "a"}), "metadata['\\ud800']: holds a lone surrogate"),
    (commit(**{"\ud800": 1}), "command: holds a lone surrogate"),
    (commit(**{"\x1b[2J\n": 1}), "['\\x1b[2J\\n']: is not a known field"),
    (commit(user_data={"d16": 1}), "user_data.d16: is not a known field"),
    (account(policy="rich"), "account.policy: must be 'no_overdraft'"),
    (account(policy="capped_overdraft"), "account.floor: is required"),
    (account(floor="0"), "account.floor: goes only with the policy capped_overdraft"),
    (account(version=1), "account.version: is not a known field"),
    (book(name="a\tb"), "book.name: must be text of 1 to 128"),
    (message("reverse", transfer_id="g" * 64), "transfer_id: must be 64 hex digits"),
    (message("reverse", transfer_id=HEX, mode="half"), "mode: must be 'exact' or 'value', not 'half'"),
    (message("saga", steps=[PAY | {"book": "1"}]), "steps[0].book: is not a known field"),
]


@pytest.mark.parametrize(("fields", "expected"), FAULTS, ids=[ascii(expected) for _, expected in FAULTS])
def test_a_refusal_names_the_field_the_cause_and_the_command(fields, expected):
    refused = refusal(fields)
    assert str(refused).startswith(expected)
    assert (refused.error.code, refused.command_id) == ("invalid_command", "c")


# A field, a message that has the given number there, the last number allowed, and the first refused.
EDGES = [
    ("movements[0].from", lambda n: commit(PAY | {"from": n}), -(2**63), -(2**63) - 1),
    ("movements[0].external", lambda n: commit(WITHDRAW | {"external": str(n)}), 2**63 - 1, 2**63),
    ("movements[0].asset", lambda n: commit(PAY | {"asset": n}), 2**32 - 1, 2**32),
    ("movements[0].asset", lambda n: commit(PAY | {"asset": n}), 0, -1),
    ("movements[1].amount", lambda n: commit(DEPOSIT, DEPOSIT | {"amount": n}), 2**63 - 1, 2**63),
    ("movements[0].amount", lambda n: commit(DEPOSIT | {"amount": n}), 1, 0),
    ("movements[0].amount", lambda n: commit(WITHDRAW | {"amount": n}), 1, 0),
    (
        "movements[0].amount",
        lambda n: commit(PAY | {"kind": "movement", "amount": n}),
        -(2**63),
        -(2**63) - 1,
    ),
    ("movements", lambda n: commit(*[DEPOSIT] * n), 1_000, 1_001),
    ("steps", lambda n: message("saga", steps=[PAY] * n), 100, 101),
    ("steps", lambda n: message("saga", steps=[PAY] * n), 1, 0),
    ("steps[0].amount", lambda n: message("saga", steps=[PAY | {"amount": n}]), 2**63 - 1, 2**63),
    ("user_data.d128", lambda n: commit(user_data={"d128": n}), 2**128 - 1, 2**128),
    ("user_data.d64", lambda n: commit(user_data={"d64": n}), 2**64 - 1, 2**64),
    ("user_data.d32", lambda n: commit(user_data={"d32": n}), 2**32 - 1, 2**32),
    ("metadata", lambda n: commit(metadata={"é": "x" * n}), 65_534, 65_535),
    ("envelope.creates", lambda n: envelope(creates=[NEW] * n), 5_000, 5_001),
    ("envelope.consumes", lambda n: envelope(consumes=[{"transfer": HEX, "index": 0}] * n), 5_000, 5_001),
    (
        "envelope.consumes[0].index",
        lambda n: envelope(consumes=[{"transfer": HEX, "index": n}]),
        65_535,
        65_536,
    ),
    ("envelope.creates[0].value", lambda n: envelope(creates=[NEW | {"value": n}]), 2**63 - 1, 2**63),
    ("account.floor", lambda n: account(policy="capped_overdraft", floor=n), 0, 1),
    ("account.floor", lambda n: account(policy="capped_overdraft", floor=n), -(2**63), -(2**63) - 1),
    ("account.flags", lambda n: account(flags=1 << n), 8, 7),
    ("account.flags", lambda n: account(flags=1 << n), 31, 32),
    ("book.allowed_flags", lambda n: book(allowed_flags=n), 256, 257),
    ("book.name", lambda n: book(name="💸" * n), 128, 129),
    ("transfer_id", lambda n: message("reverse", transfer_id="a" * n), 64, 63),
    ("command", lambda n: record(commit(PAY)).ljust(n), MIB, MIB + 1),
]


@pytest.mark.parametrize(("field", "fields", "allowed", "refused"), EDGES)
def test_each_limit_is_exact_and_agrees_with_the_core(field, fields, allowed, refused):
    check_command(decode_command(record(fields(allowed)), MONEY_64), MONEY_64)
    error = refusal(fields(refused))
    assert (error.error.field, error.command_id) == (field, "c")


@pytest.mark.parametrize(
    "command_id", ["", "x" * 129, "a\n", "\0", "\x7f", "\x85", "\ud800", 17, None, ["c"]], ids=ascii
)
def test_an_id_that_is_not_valid_gets_no_receipt(command_id):
    refused = refusal(commit(PAY, command_id=command_id))
    assert (refused.error.field, refused.command_id) == ("command_id", None)


@pytest.mark.parametrize(
    ("value", "cause", "command_id"),
    [
        (None, "is empty", None),
        (b"", "is empty", None),
        (b"hello", "is not JSON", None),
        (b'[{"command_id": "c"}]', "must be an object", "c"),
        (b'{"command_id": "c", "command_id": "d", "type": "close"}', "is repeated", None),
        (record(commit(PAY)).decode().encode("utf-16"), "is not UTF-8", "c"),
        (b'{"note": "caf\xe9", "command_id": "c"}', "is not UTF-8", "c"),
        (record(commit(PAY))[:-5], "is not JSON", "c"),
        (record(commit(PAY)) * 2, "is not JSON", "c"),
        (b'{"metadata": {"command_id": "inner"}, "oops', "is not JSON", None),
        (b'{"metadata": {"command_id": "inner", "a": "\\"}"}, "command_id": "c",', "is not JSON", "c"),
    ],
)
def test_the_id_of_a_broken_record_is_read_where_it_can_be(value, cause, command_id):
    refused = refusal(value)
    assert cause in str(refused)
    assert refused.command_id == command_id


@pytest.mark.parametrize(
    ("opening", "filler", "closing", "size"),
    [
        (b'"movements": ', b"[", b"", COMMAND_BYTES_MAX),
        (b'"movements": ', b'{"a":', b"", COMMAND_BYTES_MAX),
        (b'"movements": [', b"{},", b"{}]}", COMMAND_BYTES_MAX),
        (b'"movements": [], "', b"k", b'": 1}', COMMAND_BYTES_MAX),
        (b'"movements": [', b"[],", b"[]]}", 64 * MIB),
    ],
)
def test_a_hostile_record_costs_little_memory_and_a_short_message(opening, filler, closing, size):
    start = b'{"type": "commit", "command_id": "c", ' + opening
    value = start + filler * ((size - len(start + closing)) // len(filler)) + closing
    tracemalloc.start()
    try:
        refused = refusal(value)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 50 * MIB
    assert len(str(refused)) < 200
    assert refused.command_id == "c"


def test_an_id_is_found_after_megabytes_of_other_fields():
    refused = refusal({"metadata": {"a": '\\"{' * MIB}, "command_id": "late"})
    assert "1 MiB" in str(refused)
    assert refused.command_id == "late"


def test_a_refusal_crosses_a_process_boundary():
    copy = pickle.loads(pickle.dumps(refusal(message("close"))))
    assert (str(copy), copy.command_id) == ("account: is missing", "c")

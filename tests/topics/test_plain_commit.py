"""The shortcut for ordinary commits must never differ from the general path."""

import json
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kuatia_core import MONEY_64, MONEY_128, Commit, Transfer
from kuatia_core.limits import METADATA_BYTES_MAX
from kuatia_topics import UndecodableCommand, command_codec, decode_command, encode_command
from kuatia_topics.plain_commit import read_plain_commit
from tests.topics.examples import DEPOSIT, DEPOSITED, PAID, PAY, WITHDRAW, commit
from tests.topics.strategies import account_names, codes, examples

COMPACT, SPACED = (",", ":"), (", ", ": ")
each_spacing = pytest.mark.parametrize("separators", [COMPACT, SPACED], ids=["compact", "spaced"])

ORDINARY = [
    commit(PAY),
    commit(PAY | {"to": "a:1", "asset": "USD"}),
    commit(DEPOSIT, WITHDRAW, book="-7"),
    commit(WITHDRAW, PAY, metadata={"a": "é, ", "b": "", "kuatia": ":"}),
]
EDGES = [
    0,
    1,
    10**9 - 1,
    10**9,
    2**32 - 1,
    2**32,
    10**18 - 1,
    10**18,
    9 * 10**18 - 1,
    2**63 - 1,
    2**63,
    2**127,
]
NUMBERS = [sign * edge + step for edge in EDGES for sign in (1, -1) for step in (-1, 0)]
LABELS = ["a", "a:", "a::b", "1e3", "1.5", "1:2", "nan", "USD", "U", "A" * 16, "A" * 17, "a" * 255, "a" * 256]
TEXTS = [
    *LABELS,
    "",
    "007",
    "-0",
    "+1",
    "1_0",
    " 1",
    "1\n",
    "\u0661",
    "\x7f",
    "\x9f",
    "\xa0",
    "💸" * 128,
    "c" * 129,
]
VALUES = [*NUMBERS, *map(str, NUMBERS), *TEXTS, "pay", "deposit", "withdraw", "movement", None, True, 1.0]


def spell(fields, separators=COMPACT):
    return json.dumps(fields, separators=separators, ensure_ascii=False).encode()


def result(value, money):
    """As text, so that types count too."""
    try:
        command = decode_command(value, money)
    except UndecodableCommand as refused:
        return refused.command_id, refused.error.to_json()
    return repr(command), type(command.transfer.metadata)


def assert_as_without_the_shortcut(value):
    found = [result(value, money) for money in (MONEY_64, MONEY_128)]
    with mock.patch.object(command_codec, "read_plain_commit", return_value=None):
        assert found == [result(value, money) for money in (MONEY_64, MONEY_128)], value


@pytest.mark.parametrize("movements", [(PAID,), DEPOSITED, (PAID, PAID), (*DEPOSITED, PAID)])
def test_what_the_client_writes_takes_the_shortcut(movements):
    for transfer in (Transfer(movements), Transfer(movements, book=7, metadata={"order": b"17"})):
        assert read_plain_commit(encode_command(Commit("c", transfer))) == Commit("c", transfer)


ids = st.integers(-(9 * 10**18 - 1), 9 * 10**18 - 1).map(str)
accounts = ids | account_names
sums = {"asset": st.integers(0, 10**9 - 1) | codes, "amount": st.integers(1, 10**18 - 1).map(str)}
letters = st.characters(exclude_categories=["Cc", "Cs"], exclude_characters='"\\')


def in_order(**fields):
    return st.tuples(*fields.values()).map(lambda values: dict(zip(fields, values, strict=True)))


movements = st.one_of(
    in_order(kind=st.just("pay"), **{"from": accounts}, to=accounts, **sums),
    in_order(kind=st.just("deposit"), to=accounts, **sums, external=accounts),
    in_order(kind=st.just("withdraw"), **{"from": accounts}, **sums, external=accounts),
)
ordinary = in_order(
    type=st.just("commit"),
    command_id=st.text(letters, min_size=1, max_size=128),
    movements=st.lists(movements, min_size=1, max_size=2),
    book=st.none() | ids,
    metadata=st.none() | st.dictionaries(st.text(letters, max_size=6), st.text(letters), min_size=1),
).map(lambda fields: {name: value for name, value in fields.items() if value is not None})
records = st.builds(spell, ordinary, st.sampled_from([COMPACT, SPACED]))


@examples(300)
@given(records)
def test_an_ordinary_commit_takes_the_shortcut_and_means_the_same(value):
    assert read_plain_commit(value) is not None
    assert_as_without_the_shortcut(value)


@examples(300)
@given(records, st.data())
def test_a_damaged_commit_has_the_same_result_or_refusal(value, data):
    start = data.draw(st.integers(0, len(value)))
    end = start + data.draw(st.integers(0, 8))
    assert_as_without_the_shortcut(value[:start] + data.draw(st.binary(max_size=4)) + value[end:])


@each_spacing
@pytest.mark.parametrize("fields", ORDINARY)
def test_a_byte_added_changed_or_dropped_anywhere_has_the_same_effect(fields, separators):
    value = spell(fields, separators)
    for at in range(len(value) + 1):
        for patch in (b"", *(bytes([byte]) for byte in b'0-"\\, \n\x1f\x7f\xff')):
            assert_as_without_the_shortcut(value[:at] + patch + value[at:])
            assert_as_without_the_shortcut(value[:at] + patch + value[at + 1 :])


def test_values_at_the_edges_of_each_field_have_the_same_effect():
    for value in VALUES:
        for name in ("command_id", "book"):
            assert_as_without_the_shortcut(spell(commit(PAY) | {name: value}))
        for movement in (PAY, DEPOSIT, WITHDRAW):
            for name in movement:
                assert_as_without_the_shortcut(spell(commit(movement | {name: value})))


@pytest.mark.parametrize("kind", ["pay", "deposit", "withdraw"])
def test_a_movement_with_the_wrong_accounts_for_its_kind_is_refused_alike(kind):
    full = {"kind": kind, "from": "1", "to": "2", "asset": 840, "amount": "5", "external": "99"}
    for bits in range(8):
        dropped = {name for bit, name in enumerate(["from", "to", "external"]) if bits >> bit & 1}
        movement = {name: value for name, value in full.items() if name not in dropped}
        assert_as_without_the_shortcut(spell(commit(movement)))
        assert_as_without_the_shortcut(spell(commit(PAY, movement)))


@pytest.mark.parametrize(
    "entries",
    [
        "",
        '"a":"1","a":"1"',
        '"kuatia.step":"1"',
        '"a":"1","kuatia.":""',
        r'"a":"\n"',
        '"a":{"base64":"/w=="}',
        pytest.param(f'"a":"{"x" * (METADATA_BYTES_MAX - 1)}"', id="at the limit"),
        pytest.param(f'"a":"{"é" * (METADATA_BYTES_MAX // 2)}"', id="over the limit"),
    ],
)
def test_unusual_metadata_has_the_same_effect(entries):
    assert_as_without_the_shortcut(spell(commit(PAY, metadata={})).replace(b"{}", b"{%b}" % entries.encode()))

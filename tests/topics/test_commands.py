import codecs
import json
from collections import Counter
from pathlib import Path
from typing import get_args

import pytest
from hypothesis import given

import kuatia_core as core
from kuatia_topics import (
    CommandMessage,
    CommitMessage,
    PayMovement,
    command_key,
    decode_command,
    encode_command,
)
from tests.topics import strategies
from tests.topics.examples import DEPOSIT, DEPOSITED, EXAMPLES, PAID, PAY, commit, record


@pytest.mark.parametrize(("fields", "meaning", "key"), EXAMPLES.values(), ids=EXAMPLES)
def test_each_command_has_its_meaning_and_key(fields, meaning, key):
    assert decode_command(record(fields), core.MONEY_64) == meaning
    assert decode_command(codecs.BOM_UTF8 + json.dumps(fields, indent=1, sort_keys=True).encode()) == meaning
    assert command_key(meaning) == key


@pytest.mark.parametrize("amount", [9007199254740993, "9007199254740993", 2**127 - 1])
def test_large_amounts_are_exact(amount):
    command = decode_command(record(commit(PAY | {"amount": amount})))
    assert command.transfer.movements[0].amount == int(amount)


@strategies.examples(200)
@given(strategies.commands)
def test_a_command_survives_the_wire(command):
    assert decode_command(encode_command(command)) == command


def test_the_commands_of_the_reference_scenarios_survive_the_wire():
    files = (Path(__file__).parents[1] / "vectors" / "scenarios").glob("*.jsonl")
    lines = [json.loads(line) for file in files for line in file.read_bytes().splitlines()]
    commands = [decode_command(record(line["command"]), core.MONEY_64) for line in lines if "command" in line]
    assert len(commands) > 1_000
    assert [decode_command(encode_command(command)) for command in commands] == commands


def test_a_deposit_is_spelled_as_a_deposit_with_wide_numbers_as_text():
    command = core.Commit("c", core.Transfer((*DEPOSITED, PAID)))
    assert json.loads(encode_command(command)) == commit(DEPOSIT, PAY)


def test_a_message_can_be_built_in_python():
    message = CommitMessage(
        command_id="c",
        movements=[PayMovement(from_account=1, to=2, asset=840, amount=2500)],
        metadata={"text": "é", "bytes": b"\xff"},
    )
    assert json.loads(encode_command(message)) == commit(
        PAY, metadata={"text": "é", "bytes": {"base64": "/w=="}}
    )
    assert command_key(message) == b"1"


@pytest.mark.parametrize(
    ("command", "field"),
    [
        (core.Freeze("", 1), "command_id"),
        (core.CreateAccount("c", core.Account(1, version=2)), "account.version"),
        (core.RunSaga("c", (core.Transfer((PAID, PAID._replace(asset=978))),)), "steps[0]"),
        (core.RunSaga("c", (core.Transfer((PAID,)), core.Transfer((PAID,), book=7))), "steps[1]"),
        (
            core.CreateBook(
                "c", core.Book(1, "b", core.BookPolicy(allowed_accounts=range(2**62, 2**62 + 50_000)))
            ),
            "command",
        ),
    ],
)
def test_what_the_wire_cannot_carry_is_refused_before_it_is_sent(command, field):
    with pytest.raises(core.InvalidCommand) as refused:
        encode_command(command)
    assert refused.value.field == field


def test_each_command_of_the_ledger_has_one_message_and_an_example():
    kinds = [message.core_type for message in get_args(CommandMessage)]
    assert Counter(kinds) == Counter(get_args(core.Command))
    assert {type(meaning) for _, meaning, _ in EXAMPLES.values()} == set(kinds)

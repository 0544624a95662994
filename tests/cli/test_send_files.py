"""`send` with names, codes and dates, and with files that go wrong."""

import asyncio
import json

import pytest

from tests.cli.terminal import Terminal
from tests.command_files.books import table
from tests.deployment import read_topic, with_changes


def named(name, policy="no_overdraft"):
    account = {"name": name, "policy": policy}
    return {"type": "create_account", "command_id": f"open-{name}", "account": account}


def asset(number, code, decimals):
    fields = {"id": number, "code": code, "decimals": decimals}
    return {"type": "create_asset", "command_id": f"asset-{code}", "asset": fields}


@pytest.fixture(scope="module", autouse=True)
def books(kuatia):
    kuatia.ok("init --partitions 3 --strict")
    commands = [asset(840, "USD", 2), asset(392, "JPY", 0), named("payer", "uncapped_overdraft")]
    commands += [*map(named, ["shops:a", "shops:b"])]
    commands += [{"type": "close_period", "command_id": "close", "before": "2020-01-01T00:00:00Z"}]
    assert kuatia.send(commands)[::2] == (0, "")


def balance(kuatia, account, code):
    return int(kuatia.ok(f"balance {account} {code} --json").json["balance"])


def commands_sent(kuatia):
    records = asyncio.run(read_topic(kuatia.settings, kuatia.settings.topics.commands))
    return [json.loads(record.value) for record in records]


def test_a_writer_with_only_kafka_sends_names_codes_dates_and_metadata(kuatia):
    writer = Terminal(with_changes(kuatia.settings, database_url=None))
    rows = ["usd,pay,payer,shops:a,USD,10.50,03/04/2024 12:00,A-17", "yen,pay,payer,shops:a,JPY,1500,,"]
    text = table(*rows, more=",effective_at,metadata.OrderId").encode()

    refused = writer("send -", stdin=text)
    sent = writer.ok("send - --json --date-order DMY --timezone Europe/Berlin", stdin=text)

    assert (refused.status, refused.out) == (2, "")
    assert "line 2: effective_at: '03/04/2024 12:00' is ambiguous" in refused.err
    assert (balance(kuatia, "shops:a", "USD"), balance(kuatia, "shops:a", "JPY")) == (1050, 1500)
    metadata = kuatia.ok("transfer --json", sent.json_lines[0]["transfer_id"]).json["envelope"]["metadata"]
    assert (metadata["OrderId"], metadata["kuatia.effective_at"]) == ("A-17", "2024-04-03T10:00:00.000Z")


@pytest.mark.parametrize(
    ("last_row", "options", "cause"),
    [
        ("b,pay,payer,shops:b,392,1500", "--decimals 2", "line 3: asset: 392 is JPY, which has 0 decimals"),
        ("a,pay,payer,shops:b,840,175", "", "line 3: command_id: 'a' is also on line 2"),
        ("b,pay,payer,shops:b,EUR,1", "", "line 3: asset: no asset has the code EUR"),
        ("", "--timezone Mars/Olympus", "--timezone takes a zone"),
    ],
)
def test_a_file_that_can_be_seen_to_fail_pays_nothing(kuatia, last_row, options, cause):
    text = table("a,pay,payer,shops:b,840,10", last_row)

    status, out, err = kuatia(f"send - {options}", stdin=text.encode())

    assert (status, out) == (2, "")
    assert cause in err
    assert balance(kuatia, "shops:b", "USD") == 0


def test_equal_rows_are_warned_of_and_charged_once(kuatia):
    kuatia.send([named("fees")])

    status, _, err = kuatia("send -", stdin=table(*["fee,pay,payer,fees,USD,12.50"] * 2).encode())

    assert (status, balance(kuatia, "fees", "USD")) == (0, 1250)
    assert err.startswith("warning: line 3: repeats line 2")


def test_a_stored_rejection_is_called_one_and_a_new_id_gets_through(kuatia):
    text = table("early/1,pay,payer,late,USD,5").encode()
    first = kuatia("send -", stdin=text)
    kuatia.send([named("late")])

    again = kuatia("send - --json", stdin=text)
    changed = kuatia("send -", stdin=text.replace(b",5", b",6"))
    kuatia.ok("send -", stdin=text.replace(b"/1", b"/2"))

    assert (first.status, first.err, again.status) == (1, "", 1)
    assert again.err.startswith("Line 2: the rejection is the stored outcome of that command_id")
    assert "new command_id" in again.err
    assert (changed.status, "stored outcome" in changed.err) == (1, False)
    assert balance(kuatia, "late", "USD") == 500


def test_a_strict_ledger_sees_the_bare_integers_of_a_file(kuatia):
    movement = {"kind": "pay", "from": "payer", "to": "shops:b", "asset": "JPY", "amount": 2**53}
    commit = {"type": "commit", "command_id": "bare", "movements": [movement]}
    envelope = {"type": "commit_envelope", "envelope": {"consumes": [], "creates": [], "book": 2**53}}

    errors = [receipt["error"] for receipt in kuatia.send([commit, envelope]).json_lines]

    assert [(error["code"], error["field"]) for error in errors] == [
        ("invalid_command", "movements[0].amount"),
        ("invalid_command", "envelope.book"),
    ]


def test_with_no_worker_and_no_database_numbers_reach_kafka_and_codes_do_not(fresh):
    fresh.ok("init --partitions 1")
    writer = Terminal(with_changes(fresh.settings, database_url=None))

    results = [
        writer(f"send - --timeout 1 {options}", stdin=table(row).encode())
        for row, options in [
            ("minor,pay,1,2,840,1050", ""),
            ("major,pay,1,2,840,10.50", "--decimals 2"),
            ("code,pay,1,2,USD,10.50", ""),
        ]
    ]

    assert [result.status for result in results] == [3, 3, 3]
    assert "taken on trust" in results[1].err
    assert "nothing was sent" in results[2].err
    commits = [each for each in commands_sent(fresh) if each["type"] == "commit"]
    assert {each["command_id"]: each["movements"][0]["amount"] for each in commits} == {
        "minor": "1050",
        "major": "1050",
    }


def test_a_file_that_is_read_differently_the_second_time_warns_against_new_ids(kuatia):
    text = table("zoned,pay,payer,shops:b,USD,1,2024-05-01 12:00", more=",effective_at").encode()
    kuatia.ok("send - --timezone Europe/Berlin", stdin=text)

    again = kuatia("send -", stdin=text)

    assert (again.status, "That first command may have taken effect" in again.err) == (1, True)

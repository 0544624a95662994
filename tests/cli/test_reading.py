import asyncio
import json
import signal

import pytest

from kuatia_core import Commit, Transfer
from kuatia_core.planning.requests import Request
from kuatia_stream import PostgresStore
from kuatia_stream.store import PendingSaga
from tests.deployment import deposit, open_account, pay

LEAST_ID = -(2**63)
FUNDS_OF_MINUS_5 = {"account": "-5", "asset": 840, "balance": "2550", "held": "0", "available": "2550"}
HUGE = 2**62 + 1
HOSTILE = "[bold]x[/] :smile: \x1b[2J\x9b\u202e\n"


@pytest.fixture(scope="module", autouse=True)
def receipts(kuatia):
    sent = kuatia.send(
        [
            *map(open_account, (1, -5, LEAST_ID)),
            open_account(99, "external"),
            {
                "type": "create_book",
                "command_id": "book",
                "book": {"id": "-7", "name": "[red]fx", "allowed_assets": [840]},
            },
            deposit("top-up", 1, 10_000),
            pay("[/order]", 1, -5, 2_500) | {"metadata": {HOSTILE: HOSTILE, "raw": {"base64": "/w=="}}},
            pay("second", 1, -5, 50),
            pay("too-dear", 1, -5, 9_000),
            deposit("huge", LEAST_ID, HUGE),
            {"type": "freeze", "command_id": "freeze", "account": "-5"},
        ]
    )
    return {receipt["command_id"]: receipt for receipt in sent.json_lines}


def test_balance_prints_the_contracts_json(kuatia):
    assert kuatia.ok("balance 1 840 --json").out == (
        '{"account": "1", "asset": 840, "balance": "7450", "held": "0", "available": "7450"}\n'
    )


@pytest.mark.parametrize(
    "line", ["balance -5 840 --json", "balance --json -5 840", "balance --json -- -5 840"]
)
def test_a_negative_id_is_a_plain_argument(kuatia, line):
    assert kuatia.ok(line).json == FUNDS_OF_MINUS_5


def test_decimals_change_the_table_and_never_the_json(kuatia):
    assert kuatia.ok("balance 1 840 --decimals 2").rows[-1] == ["1", "840", "74.50", "0.00", "74.50"]
    assert kuatia.ok("balance 1 840 --decimals 2 --json").json["balance"] == "7450"


@pytest.mark.parametrize(
    "line",
    [
        "balance 404 840",
        "account 404",
        "history 404",
        "postings 404",
        "transfer " + "404a" * 16,
        "receipt 404",
    ],
)
def test_what_does_not_exist_exits_with_1_and_is_named(kuatia, line):
    status, out, err = kuatia(line)

    assert (status, out) == (1, "")
    assert "404" in err


def test_a_narrow_terminal_cuts_no_amount_and_no_id(kuatia, receipts):
    rows = kuatia.ok(f"history {LEAST_ID}", COLUMNS="20").rows

    assert rows[-1][1:] == ["840", str(HUGE), str(HUGE), "huge", receipts["huge"]["transfer_id"]]


def test_account_shows_balances_and_every_version(kuatia):
    account = kuatia.ok("account -5 --json").json

    assert account["balances"] == [FUNDS_OF_MINUS_5]
    assert [(version["version"], version["frozen"]) for version in account["versions"]] == [
        (1, False),
        (2, True),
    ]
    rows = kuatia.ok("account -5").rows
    assert ["840", "2550", "0", "2550"] in rows
    assert ["2", "frozen", account["snapshot_id"]] in rows


def test_history_has_a_running_balance_in_either_order(kuatia):
    entries = kuatia.ok("history 1 --json").json["items"]

    assert [(entry["amount"], entry["balance"]) for entry in entries] == [
        ("10000", "10000"),
        ("-2500", "7500"),
        ("-50", "7450"),
    ]
    assert kuatia.ok("history 1 --json --newest-first").json["items"] == entries[::-1]
    assert kuatia.ok("history 1 --asset 978").out == "No transfers.\n"


@pytest.mark.parametrize(
    ("command", "filters"),
    [("accounts", ""), ("history 1", "--newest-first"), ("postings 1", "--status inactive")],
)
def test_pages_join_up_and_the_cursor_keeps_the_filters(kuatia, command, filters):
    page = kuatia.ok(f"{command} {filters} --limit 1 --json").json
    assert kuatia.ok(f"{command} {filters} --limit 1").rows[-1][-2:] == ["--cursor", page["next_cursor"]]
    items = page["items"]
    while page["next_cursor"]:
        page = kuatia.ok(f"{command} --limit 1 --json --cursor", page["next_cursor"]).json
        items += page["items"]

    assert len(items) > 1
    assert items == kuatia.ok(f"{command} {filters} --json").json["items"]


def test_a_damaged_cursor_is_wrong_usage(kuatia):
    assert kuatia("accounts --cursor nonsense") == (2, "", "error: the cursor is damaged\n")


def test_postings_are_named_as_an_envelope_would_consume_them(kuatia, receipts):
    [posting] = kuatia.ok("postings 1 --status active --json").json["items"]

    assert posting["id"] == {"transfer": receipts["second"]["transfer_id"], "index": 1}
    assert posting["value"] == "7450"


def test_transfer_shows_what_was_spent_and_made(kuatia, receipts):
    transfer_id = receipts["[/order]"]["transfer_id"]

    envelope = kuatia.ok("transfer --json", transfer_id.upper()).json["envelope"]
    assert envelope["creates"][0] == {"owner": "-5", "asset": 840, "value": "2500", "payer": "1"}
    assert envelope["metadata"] == {
        HOSTILE: HOSTILE,
        "raw": {"base64": "/w=="},
        "kuatia.command_id": "[/order]",
    }
    assert [row[:4] for row in kuatia.ok("transfer", transfer_id).rows[-3:]] == [
        ["spent", "1", "840", "10000"],
        ["made", "-5", "840", "2500"],
        ["made", "1", "840", "7500"],
    ]


def test_users_text_stays_text(kuatia, receipts):
    transfer_id = receipts["[/order]"]["transfer_id"]
    shown = kuatia.ok("transfer", transfer_id).out

    assert r"[bold]x[/] :smile: \x1b[2J\x9b\u202e\n" in shown
    assert shown.replace("\n", "").isprintable()
    assert kuatia.ok("transfer --json", transfer_id).out.isascii()
    assert "[/order]" in kuatia.ok("history 1").out
    for line in (
        "history 1",
        "transfers",
        "statement 1 840",
        "statement 1 840 --csv",
        "export --format beancount",
    ):
        assert kuatia.ok(line).out.replace("\n", "").isprintable(), line
    events = kuatia.ok("events --json")
    assert events.out.isascii()
    assert HOSTILE in [event.get("metadata", {}).get(HOSTILE) for event in events.json_lines]
    assert kuatia.ok("books").rows[-1] == ["-7", "[red]fx", "840"]


def test_books_as_json(kuatia):
    assert kuatia.ok("books --json").json_lines == [
        {"id": "-7", "name": "[red]fx", "allowed_assets": [840], "allowed_flags": 0, "allowed_accounts": []}
    ]


def test_receipt_repeats_the_outcome_and_exits_by_it(kuatia, receipts):
    assert kuatia.ok("receipt second --json").json["transfer_id"] == receipts["second"]["transfer_id"]
    rejected = kuatia("receipt too-dear --json")
    assert rejected.status == 1
    assert rejected.json == {
        "command_id": "too-dear",
        "status": "rejected",
        "error": receipts["too-dear"]["error"],
    }


def test_events_start_after_the_given_number(kuatia):
    events = kuatia.ok("events --since 3 --json").json_lines

    assert [event["seq"] for event in events[:6]] == [4, 5, 6, 7, 8, 9]
    assert events[2]["deltas"] == [
        {"account": "-5", "asset": 840, "amount": "2500"},
        {"account": "1", "asset": 840, "amount": "-2500"},
    ]
    assert "account -5 +25.00 of 840, account 1 -25.00 of 840" in kuatia.ok("events --decimals 2").out
    assert kuatia.ok("events --since 1000").out == ""


def test_events_follow_prints_what_comes_later_until_ctrl_c(kuatia):
    last = kuatia.ok("events --json").json_lines[-1]["seq"]
    with kuatia.process(f"events --since {last - 1} --follow --json") as follower:
        assert json.loads(follower.stdout.readline())["seq"] == last
        kuatia.ok("open-account 31")
        assert json.loads(follower.stdout.readline())["account"] == "31"
        follower.send_signal(signal.SIGINT)

        assert follower.communicate() == ("", "")
        assert follower.returncode == 130


@pytest.mark.parametrize("line", ["history 1", "events --follow"])
def test_a_closed_pipe_ends_a_command_quietly(kuatia, line):
    with kuatia.process(line) as process:
        process.stdout.close()

        assert (process.stderr.read(), process.wait()) == ("", 141)


def test_output_survives_an_ascii_terminal(kuatia):
    kuatia.ok("open-account 32 --metadata city=Asunción")
    with kuatia.process("account 32", env=kuatia.environment | {"PYTHONIOENCODING": "ascii"}) as process:
        out, err = process.communicate()

    assert (process.returncode, err) == (0, "")
    assert r"Asunci\xf3n" in out


def test_sagas_lists_a_pending_record(kuatia):
    saga = PendingSaga(-17, requests=(Request.of(Commit("slow", Transfer())),))
    with asyncio.Runner() as runner:  # a record lapses with the connection that stored it
        store = runner.run(PostgresStore.connect(kuatia.settings.require_database_url()))
        runner.run(store.save_saga(saga, lease_ms=600_000))
        listed, table = kuatia.ok("sagas --json").json_lines, kuatia.ok("sagas").rows
        runner.run(store.delete_saga(-17))
        runner.run(store.close())

    assert [(each["reservation"], each["command_ids"], each["expired"]) for each in listed] == [
        ("-17", ["slow"], False)
    ]
    assert table[-1][:3] == ["-17", "reserving", "held"]
    assert kuatia.ok("sagas").out == "No pending sagas.\n"

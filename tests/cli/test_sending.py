import asyncio
import json
import os
import pty
from contextlib import suppress

import pytest

from kuatia_core import InvalidCommand
from kuatia_stream.kafka import BulkSender, open_producer
from kuatia_topics import dead_letter
from tests.deployment import deposit, open_account, pay, read_topic, wait_until


@pytest.fixture(scope="module", autouse=True)
def outside(kuatia):
    kuatia.ok("open-account 99 --policy external")


def balance(kuatia, account):
    return int(kuatia.ok(f"balance {account} 840 --json").json["balance"])


def produce(kuatia, topic, records):
    async def send():
        async with open_producer(kuatia.settings) as producer:
            await BulkSender(producer).send(topic, records, partition=0)

    asyncio.run(send())


def dead_letters_once(kuatia, condition):
    def look():
        letters = kuatia.ok("dead-letters --json").json_lines
        return condition(letters) and letters

    return asyncio.run(wait_until(lambda: asyncio.to_thread(look)))


def test_a_file_goes_to_one_partition_and_so_applies_in_order(kuatia):
    accounts = range(100, 120)
    commands = [*map(open_account, accounts), deposit("relay-start", 100, 7)]
    commands += [pay(f"relay-{payer}", payer, payer + 1, 7) for payer in accounts[:-1]]

    sent = kuatia.send(commands)

    assert (sent.status, sent.err) == (0, "")
    assert [receipt["command_id"] for receipt in sent.json_lines] == [each["command_id"] for each in commands]
    assert len({receipt["partition"] for receipt in sent.json_lines}) == 1
    assert balance(kuatia, 119) == 7


def test_spread_uses_every_partition_and_still_prints_in_the_files_order(kuatia):
    commands = [*map(open_account, range(200, 260))]

    receipts = kuatia.send(commands, "--spread --json").json_lines

    assert [receipt["command_id"] for receipt in receipts] == [each["command_id"] for each in commands]
    assert {receipt["partition"] for receipt in receipts} == {0, 1, 2}


def test_a_rejection_exits_with_1_and_the_rest_of_the_file_still_runs(kuatia):
    sent = kuatia.send([open_account(300), pay("[b]dear", 300, 99, 5), deposit("after", 300, 5)], "")

    assert sent.status == 1
    assert sent.rows[2][:4] == ["2", "[b]dear", "rejected", "insufficient_funds:"]
    assert sent.out.splitlines()[-1].startswith("2 committed, 1 rejected")
    assert balance(kuatia, 300) == 5


def test_of_a_long_file_people_see_the_first_rejections_and_the_totals(kuatia):
    commands = [open_account(310), *(pay(f"long-{number}", 310, 99, 1) for number in range(60))]

    lines = kuatia.send(commands, "").out.splitlines()

    assert len(lines) == 1 + 50 + 2
    assert lines[-2].startswith("and 10 more rejections")
    assert lines[-1].startswith("1 committed, 60 rejected")


def test_csv_takes_decimals_and_an_encoding(kuatia, tmp_path):
    kuatia.ok("open-account 400")
    file = tmp_path / "pay.csv"
    file.write_bytes(
        "command_id,kind,from,to,asset,amount,external\nŁódź,deposit,,400,840,10.50,99\n".encode("cp1250")
    )

    assert kuatia.ok("send --decimals 2 --encoding cp1250 --json", file).json["command_id"] == "Łódź"
    assert balance(kuatia, 400) == 1050


def test_a_file_with_one_fault_sends_nothing(kuatia):
    before = asyncio.run(read_topic(kuatia.settings, kuatia.settings.topics.commands))

    status, out, err = kuatia.send([open_account(500), deposit("fraction", 500, "1.5")])

    assert (status, out) == (2, "")
    assert "line 2: movements[0].amount" in err
    assert len(asyncio.run(read_topic(kuatia.settings, kuatia.settings.topics.commands))) == len(before)


def test_an_empty_file_is_done_at_once_with_a_warning(kuatia):
    assert kuatia.send([]) == (0, "", "warning: the file holds no commands\n")


def test_on_a_terminal_the_progress_bar_stays_out_of_stdout(kuatia, tmp_path):
    file = tmp_path / "commands.json"
    file.write_text(json.dumps([open_account(600), open_account(601)]))
    screen, terminal = pty.openpty()
    with kuatia.process(
        f"send {file} --json", stderr=terminal, env=kuatia.environment | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux says that the other side has closed
            while more := os.read(screen, 4096):
                shown += more
        os.close(screen)
        out = process.stdout.read()

    assert b"Sending" in shown
    assert [json.loads(line)["status"] for line in out.splitlines()] == ["committed"] * 2


def test_single_commands_move_money_between_negative_ids(kuatia):
    kuatia.ok("open-account -700 --policy capped_overdraft --floor -50 --decimals 2 --flags 256")
    kuatia.ok("open-account -701")
    kuatia.ok("deposit -700 840 10.50 --decimals 2 --external 99")
    paid = kuatia.ok("pay -700 -701 840 6050 --metadata order=a=b --json").json
    kuatia.ok("withdraw -701 840 50 --external 99")
    beyond_floor = kuatia("pay -700 -701 840 1")

    assert (balance(kuatia, -700), balance(kuatia, -701)) == (-5000, 6000)
    assert kuatia.ok("transfer --json", paid["transfer_id"]).json["envelope"]["metadata"]["order"] == "a=b"
    assert beyond_floor.status == 1
    assert "overdraft_exceeded" in beyond_floor.out


def test_a_command_id_makes_a_repeat_harmless_and_without_one_each_is_new(kuatia):
    kuatia.ok("open-account 800")
    first, again = (
        kuatia.ok("deposit 800 840 5 --external 99 --command-id once --json").json for _ in range(2)
    )
    for _ in range(2):
        kuatia.ok("deposit 800 840 100 --external 99")

    assert (again["duplicate"], again["transfer_id"]) == (True, first["transfer_id"])
    assert balance(kuatia, 800) == 205


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("pay 1 2 840 10.50", "--decimals"),
        ("pay 1 2 840 10.505 --decimals 2", "more than 2 decimals"),
        ("pay 1 2 840 1e3", "'1e3' is not"),
        ("pay 1 2 840 1,234", "'1,234' is not"),
        ("pay 1 2 840 -5", "amount"),
        ("pay 1 2 840 5 --command-id ''", "command_id"),
        ("pay 1 2 840 5 --metadata kuatia.step=1", "belong to the ledger"),
        ("pay 1 2 840 5 --metadata order", "KEY=VALUE"),
        ("pay 1 2 840 5 --metadata a=1 --metadata a=2", "twice"),
        ("open-account 1 --floor -5", "capped_overdraft"),
        ("send no-such-file", "cannot read no-such-file"),
        ("dead-letters --resend first", "such as 3:17"),
    ],
)
def test_bad_input_exits_with_2_and_names_its_cause(kuatia, line, cause):
    status, out, err = kuatia(line)

    assert (status, out) == (2, "")
    assert cause in err


def test_dead_letters_are_listed_with_their_cause_and_bytes(kuatia):
    produce(kuatia, kuatia.settings.topics.commands, [(b"junk", b"\xff\x1b[2J", [])])

    letters = dead_letters_once(kuatia, lambda letters: any(letter["key"] == "junk" for letter in letters))

    [letter] = [letter for letter in letters if letter["key"] == "junk"]
    assert letter["value"] == {"base64": "/xtbMko="}
    assert letter["origin"]["partition"] == 0
    table = kuatia.ok("dead-letters").out
    assert letter["error"]["message"] in table
    assert r"\xff\x1b[2J" in table


def test_a_chosen_dead_letter_is_sent_again_untouched(kuatia):
    """As after an upgrade: an older worker refused what the present one reads."""
    topics, refusal = kuatia.settings.topics, InvalidCommand("type", "is unknown")
    values = [json.dumps(open_account(account), indent=1).encode() for account in (900, 901)]
    letters = [
        (b"old", *dead_letter(value, b"old", [("own", b"1")], refusal, topics.commands, 0, 0))
        for value in values
    ]
    cut = (b"old", values[0], [*letters[0][2], ("kuatia.truncated", b"9000000")])
    produce(kuatia, topics.dead_letters, [*letters, cut, (None, b"a stranger's", [])])
    *_, first, second, truncated, stranger = (
        letter["id"]
        for letter in kuatia.ok("dead-letters --json").json_lines
        if letter["id"].startswith("0:")
    )

    assert kuatia(f"dead-letters --resend {first} --resend 0:999").status == 1
    assert kuatia(f"dead-letters --resend {first} --resend {stranger}").status == 1
    assert kuatia(f"dead-letters --resend {first} --resend {truncated}").status == 2
    kuatia.ok(f"dead-letters --resend {second}")

    resent = [
        record for record in asyncio.run(read_topic(kuatia.settings, topics.commands)) if record.key == b"old"
    ]
    assert [(record.value, list(record.headers)) for record in resent] == [(values[1], [("own", b"1")])]


def test_status_shows_the_worker_and_its_partitions(kuatia):
    [worker] = kuatia.ok("status --json").json["workers"]

    assert worker["partitions"] == [0, 1, 2]
    assert [row[:2] for row in kuatia.ok("status").rows[-3:]] == [
        [number, worker["name"]] for number in "012"
    ]

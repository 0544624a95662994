"""Whatever a producer sends, the partition moves on, the dead letter keeps it, and what is valid commits."""

import asyncio
import json
import random
import sys

import psutil
import pytest
from aiokafka import ConsumerRecord
from confluent_kafka import Producer

from kuatia_core import MONEY_64
from kuatia_stream.kafka import BulkSender, open_producer
from kuatia_stream.worker.entries import Entry
from kuatia_topics import COMMAND_BYTES_MAX, read_dead_letter
from tests.deployment import as_record, deposit, open_account, pay, wait_until
from tests.worker.raw_batches import CODECS, raw_batch, send_raw

MIB = 1024 * 1024
I64_MAX = 2**63 - 1
BOM = b"\xef\xbb\xbf"


def encoded(command):
    return json.dumps(command).encode()


def with_amount(command_id, spelling):
    return encoded(deposit(command_id, 2, "AMOUNT")).replace(b'"AMOUNT"', spelling)


def codes(receipts):
    return [receipt["error"]["code"] if "error" in receipt else receipt["status"] for receipt in receipts]


async def dead_letters(deployment):
    """Each with what its headers say, in the order of the records that they came from."""
    await deployment.wait_until_idle()
    records = await deployment.read(deployment.topics.dead_letters)
    letters = {read_dead_letter(record.headers).offset: record for record in records}
    return [(record, read_dead_letter(record.headers)) for _, record in sorted(letters.items())]


async def test_unusable_records_become_dead_letters_untouched(funded):
    values = [
        None,
        b"",
        b"null",
        b"[]",
        b"not json",
        b"\xff\xfe{\x00}\x00",
        b'{"type": "commit"',
        b"[" * 500_000,
        b'{"a":' * 100_000,
        b"9" * 500_000,
        random.Random(1).randbytes(2 * MIB - 2000),
    ]
    headers = [("naïve", None), ("", b"\x00")]
    await funded.send([(b"\xff%d" % n, value, headers) for n, value in enumerate(values)], partition=1)

    assert codes(await funded.run([pay("after", 1, 2, 1)], partition=1)) == ["committed"]

    letters = await dead_letters(funded)
    assert [record.value for record, _ in letters] == values
    for offset, (record, letter) in enumerate(letters):
        assert (record.key, letter.headers, letter.truncated) == (b"\xff%d" % offset, headers, False)
        assert (letter.topic, letter.partition, letter.offset) == (funded.topics.commands, 1, offset)
        assert letter.message
    assert len(await funded.read(funded.topics.receipts)) == 4 + 1


async def test_an_invalid_command_gets_a_receipt_that_names_the_field_and_its_id_stays_free(funded):
    invalid = [
        with_amount("id", b"1.5"),
        with_amount("id", b"1e3"),
        with_amount("id", b"true"),
        with_amount("id", b"%d" % (I64_MAX + 1)),
        encoded(deposit("id", 2, 5) | {"metdata": {}}),
        encoded(deposit("id", 2, 5) | {"metadata": {"note": "\ud800"}}),
    ]

    *refused, corrected = await funded.run([*invalid, deposit("id", 2, 5)])

    assert codes(refused) == ["invalid_command"] * len(invalid)
    for receipt, field in zip(refused, ["amount"] * 4 + ["metdata", "metadata"], strict=True):
        assert field in receipt["error"]["field"]
    assert (corrected["status"], corrected["duplicate"]) == ("committed", False)
    assert [record.value for record, _ in await dead_letters(funded)] == invalid


async def test_cases_that_have_hurt_other_ledgers(funded):
    twice = pay("one-payer-twice", 1, 2, 60)
    twice["movements"] *= 2
    within_means = pay("one-payer-twice-within-means", 1, 2, 50)
    within_means["movements"] *= 2
    cases = [
        (deposit("nul", 2, 1) | {"metadata": {"a\0b": "c\0d"}}, "committed"),
        (with_amount("past-2^53", b"9007199254740993"), "committed"),
        (twice, "insufficient_funds"),
        (within_means, "committed"),
        (open_account(3), "committed"),
        (open_account(98, "external"), "committed"),
        (deposit("the-most", 3, I64_MAX, external=98), "committed"),
        (deposit("one-more", 3, 1), "overflow"),
    ]

    receipts = await funded.run([command for command, _ in cases])

    assert codes(receipts) == [code for _, code in cases]
    paid_in = 9007199254740993 + 101
    assert await funded.balances() == {1: 0, 2: paid_in, 3: I64_MAX, 98: -I64_MAX, 99: -paid_in}


async def test_two_partitions_cannot_push_a_balance_past_the_range_together(deployment):
    await deployment.start_workers(2)
    accounts, half = range(1, 21), I64_MAX // 2 + 1
    externals = [open_account(side * 100 + account, "external") for side in (1, 2) for account in accounts]
    await deployment.run([*map(open_account, accounts), *externals])

    left, right = await asyncio.gather(
        *(
            deployment.run([deposit(f"{side}-{n}", n, half, side * 100 + n) for n in accounts], side - 1)
            for side in (1, 2)
        )
    )

    assert {tuple(sorted(codes(pair))) for pair in zip(left, right, strict=True)} == {
        ("committed", "overflow")
    }
    balances = await deployment.balances()
    assert {balances[account] for account in accounts} == {half}


async def test_commands_commit_in_every_codec_with_or_without_a_byte_order_mark(funded):
    for codec in CODECS:
        marks = {"plain": b"", "marked": BOM}
        values = [
            mark + encoded(pay(f"{codec}-{name}", 1, 2, 1)) + b" " * 999 for name, mark in marks.items()
        ]
        await funded.send(values, compression_type=codec)
        options = {"bootstrap.servers": funded.settings.kafka_bootstrap_servers}
        librdkafka = Producer(options | {"compression.type": codec or "none"})
        for value in values:
            librdkafka.produce(funded.topics.commands, value.replace(b'id": "', b'id": "rd-'), partition=0)
        assert await asyncio.to_thread(librdkafka.flush, 60) == 0

    await funded.wait_until_idle()

    assert (await funded.balances())[2] == 4 * len(CODECS)


async def test_commands_of_an_aborted_transaction_never_run_and_leave_no_lag(funded):
    async with open_producer(funded.settings, transactional_id=funded.topics.prefix) as producer:
        for amount, commits in [(1, False), (2, True), (4, False), (8, True), (16, False)]:
            await producer.begin_transaction()
            await BulkSender(producer).send(
                funded.topics.commands, [as_record(pay(f"t{amount}", 1, 2, amount))], 0
            )
            await (producer.commit_transaction() if commits else producer.abort_transaction())

    await funded.wait_until_idle()

    assert (await funded.balances())[2] == 2 + 8
    answered = {receipt["command_id"] for receipt in await funded.read_json(funded.topics.receipts)}
    assert answered & {"t1", "t2", "t4", "t8", "t16"} == {"t2", "t8"}


async def test_the_largest_command_commits_and_one_byte_more_is_refused_by_name(funded):
    largest, too_large = (
        encoded(pay(f"size-{extra}", 1, 2, 1)).ljust(COMMAND_BYTES_MAX + extra) for extra in (0, 1)
    )

    receipts = await funded.run([largest, too_large])

    assert codes(receipts) == ["committed", "invalid_command"]
    assert "1 MiB" in receipts[1]["error"]["message"]
    assert [record.value for record, _ in await dead_letters(funded)] == [too_large]


async def test_only_a_dead_letter_beyond_8_mib_is_cut_and_it_says_so(funded):
    whole, beyond = b"x" * (8 * MIB), b"y" * (20 * MIB)

    await funded.send([whole, beyond], compression_type="zstd")

    (kept, kept_letter), (cut, cut_letter) = await dead_letters(funded)
    assert (kept.value == whole, kept_letter.truncated) == (True, False)
    assert (cut.value == beyond[: 8 * MIB], cut_letter.truncated) == (True, True)
    assert dict(cut.headers)["kuatia.truncated"] == b"%d" % len(beyond)


async def test_no_key_or_header_keeps_a_record_from_its_answer(funded):
    huge = b"k" * (10 * MIB)
    shapes = [
        (huge, []),
        (b"", [(b"traceparent", huge)]),
        (None, [(huge, huge)]),
        (None, [(b"traceparent", None)]),
        (None, [(b"", b"")] * 300_000),
        (b"1", [(b"\xff\xfe not UTF-8", b"x")]),
    ]
    for number, (key, headers) in enumerate(shapes):
        valid = encoded(pay(f"shape-{number}", 1, 2, 1))
        await send_raw(funded.settings, raw_batch([(key, valid, headers), (key, b"junk", headers)], "zstd"))

    letters = await dead_letters(funded)

    assert [record.value for record, _ in letters] == [b"junk"] * len(shapes)
    assert (await funded.balances())[2] == len(shapes)
    assert len(await funded.read(funded.topics.receipts)) == 4 + len(shapes)


async def test_a_batch_that_aiokafka_cannot_read_is_read_in_every_codec(funded):
    for codec in CODECS:
        headers = [(b"\xc3", b"half a character"), (b"traceparent", b"kept")]
        records = [(b"1", encoded(pay(f"{codec}-{n}", 1, 2, 1)), headers) for n in range(3)]
        await send_raw(funded.settings, raw_batch(records, codec))

    await funded.wait_until_idle()

    receipts = await funded.read(funded.topics.receipts)
    assert sum(record.headers == (("traceparent", b"kept"),) for record in receipts) == 3 * len(CODECS)
    assert (await funded.balances())[2] == 3 * len(CODECS)


async def test_a_batch_that_only_the_broker_can_decompress_is_passed_with_its_origin(funded):
    def with_a_later_version(snappy):
        return snappy[:11] + b"\x02" + snappy[12:]

    await send_raw(funded.settings, raw_batch([(None, b"{}", [])] * 2, "snappy", with_a_later_version))
    await funded.send([pay("after", 1, 2, 1)])

    letters = [letter for _, letter in await dead_letters(funded)]

    assert [(each.offset, "cannot be decompressed" in each.message) for each in letters] == [
        (4, True),
        (5, True),
    ]
    assert (await funded.balances())[2] == 1


async def test_a_batch_that_misnumbers_its_records_loses_none_and_skips_no_other(funded):
    numberings = [(0, 0, 0), (2, 1, 0), (-9, -8, -7), (0, 1, 100)]
    for batch, numbers in enumerate(numberings):
        records = [(None, encoded(pay(f"{batch}-{n}", 1, 2, 1)), []) for n in range(3)]
        await send_raw(funded.settings, raw_batch(records, numbers=numbers))
    await funded.send([pay("after", 1, 2, 1)])

    await funded.wait_until_idle()

    receipts = await funded.read_json(funded.topics.receipts)
    sent = [f"{batch}-{n}" for batch in range(len(numberings)) for n in range(3)] + ["after"]
    answered = {receipt["offset"]: receipt["command_id"] for receipt in receipts if receipt["offset"] >= 4}
    assert answered == dict(enumerate(sent, start=4))


async def peak_memory_until_an_account_opens(deployment):
    """Of a worker that starts now."""
    worker, resident = psutil.Process(deployment.spawn_worker().pid), []

    def answered():
        resident.append(worker.memory_info().rss)
        return deployment.query("SELECT FROM kuatia.accounts")

    await wait_until(answered, interval_s=0.01)
    return max(resident)


async def test_a_batch_that_expands_beyond_the_workers_memory_budget_is_read_within_it(deployment):
    bomb = [(None, bytes(160 * MIB), [])] * 2 + [(None, encoded(open_account(1)), [])]
    await send_raw(deployment.settings, await asyncio.to_thread(raw_batch, bomb, "zstd"))

    assert await peak_memory_until_an_account_opens(deployment) < 300 * MIB
    assert [letter.truncated for _, letter in await dead_letters(deployment)] == [True, True]


@pytest.mark.parametrize(("size", "count"), [(MIB - 1000, 256), (2 * MIB, 128)])
async def test_so_are_many_batches_that_do_so_only_together(deployment, size, count):
    # Valid, and padded in a header, so that the broker is spared the dead letters.
    padded = raw_batch([(None, encoded(pay("padded", 1, 2, 1)), [(b"padding", bytes(size))])], "zstd")
    await send_raw(deployment.settings, *[padded] * count)
    await deployment.send([open_account(1)])

    assert await peak_memory_until_an_account_opens(deployment) < 250 * MIB


def test_empty_headers_count_against_the_memory_budget():
    headers = [("", None) for _ in range(1000)]
    record = ConsumerRecord("commands", 0, 0, 0, 0, None, b"{}", None, 0, 2, headers)

    assert Entry.decode(record, MONEY_64).size_bytes > 1000 * sys.getsizeof(headers[0])

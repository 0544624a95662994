import asyncio
import json
from collections import defaultdict
from contextlib import aclosing
from itertools import count

import pytest

from kuatia_core import InvalidCommand
from kuatia_stream.client import LedgerClient, OutcomeUnknown, window
from tests.client.bare_topics import PARTITIONS, answering, payment, receipt_for


async def collect(receipts):
    return [receipt async for receipt in receipts]


async def test_receipts_come_in_the_order_of_the_commands_and_each_key_keeps_its_order(
    settings, client, monkeypatch
):
    monkeypatch.setattr(window, "COMMANDS_MAX", 1_000)
    async with answering(settings) as seen:
        receipts = await collect(client.send_all(payment(f"p-{n}", n % 20) for n in range(5_000)))

    assert [receipt.command_id for receipt in receipts] == [f"p-{n}" for n in range(5_000)]
    assert len(seen) == 5_000
    offsets = defaultdict(list)
    for receipt in receipts:
        offsets[receipt.partition].append(receipt.offset)
    assert len(offsets) == PARTITIONS
    assert all(each == list(range(len(each))) for each in offsets.values())


async def test_in_order_puts_everything_on_one_partition(settings, client):
    async with answering(settings):
        receipts = await collect(client.send_all([payment("same", n) for n in range(600)], in_order=True))
        assert await collect(client.send_all([])) == []
    assert [(each.partition, each.offset) for each in receipts] == [
        (receipts[0].partition, n) for n in range(600)
    ]


async def test_clients_that_send_the_same_ids_at_once_share_no_receipt(settings, client):
    commands = [payment(f"p-{n}", n) for n in range(2_000)]
    async with answering(settings), LedgerClient(settings) as rival:
        runs = await asyncio.gather(*(collect(each.send_all(commands)) for each in (client, rival, client)))
    assert len({(receipt.partition, receipt.offset) for run in runs for receipt in run}) == 6_000


@pytest.mark.parametrize(("size", "most"), [(0, window.COMMANDS_MAX), (500_000, 34)])
async def test_without_receipts_only_a_window_of_an_endless_source_is_taken(client, size, most):
    await collect(client.send_all([]))  # connects, which can take longer than the timeout below
    taken = count()
    commands = (json.dumps(payment(f"p-{n}")).encode().ljust(size) for n in taken)
    with pytest.raises(OutcomeUnknown, match="'p-0'"):
        await collect(client.send_all(commands, timeout=0.1))
    assert next(taken) == most


async def test_the_timeout_is_on_lack_of_progress(client, desk):
    run = asyncio.create_task(collect(client.send_all([payment(f"p-{n}") for n in range(13)], timeout=3)))
    for record in reversed(await desk.take(13)):
        await desk.write(receipt_for(record))
        await asyncio.sleep(0.3)  # so the first command waits longer than the timeout
    assert len(await run) == 13


async def test_a_malformed_command_takes_the_place_of_its_receipt_and_ends_the_run(settings, client):
    commands = [payment("good"), payment("bad", amount=0), payment("never")]
    async with answering(settings) as seen, aclosing(client.send_all(commands)) as receipts:
        assert (await anext(receipts)).command_id == "good"
        with pytest.raises(InvalidCommand, match="amount"):
            await anext(receipts)
        assert (await client.send(payment("next"))).offset == 1
    assert len(seen) == 2

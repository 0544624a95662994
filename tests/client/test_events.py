import asyncio
import random
from contextlib import aclosing
from uuid import uuid4

import pytest

from kuatia_stream.client import EventsMissing, events
from kuatia_stream.kafka import BulkSender, open_producer
from kuatia_stream.kafka.relay_position import RelayPosition
from tests.client.bare_topics import add_partitions, delete_records, transfer_event, write_events


@pytest.fixture
async def producer(settings):
    async with open_producer(settings) as producer:
        yield producer


@pytest.fixture
async def relay(settings):
    async with open_producer(settings, transactional_id=settings.topic_prefix) as producer:
        yield producer


async def seqs(client, since=0):
    return [event.seq async for event in client.events(since, follow=False)]


def numbered(*numbers):
    return [transfer_event(seq) for seq in numbers]


async def test_events_come_in_order_from_any_seq_and_aborted_ones_never(settings, client, relay, monkeypatch):
    assert await seqs(client) == []
    chance = random.Random(1)
    log = [transfer_event(seq, chance.choice([1, 1, 1, 2, 3, 4, 5]), 9) for seq in range(1, 12_001)]
    for start in range(0, len(log), 3_000):
        await relay.begin_transaction()
        await write_events(relay, settings, [transfer_event(seq, seq, 0) for seq in range(1, 1_500)])
        await write_events(relay, settings, [transfer_event(start + n, 1, 2, 666) for n in range(1, 900)])
        await relay.abort_transaction()
        async with relay.transaction():
            await write_events(relay, settings, log[start : start + 3_000])

    async with aclosing(client.events()) as followed:
        read = [await anext(followed) for _ in log]
    assert [(each.seq, each.deltas[0].account, each.deltas[1].amount) for each in read] == [
        (each.seq, each.deltas[0].account, 1) for each in log
    ]
    for since in (1, 3_000, 7_777, 12_000, 99_999):
        assert await seqs(client, since) == list(range(since + 1, 12_001))

    decoded, decode = [], events.decode_event
    monkeypatch.setattr(events, "decode_event", lambda value: decoded.append(value) or decode(value))
    assert await seqs(client, 11_999) == [12_000]
    assert len(decoded) < 4_000


async def test_an_event_that_is_committed_late_is_waited_for(settings, client, producer, relay):
    await write_events(producer, settings, numbered(1), partition=0)
    await relay.begin_transaction()
    await write_events(relay, settings, numbered(2), partition=1)
    await write_events(producer, settings, numbered(3), partition=2)

    reading = asyncio.create_task(seqs(client))
    await asyncio.wait([reading], timeout=1.5)  # long enough to have called it missing
    await relay.commit_transaction()
    assert await reading == [1, 2, 3]


async def test_following_goes_on_into_added_partitions_and_past_foreign_records(settings, client, producer):
    async with aclosing(client.events()) as followed:
        await write_events(producer, settings, numbered(1), partition=0)
        assert (await anext(followed)).seq == 1

        await add_partitions(settings, settings.topics.events, 4)
        async with open_producer(settings) as newer:
            for value in (b"?", None):
                await newer.send_and_wait(settings.topics.events, value, key=b"", partition=0)
            await write_events(newer, settings, numbered(2), partition=3)
            await write_events(newer, settings, numbered(1, 3), partition=0)
        assert [(await anext(followed)).seq for _ in range(2)] == [2, 3]


@pytest.mark.parametrize("follow", [True, False])
async def test_removed_events_are_an_error_and_those_after_them_can_still_be_read(
    settings, client, producer, follow
):
    await write_events(producer, settings, numbered(1, 4), partition=0)
    await write_events(producer, settings, numbered(2, 3, 5), partition=1)
    await delete_records(settings, settings.topics.events, partition=1, before=2)

    async with aclosing(client.events(follow=follow)) as stream:
        assert (await anext(stream)).seq == 1
        with pytest.raises(EventsMissing, match=r"event 2 is no longer in .*\.events") as raised:
            await anext(stream)
    assert raised.value.seq == 2
    assert await seqs(client, 3) == [4, 5]


async def test_the_loss_of_the_newest_events_is_an_error_too(settings, client, producer):
    await write_events(producer, settings, numbered(1), partition=0)
    await write_events(producer, settings, numbered(2), partition=1)
    position = RelayPosition(ledger_id=uuid4(), seq=2)
    await BulkSender(producer).send(settings.topics.relay_position, [position.to_record()])
    await delete_records(settings, settings.topics.events, partition=1, before=1)

    with pytest.raises(EventsMissing, match="event 2 "):
        await seqs(client)
    assert await seqs(client, 2) == []


async def test_a_busy_partition_is_not_read_ahead_while_an_earlier_event_is_awaited(
    settings, client, producer, monkeypatch
):
    held, add = [], events._Merge.add

    def counting(merge, fetched):
        held.extend(map(len, fetched.values()))
        add(merge, fetched)

    monkeypatch.setattr(events._Merge, "add", counting)
    await write_events(producer, settings, numbered(*range(2, 20_000)), partition=0)
    with pytest.raises(EventsMissing):
        await seqs(client)
    assert 0 < sum(held) < 5_000

import asyncio

import pytest

from kuatia_stream import Delta, EventType, LedgerEvent, NewEvent
from tests.store.rows import ASSET_MAX, ID_MAX, ID_MIN, NOW, event_of, transfer


def created(account):
    return NewEvent(EventType.ACCOUNT_CREATED, account=account, version=1)


async def test_a_stored_transfer_gets_one_event(store):
    paid = transfer("paid", (1, 840, -30), (2, 840, 30))
    assert await store.append_event(event_of(paid), NOW) == 0
    assert await store.last_event_seq() == 0
    await store.store_transfer(paid, NOW)

    assert await store.append_event(event_of(paid), NOW) == 1
    assert await store.append_event(event_of(paid), NOW + 1) == 0

    assert await store.get_events_since(0, 10) == [LedgerEvent(1, NOW, *event_of(paid))]


async def test_each_version_of_an_account_gets_one_event(store):
    types = [kind for kind in EventType if kind.startswith("account_")]
    events = [NewEvent(kind, account=0, version=version) for version, kind in enumerate(types, 1)]

    assert await store.append_events(events, NOW) == 5
    assert await store.append_events(events, NOW) == 0

    assert await store.get_events_since(0, 10) == [LedgerEvent(n, NOW, *e) for n, e in enumerate(events, 1)]


async def test_each_version_of_a_hold_gets_one_event(store):
    placed = NewEvent(
        EventType.HOLD_PLACED, account=0, hold="a", held_deltas=(Delta(0, 840, 5),), hold_version=1
    )
    events = [
        placed,
        placed._replace(hold="b"),
        placed._replace(type=EventType.HOLD_ADJUSTED, held_deltas=(), hold_version=2),
    ]

    assert [await store.append_events(events, NOW) for _ in range(2)] == [3, 0]

    assert await store.get_events_since(0, 10) == [LedgerEvent(n, NOW, *e) for n, e in enumerate(events, 1)]


async def test_an_event_that_is_skipped_leaves_no_gap(store):
    await store.append_event(created(2), NOW)

    assert await store.append_events([created(3), created(2), created(1), created(3)], NOW) == 2
    assert await store.append_events([], NOW) == 0
    await store.append_event(created(4), NOW)

    events = await store.get_events_since(0, 10)
    assert [(event.seq, event.account) for event in events] == [(1, 2), (2, 3), (3, 1), (4, 4)]
    assert await store.last_event_seq() == 4


async def test_writers_at_once_share_one_unbroken_sequence(store):
    await asyncio.gather(*[store.append_events([created(n), created(-n)], NOW) for n in range(1, 11)])

    events = await store.get_events_since(0, 100)

    assert [event.seq for event in events] == list(range(1, 21))
    assert len({event.account for event in events}) == 20


async def test_the_log_is_read_after_a_seq_and_up_to_a_limit(store):
    await store.append_events([created(n) for n in range(5)], NOW)

    for seq, limit, wanted in [
        (0, 2, [1, 2]),
        (2, 2, [3, 4]),
        (4, ID_MAX, [5]),
        (5, 1, []),
        (ID_MAX, 1, []),
        (-3, 1, [1]),
        (0, 0, []),
    ]:
        assert [event.seq for event in await store.get_events_since(seq, limit)] == wanted


@pytest.mark.parametrize("money_bits", [64, 128])
async def test_extreme_deltas_survive_a_round_trip(store):
    extreme = transfer("extreme", (ID_MIN, 0, store.money.min), (ID_MAX, ASSET_MAX, store.money.max))
    await store.store_transfer(extreme, NOW)

    await store.append_event(event_of(extreme), NOW)

    [event] = await store.get_events_since(0, 10)
    assert event.deltas == extreme.deltas

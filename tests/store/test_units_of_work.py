import asyncio

import pytest

from kuatia_stream import Account, Book, Fenced, PendingSaga
from kuatia_stream.store import StoredOutcome
from tests.store.rows import NOW, event_of, posting, transfer
from tests.stores import only_in_memory, only_on_postgres

PAID = transfer("paid", (1, 840, 30))


async def write_one_of_everything(unit):
    await unit.save_saga(PendingSaga(7), 0)
    await unit.create_account(Account(1))
    await unit.create_book(Book(7, "fx"))
    await unit.store_transfer(PAID, NOW)
    await unit.insert_postings([posting("paid")])
    await unit.save_outcomes([StoredOutcome("paid", b"")])
    await unit.append_event(event_of(PAID), NOW)


async def count_of_everything(store):
    return [
        await store.count_pending_sagas(),
        len(await store.list_accounts()),
        len(await store.list_books()),
        len(await store.get_transfers([PAID.transfer_id])),
        len(await store.get_account_balances(1)),
        len(await store.get_postings_by_account(1)),
        len(await store.get_outcomes(["paid"])),
        await store.last_event_seq(),
    ]


async def test_a_unit_reads_its_own_writes_and_they_outlast_it(store):
    async with store.unit_of_work() as unit:
        await write_one_of_everything(unit)
        assert await count_of_everything(unit) == [1] * 8

    assert await count_of_everything(store) == [1] * 8


@pytest.mark.parametrize("ending", [KeyError, asyncio.CancelledError])
@only_on_postgres
async def test_a_transaction_is_unseen_until_it_ends_and_rolls_back_whole(store, ending):
    async def fail():
        async with store.unit_of_work() as unit:
            await write_one_of_everything(unit)
            assert await count_of_everything(store) == [0] * 8
            raise ending

    with pytest.raises(ending):
        await fail()

    assert store.atomic
    assert await count_of_everything(store) == [0] * 8
    await write_one_of_everything(store)
    assert [event.seq for event in await store.get_events_since(0, 10)] == [1]


@only_in_memory
async def test_a_store_that_cannot_roll_back_says_so(store):
    async def fail():
        async with store.unit_of_work() as unit:
            await write_one_of_everything(unit)
            raise KeyError

    with pytest.raises(KeyError):
        await fail()

    assert not store.atomic
    assert await count_of_everything(store) == [1] * 8


async def test_locking_tells_what_exists(store):
    await store.create_accounts([Account(1), Account(2)])
    await store.append_account_version(Account(2, version=2))
    await store.save_saga(PendingSaga(7, revision=3), 0)

    async with store.unit_of_work() as unit:
        assert await unit.lock_saga(8) is None
        assert (await unit.lock_saga(7)).revision == 3
        assert await unit.lock_accounts([3, 2, 1]) == {1: 1, 2: 2}
        assert await unit.lock_accounts([]) == {}


@pytest.mark.parametrize(
    "lock",
    [lambda unit: unit.lock_accounts([1]), lambda unit: unit.lock_saga(7), lambda unit: unit.lock_creation()],
    ids=["account", "saga", "creation"],
)
async def test_a_lock_lets_one_unit_through_at_a_time(store, lock):
    await store.create_accounts([Account(1), Account(2)])
    await store.save_saga(PendingSaga(7), 0)

    async def append_a_version():
        async with store.unit_of_work() as unit:
            await lock(unit)
            seen = await unit.get_account(2)
            await asyncio.sleep(0.01)
            return await unit.append_account_version(Account(2, version=seen.version + 1))

    assert await asyncio.gather(*[append_a_version() for _ in range(4)]) == [1] * 4


async def test_accounts_asked_for_in_opposite_orders_do_not_deadlock(store):
    ids = list(range(50))
    await store.create_accounts([Account(id) for id in ids])

    async def lock(order):
        async with store.unit_of_work() as unit:
            versions = await unit.lock_accounts(order)
            await asyncio.sleep(0)
            return len(versions)

    assert await asyncio.gather(*[lock(ids[::step]) for step in (1, -1) * 5]) == [50] * 10


async def test_a_claim_raises_the_epoch_and_fences_off_the_one_before(store):
    first = await store.claim_partitions([0, 1], "first")
    second = await store.claim_partitions([2, 1, 1], "second")

    assert (first, second) == ({0: 1, 1: 1}, {1: 2, 2: 1})
    assert await store.claim_partitions([], "idle") == {}
    for fence in ({}, {0: 1}, second):
        async with store.unit_of_work() as unit:
            await unit.check_fence(fence)
    for fence, lost in [(first, 1), ({0: 2}, 0), ({9: 1}, 9)]:
        with pytest.raises(Fenced, match=rf"\[{lost}\]"):
            async with store.unit_of_work() as unit:
                await unit.check_fence(fence)


async def test_a_claim_waits_for_a_unit_that_has_passed_the_fence(store):
    fence = await store.claim_partitions([0], "first")

    async with store.unit_of_work() as unit:
        await unit.check_fence(fence)
        claim = asyncio.create_task(store.claim_partitions([0], "second"))
        done, _ = await asyncio.wait([claim], timeout=0.1)
        assert not done

    assert await claim == {0: 2}

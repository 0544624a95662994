from datetime import UTC, datetime
from unittest import mock

import pytest

from kuatia_stream import (
    Account,
    AccountNotFound,
    Book,
    Commit,
    CreateAccount,
    InvalidQuery,
    PostingStatus,
)
from kuatia_stream.ledger.paging import ITERATOR_PAGE_SIZE
from tests.ledger.bank import ALICE, BOB, EUR, NOBODY, POLICIES, USD, credit_many, deposit, execute_all, pay

ROWS = 2 * ITERATOR_PAGE_SIZE + 50


async def rows_of(iterator):
    return [row async for row in iterator]


async def test_every_account_is_listed(ledger):
    ids = range(1000, 1000 + ROWS)
    await execute_all(ledger, [CreateAccount(f"open-{id}", Account(id)) for id in ids])

    assert [account.id async for account in ledger.iter_accounts()] == sorted([*POLICIES, *ids])


async def test_an_iterator_gives_every_row_that_its_filters_match(ledger):
    await ledger.create_book(Book(7, "fx"))
    transfers = []
    for amount in range(1, ROWS + 1):
        transfers += [deposit(ALICE, amount)._replace(book=7), deposit(ALICE if amount % 2 else BOB, 1, EUR)]
    await execute_all(ledger, [Commit(f"deposit-{n}", transfer) for n, transfer in enumerate(transfers)])
    await ledger.commit(pay(ALICE, BOB, ROWS))
    of_alice, future = ROWS + ROWS // 2, datetime(2200, 1, 1, tzinfo=UTC)

    for iterate, read, filters, count in [
        (ledger.iter_history, ledger.history, {"account": ALICE}, of_alice + 1),
        (ledger.iter_history, ledger.history, {"account": ALICE, "asset": USD}, ROWS + 1),
        (ledger.iter_history, ledger.history, {"account": ALICE, "newest_first": True}, of_alice + 1),
        (ledger.iter_postings, ledger.query_postings, {"account": ALICE}, of_alice),
        (
            ledger.iter_postings,
            ledger.query_postings,
            {"account": ALICE, "asset": USD, "status": PostingStatus.ACTIVE},
            ROWS - 1,
        ),
        (ledger.iter_transfers, ledger.query_transfers, {"until": future}, 2 * ROWS + 1),
        (ledger.iter_transfers, ledger.query_transfers, {"account": ALICE, "since": 0}, of_alice + 1),
        (ledger.iter_transfers, ledger.query_transfers, {"book": 7}, ROWS),
        (ledger.iter_transfers, ledger.query_transfers, {"since": future}, 0),
        (ledger.iter_transfers, ledger.query_transfers, {"until": 0}, 0),
    ]:
        rows = await rows_of(iterate(**filters))
        assert len(rows) == count, filters
        assert rows == (await read(**filters, limit=10_000)).items, filters


async def test_events_run_from_any_number_to_the_end_of_the_log(ledger):
    await execute_all(ledger, [Commit(f"deposit-{n}", deposit(ALICE, 1)) for n in range(ROWS)])
    log = await ledger.get_events_since(0, 10_000)

    assert len(log) == len(POLICIES) + ROWS
    assert await rows_of(ledger.iter_events()) == log
    for left in (0, 1, ITERATOR_PAGE_SIZE, ITERATOR_PAGE_SIZE + 1, 2 * ITERATOR_PAGE_SIZE):
        assert await rows_of(ledger.iter_events(len(log) - left)) == log[len(log) - left :]


async def test_a_page_is_read_only_when_it_is_needed_and_shows_what_was_committed_meanwhile(ledger):
    await credit_many(ledger, ALICE, range(1, ROWS + 1))

    with mock.patch.object(ledger, "query_postings", wraps=ledger.query_postings) as read:
        values = []
        async for posting in ledger.iter_postings(ALICE):
            assert read.call_count == len(values) // ITERATOR_PAGE_SIZE + 1
            if not values:
                await ledger.commit(deposit(ALICE, ROWS + 1))
            values.append(posting.value)

    assert values == list(range(1, ROWS + 2))


async def test_an_iterator_refuses_what_its_paged_read_refuses(ledger):
    for iterator in (ledger.iter_history(NOBODY), ledger.iter_postings(NOBODY)):
        with pytest.raises(AccountNotFound):
            await anext(iterator)
    for iterator in (
        ledger.iter_postings(ALICE, status="spent"),
        ledger.iter_transfers(since=datetime(2026, 1, 1)),
        ledger.iter_events("7"),
    ):
        with pytest.raises(InvalidQuery):
            await anext(iterator)

import asyncio
from datetime import UTC, datetime, timedelta, timezone
from functools import partial

import pytest

from kuatia_stream import (
    Account,
    AccountNotFound,
    Book,
    BookNotFound,
    Commit,
    Delta,
    InsufficientFunds,
    InvalidQuery,
    Ledger,
    NewPosting,
    PostingId,
    PostingStatus,
    TransferBuilder,
    TransferNotFound,
)
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAPPED,
    CAROL,
    EUR,
    FEES,
    NOBODY,
    POLICIES,
    UNCAPPED,
    USD,
    credit_many,
    deposit,
    execute_all,
    pay,
    transfers,
)


async def test_balances_are_kept_for_each_asset(ledger):
    await ledger.commit(deposit(ALICE, 100))
    await ledger.commit(deposit(ALICE, 7, EUR))
    await ledger.commit(pay(ALICE, BOB, 7, EUR))

    assert [await ledger.balance(ALICE, asset) for asset in (USD, EUR, 0)] == [100, 0, 0]
    assert await ledger.balances(ALICE) == {USD: 100, EUR: 0}
    assert await ledger.balances(CAROL) == {}


async def test_a_read_of_something_unknown_says_so(ledger):
    reads = ["get_account", "account_history", "balances", "history", "postings", "query_postings"]
    for read in [*[getattr(ledger, name) for name in reads], partial(ledger.balance, asset=USD)]:
        with pytest.raises(AccountNotFound, match=str(NOBODY)):
            await read(NOBODY)
    with pytest.raises(TransferNotFound):
        await ledger.get_transfer(bytes(32))
    with pytest.raises(BookNotFound):
        await ledger.get_book(7)
    assert await ledger.get_outcome("never sent") is None
    assert (await ledger.query_transfers(NOBODY)).items == []


async def test_books_are_read_back(ledger):
    for book in (Book(7, "fx"), Book(-1, "cash")):
        await ledger.create_book(book)

    assert await ledger.get_book(7) == Book(7, "fx")
    assert await ledger.list_books() == [Book(-1, "cash"), Book(7, "fx")]


async def test_resolve_shows_the_envelope_and_writes_nothing(ledger):
    await credit_many(ledger, ALICE, [1] * 20 + [50, 10])
    seq = await ledger.store.last_event_seq()

    envelope = await ledger.resolve(pay(ALICE, BOB, 55))
    borrowed = await ledger.resolve(pay(CAPPED, BOB, 5))

    assert [posting.value for posting in await ledger.get_postings(envelope.consumes)] == [50, 10]
    assert envelope.creates == (NewPosting(BOB, USD, 55, ALICE), NewPosting(ALICE, USD, 5))
    assert borrowed.creates == (NewPosting(BOB, USD, 5, CAPPED), NewPosting(CAPPED, USD, -5))
    assert len((await ledger.resolve(pay(ALICE, BOB, 75))).consumes) == 17
    with pytest.raises(InsufficientFunds, match="holds 80 "):
        await ledger.resolve(pay(ALICE, BOB, 81))
    assert await ledger.store.last_event_seq() == seq
    assert (await ledger.commit_envelope(envelope)).transfer_id == envelope.id


async def test_a_history_has_a_running_balance_and_events_have_net_deltas(ledger):
    funded = await ledger.commit(deposit(ALICE, 100))
    seq = await ledger.store.last_event_seq()
    order = TransferBuilder().pay(ALICE, BOB, USD, 30).pay(ALICE, FEES, USD, 1).pay(UNCAPPED, ALICE, EUR, 9)
    paid = await ledger.commit(order.build())

    entries = [(e.transfer.transfer_id, e.asset, e.amount, e.balance) for e in await ledger.history(ALICE)]

    assert entries == [
        (funded.transfer_id, USD, 100, 100),
        (paid.transfer_id, USD, -31, 69),
        (paid.transfer_id, EUR, 9, 9),
    ]
    [event] = await ledger.get_events_since(seq)
    assert (event.seq, event.type, event.transfer_id) == (seq + 1, "transfer_committed", paid.transfer_id)
    assert event.deltas == (
        Delta(ALICE, USD, -31),
        Delta(ALICE, EUR, 9),
        Delta(BOB, USD, 30),
        Delta(UNCAPPED, EUR, -9),
        Delta(FEES, USD, 1),
    )
    assert [event.seq for event in await ledger.get_events_since(2, 3)] == [3, 4, 5]


async def test_postings_are_read_by_account_asset_status_and_id(ledger):
    funded = await ledger.commit(deposit(ALICE, 100))
    await ledger.commit(deposit(ALICE, 7, EUR))
    await ledger.commit(pay(ALICE, BOB, 30))

    async def values(*filters):
        return [posting.value for posting in await ledger.postings(ALICE, *filters)]

    assert await values() == [100, 7, 70]
    assert await values(USD) == [100, 70]
    assert await values(None, PostingStatus.ACTIVE) == [7, 70]
    assert await values(USD, "inactive") == [100]
    ids = [PostingId(funded.transfer_id, index) for index in (1, 2, 65535, 0)]
    assert [posting.value for posting in await ledger.get_postings(ids)] == [100, -100]


async def test_times_are_milliseconds_or_datetimes_and_the_end_is_left_out(ledger):
    before = datetime.now(UTC) - timedelta(milliseconds=1)
    await ledger.commit(deposit(ALICE, 1))
    [record] = await transfers(ledger)
    ms = record.timestamp
    moment = datetime.fromtimestamp(0, timezone(timedelta(hours=-4))) + timedelta(milliseconds=ms)
    just_after = moment + timedelta(microseconds=1)

    assert before <= moment <= datetime.now(UTC)
    for account in (None, ALICE):
        for since, until, found in [
            (ms, ms + 1, 1),
            (ms + 1, None, 0),
            (None, ms, 0),
            (moment, just_after, 1),
            (just_after, None, 0),
            (None, moment, 0),
        ]:
            assert len(await ledger.query_transfers(account, since=since, until=until)) == found


# For each paged read: its positional arguments, and the filters that only its first page is given.
PAGED_READS = {
    "history": ("history", [ALICE], {}),
    "history of an asset": ("history", [ALICE], {"asset": EUR}),
    "postings": ("query_postings", [ALICE], {}),
    "live postings of an asset": ("query_postings", [ALICE], {"asset": EUR, "status": PostingStatus.ACTIVE}),
    "transfers": ("query_transfers", [], {}),
    "transfers of an account": ("query_transfers", [], {"account": ALICE}),
    "transfers of a book": ("query_transfers", [], {"book": 7, "since": datetime(2020, 1, 1, tzinfo=UTC)}),
    "accounts": ("list_accounts", [], {}),
}


async def add_rows(ledger, turn):
    both = TransferBuilder().deposit(ALICE, USD, 1, BANK).deposit(ALICE, EUR, 2, BANK).book(7).build()
    mixed = [both, deposit(BOB, 3), deposit(ALICE, 4, EUR)]
    await execute_all(ledger, [Commit(f"{turn}-{n}", transfer) for n, transfer in enumerate(mixed)])
    await ledger.create_account(Account(1000 + turn))


@pytest.mark.parametrize(("name", "arguments", "filters"), PAGED_READS.values(), ids=PAGED_READS)
async def test_pages_keep_their_filters_and_miss_nothing_while_commits_go_on(
    ledger, name, arguments, filters
):
    read = partial(getattr(ledger, name), *arguments)
    await ledger.create_book(Book(7, "fx"))
    for turn in range(4):
        await add_rows(ledger, turn)

    pages = [await read(limit=2, **filters)]
    while cursor := pages[-1].next_cursor:
        if len(pages) <= 3:
            await add_rows(ledger, 10 + len(pages))
        pages.append(await read(limit=2, cursor=cursor))

    whole = await read(limit=1000, **filters)
    assert whole.next_cursor is None
    assert [row for page in pages for row in page] == whole.items
    assert len(pages) == (len(whole) + 1) // 2 >= 3


async def test_a_history_read_newest_first_is_not_shifted_by_new_entries(ledger):
    for amount in range(1, 6):
        await ledger.commit(deposit(ALICE, amount))

    pages = [await ledger.history(ALICE, newest_first=True, limit=2)]
    while cursor := pages[-1].next_cursor:
        await ledger.commit(deposit(ALICE, 100))
        pages.append(await ledger.history(ALICE, limit=2, cursor=cursor))

    assert [[entry.amount for entry in page] for page in pages] == [[5, 4], [3, 2], [1]]


async def test_spending_what_a_page_has_shown_skips_nothing_on_the_next(ledger):
    await credit_many(ledger, ALICE, [6, 5, 4, 3, 2, 1])

    seen, cursor = [], None
    for _ in range(3):
        page = await ledger.query_postings(ALICE, USD, PostingStatus.ACTIVE, limit=2, cursor=cursor)
        seen += [posting.value for posting in page]
        await ledger.commit(pay(ALICE, BOB, sum(seen[-2:])))
        cursor = page.next_cursor

    assert (seen, cursor) == ([6, 5, 4, 3, 2, 1], None)


@pytest.mark.parametrize("account", [None, BOB])
async def test_a_reader_on_the_heels_of_several_writers_misses_no_transfer(ledger, account):
    async def write(payer):
        own = Ledger(ledger.store)
        for turn in range(8):
            await own.commit(pay(payer, BOB if turn % 2 else payer, 1, asset=payer))
            await asyncio.sleep(0)

    for payer in (ALICE, CAROL, FEES):
        await ledger.commit(deposit(payer, 8, asset=payer))
    await ledger.commit(deposit(BOB, 1))
    await ledger.commit(deposit(BOB, 1))
    writers = asyncio.gather(*map(write, (ALICE, CAROL, FEES)))
    seen, cursor = [], None
    while True:
        finished = writers.done()
        page = await ledger.query_transfers(account, limit=1, cursor=cursor)
        if page.next_cursor:
            seen, cursor = seen + page.items, page.next_cursor
        elif finished:
            break
        await asyncio.sleep(0)

    await writers
    assert seen + page.items == (await ledger.query_transfers(account)).items


async def test_a_cursor_is_refused_with_other_filters_or_by_another_read(ledger):
    await credit_many(ledger, ALICE, [1, 2])
    cursor = (await ledger.query_postings(ALICE, USD, limit=1)).next_cursor
    assert len(await Ledger(ledger.store).query_postings(ALICE, USD, cursor=cursor)) == 1

    for read, why in [
        (partial(ledger.query_postings, BOB), "account 1, not 2"),
        (partial(ledger.query_postings, ALICE, EUR), "asset 840, not 978"),
        (partial(ledger.query_postings, ALICE, USD, PostingStatus.ACTIVE), "status"),
        (partial(ledger.history, ALICE), "not one of history"),
        (ledger.list_accounts, "not one of accounts"),
    ]:
        with pytest.raises(InvalidQuery, match=why):
            await read(cursor=cursor)
    for damaged in ("", "é", "bm90IGpzb24", "WzFd", cursor[:-4], 7):
        with pytest.raises(InvalidQuery, match="damaged"):
            await ledger.query_postings(ALICE, cursor=damaged)


async def test_accounts_are_listed_by_id(ledger):
    await ledger.create_account(Account(-(2**63)))
    await ledger.create_account(Account(2**63 - 1))

    first = await ledger.list_accounts(limit=1)
    rest = await ledger.list_accounts(cursor=first.next_cursor)

    assert [account.id for account in [*first, *rest]] == [-(2**63), *sorted(POLICIES), 2**63 - 1]

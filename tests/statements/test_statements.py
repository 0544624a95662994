import asyncio
from datetime import datetime

import pytest

from kuatia_stream import (
    Account,
    AccountNotFound,
    AssetNotFound,
    Commit,
    InvalidQuery,
    Ledger,
    PostgresStore,
    TransferBuilder,
    WiringError,
)
from kuatia_stream.store import TimelineStore
from tests.statements.steps import ADA, BANK, FEES, SHOP, day, lines_of, pay
from tests.stores import only_in_memory, only_on_postgres


async def test_a_statement_has_the_periods_lines_with_their_commands_and_counterparties(ledger):
    order = TransferBuilder().pay(ADA, SHOP, "USD", 970).pay(ADA, FEES, "USD", 30).pay(BANK, ADA, 978, 5)
    await ledger.commit(pay(7), effective_at=day(1, 12))
    receipt = await ledger.commit(order.build(), command_id="order", effective_at=day(1, 12) - 1)
    await ledger.commit(pay(2_000, BANK, ADA), command_id="top-up", effective_at=day(1))
    await ledger.commit(pay(100), effective_at=day(1) - 1)

    november = await ledger.statement(ADA, "USD", since="2025-11-01T01:00:00+01:00", until=day(1, 12))

    assert (november.account, november.name, november.asset) == (1, ADA, 840)
    assert (november.since, november.until, november.known_at) == (day(1), day(1, 12), 9)
    assert (november.opening, november.closing) == (-100, 900)
    top_up, sale = await lines_of(november)
    assert (top_up.command_id, top_up.counterparties, top_up.amount, top_up.balance) == (
        "top-up",
        (4,),
        2000,
        1900,
    )
    assert (sale.transfer_id, sale.counterparties, sale.amount) == (receipt.transfer_id, (2, 3), -1000)
    [fee] = await lines_of(await ledger.statement(FEES, 840))
    assert fee.counterparties == (1,)


async def test_a_statement_is_the_same_with_its_known_at_after_back_dated_commands(ledger):
    await ledger.execute(Commit(f"first-{n}", pay(n + 1), day(2 + n % 20)) for n in range(150))
    first = await ledger.statement(SHOP, "USD", since=day(5))
    lines, totals = await lines_of(first), await ledger.totals(at=day(9))
    begun = first.lines()
    assert await anext(begun) == lines[0]

    await ledger.execute(Commit(f"late-{n}", pay(1), day(1 + n)) for n in range(28))
    await ledger.commit(pay(1, asset=978), effective_at=day(1))
    await ledger.create_account(Account(name="latecomer"))
    await ledger.commit(pay(1))

    again = await ledger.statement(SHOP, "USD", since=day(5), known_at=first.known_at)
    assert (again, await lines_of(again)) == (first, lines)
    assert [line async for line in begun] == lines[1:]
    assert await ledger.totals(at=day(9), known_at=totals.known_at) == totals
    now = await ledger.statement(SHOP, "USD", since=day(5))
    assert (now.opening, now.closing) == (first.opening + 4, first.closing + 29)


async def test_merges_make_no_line_even_where_they_fill_a_page(ledger, monkeypatch):
    monkeypatch.setattr("kuatia_stream.ledger.statements._FIRST_PAGE_SIZE", 1)
    monkeypatch.setattr("kuatia_stream.ledger.statements.ITERATOR_PAGE_SIZE", 1)
    await ledger.execute([Commit("one", pay(1)), Commit("two", pay(2))])
    await ledger.consolidate(SHOP, "USD")
    await ledger.commit(pay(4))

    assert [line.balance for line in await lines_of(await ledger.statement(SHOP, "USD"))] == [1, 3, 7]
    assert len(await ledger.find_transfers(SHOP)) == 4


@pytest.mark.parametrize("money_bits", [64, 128])
async def test_a_balance_at_a_time_may_exceed_what_a_balance_can_hold(ledger):
    most = ledger.store.money.max
    for _ in range(7):  # past 39 digits, on a 128-bit ledger
        await ledger.commit(pay(most), effective_at=day(1))
        await ledger.commit(pay(most, SHOP, ADA), effective_at=day(2))

    statement = await ledger.statement(SHOP, "USD", until=day(2))

    assert statement.closing == most * len(await lines_of(statement)) == 7 * most
    assert await ledger.balance(ADA, "USD", at=day(1)) == -statement.closing
    assert await ledger.balance(ADA, "USD", at=day(2)) == 0


async def test_the_first_and_last_times_that_can_be_written_are_read(ledger):
    await ledger.commit(pay(5), effective_at="0001-01-01T00:00:00Z")

    assert await ledger.balance(SHOP, "USD", at="0001-01-01T00:00:00Z") == 5
    whole = await ledger.statement(SHOP, "USD", until="9999-12-31T23:59:59.999Z")
    assert (whole.opening, len(await lines_of(whole)), whole.closing) == (0, 1, 5)


async def test_bad_arguments_are_refused_by_name(ledger):
    for read, complaint in [
        (lambda: ledger.balance(ADA, "USD", known_at=6), "known_at must be an event's seq, from 0 to 5"),
        (lambda: ledger.statement(ADA, "USD", known_at=-1), "known_at must be"),
        (lambda: ledger.totals(known_at=True), "known_at must be"),
        (lambda: ledger.balance(ADA, "USD", at=datetime(2025, 1, 1)), "at has no time zone"),
        (lambda: ledger.statement(ADA, "USD", since="2025-11-01"), "since must be a time in RFC 3339"),
        (
            lambda: ledger.find_transfers(since=day(2), until=day(1)),
            "ends at 2025-11-01T00:00:00.000Z, before",
        ),
        (lambda: ledger.totals("shops:*"), "under must be"),
        (lambda: ledger.find_transfers(metadata={"order": 17}), "metadata must map"),
        (lambda: ledger.find_transfers(cursor="nonsense"), "the cursor is damaged"),
        (lambda: ledger.transfer_events([b"short"]), "transfer_id"),
    ]:
        with pytest.raises(InvalidQuery, match=complaint):
            await read()
    for account in (99, "nobody"):
        for read in (
            ledger.balance(account, 840, at=0),
            ledger.statement(account, 840),
            ledger.find_transfers(account),
        ):
            with pytest.raises(AccountNotFound):
                await read
    with pytest.raises(AssetNotFound):
        await ledger.statement(ADA, "EUR")


@only_on_postgres
async def test_a_statement_holds_no_connection_between_its_pages(ledger, database_url):
    await ledger.execute(Commit(f"sale-{n}", pay(1)) for n in range(101))
    async with await PostgresStore.connect(database_url, pool_size=1) as store, asyncio.timeout(30):
        reader = Ledger(store)
        statement = await reader.statement(SHOP, "USD")
        assert {await reader.balance(2, 840) async for _ in statement.lines()} == {101}


@only_on_postgres
async def test_undated_payments_write_no_row_for_dates(ledger):
    await ledger.execute(Commit(f"sale-{n}", pay(1)) for n in range(3))

    async with ledger.store.snapshot() as connection:
        for table in ("entries", "runs", "sums", "events", "event_runs"):
            assert await connection.fetchval(f"SELECT count(*) FROM kuatia.dated_{table}") == 0


@only_in_memory
async def test_a_store_of_ones_own_need_not_have_a_timeline(ledger):
    class Own:
        def __getattr__(self, name):
            if name in vars(TimelineStore):
                raise AttributeError(name)
            return getattr(ledger.store, name)

    own = Ledger(Own())
    await own.commit(pay(5))

    assert await own.balance(SHOP, "USD") == 5
    for read in (
        own.balance(SHOP, "USD", at=0),
        own.statement(SHOP, "USD"),
        own.totals(),
        own.find_transfers(),
    ):
        with pytest.raises(WiringError, match="Own cannot be read by effective time"):
            await read

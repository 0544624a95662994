"""Answers the planner's `Needs` with a store's primitives."""

from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import TypeVar

from kuatia_core import Account, AccountId, Book, Cent, Envelope, Hold, Posting
from kuatia_core.ids import Holding
from kuatia_core.planning.needs import Found, Needs, bulk_of
from kuatia_stream.store.payments import has_payments, payments_of
from kuatia_stream.store.protocols import Primitives
from kuatia_stream.store.records import HoldQuery
from kuatia_stream.store.registers import registers_of

_BULKY_PER_READ = 8

_K = TypeVar("_K")
_B = TypeVar("_B", Book, Envelope, Account, Hold)


async def read(store: Primitives, needs: Needs) -> Found:
    """The reads may see different moments. The plan's facts make up for that."""
    found = Found()
    if needs.outcomes:
        found.outcomes = {outcome.key: outcome for outcome in await store.get_outcomes(needs.outcomes)}
    if needs.accounts:
        found.accounts = {head.id: head for head in await store.get_account_heads(needs.accounts)}
    if needs.balances:
        found.balances, found.held = await balances_and_held(store, needs.balances)
    if needs.largest:
        found.largest = await store.get_largest_postings(needs.largest)
    if needs.postings:
        found.postings = {posting.id: posting for posting in await store.get_postings(needs.postings)}
    for account, limit in needs.samples.items():
        found.samples[account] = await sample_postings(store, account, limit)
    await _read_payments(store, needs, found)
    await _read_registers(store, needs, found)

    async def books(ids: Collection[int]) -> dict[int, Book]:
        return {book.id: book for book in await store.get_books(ids)}

    async def transfers(ids: Collection[bytes]) -> dict[bytes, Envelope]:
        return {record.transfer_id: record.envelope for record in await store.get_transfers(ids)}

    async def accounts(ids: Collection[int]) -> dict[int, Account]:
        return {account.id: account for account in await store.get_accounts(ids)}

    found.books = await _read_bulky(books, [*needs.books], needs.bulk_bytes)
    found.transfers = await _read_bulky(transfers, [*needs.transfers], needs.bulk_bytes)
    found.whole_accounts = await _read_bulky(accounts, [*needs.whole_accounts], needs.bulk_bytes)
    return found


async def _read_payments(store: Primitives, needs: Needs, found: Found) -> None:
    payments = payments_of(store)
    for account, limit in needs.open_holds.items():
        found.open_holds[account] = await sample_holds(store, account, limit)
    for account in sorted(needs.assets):
        found.assets[account] = [*await store.get_account_balances(account)]
    if needs.refunds:
        found.refunds = {last.transfer_id: last for last in await payments.get_last_refunds(needs.refunds)}

    async def holds(ids: Collection[str]) -> dict[str, Hold]:
        return {hold.id: hold for hold in await payments.get_holds(ids)}

    found.holds = await _read_bulky(holds, [*needs.holds], needs.bulk_bytes)


async def _read_registers(store: Primitives, needs: Needs, found: Found) -> None:
    registers = registers_of(store)
    if needs.names:
        found.names = await registers.find_accounts(needs.names)
    if needs.registered:
        found.registered = await registers.get_assets(needs.registered)
    if needs.rules:
        found.rules = await registers.get_rules()


async def balances_and_held(
    store: Primitives, holdings: Collection[Holding]
) -> tuple[dict[Holding, Cent], dict[Holding, Cent]]:
    """The balances come from `get_balances`, which a wrapper may have made its own."""
    balances = await store.get_balances(holdings)
    funds = await payments_of(store).get_funds(holdings) if has_payments(store) else {}
    return balances, {holding: each.held for holding, each in funds.items() if each.held}


async def sample_holds(store: Primitives, account: AccountId, limit: int) -> list[str]:
    return [
        hold.id for _, hold in await payments_of(store).query_holds(HoldQuery(account=account, limit=limit))
    ]


async def sample_postings(store: Primitives, account: AccountId, limit: int) -> list[Posting]:
    """Up to `limit` of the account's live postings."""
    limits = {(account, asset): limit for asset in await store.get_account_balances(account)}
    return [posting for each in (await store.get_largest_postings(limits)).values() for posting in each][
        :limit
    ]


async def _read_bulky(
    fetch: Callable[[Collection[_K]], Awaitable[Mapping[_K, _B]]], ids: list[_K], bytes_max: int
) -> dict[_K, _B | None]:
    """A size shows only once it is read, so read a few at a time."""
    found: dict[_K, _B | None] = {}
    for start in range(0, len(ids), _BULKY_PER_READ):
        part = ids[start : start + _BULKY_PER_READ]
        fetched = await fetch(part)
        found |= {each: fetched.get(each) for each in part}
        if (bytes_max := bytes_max - sum(map(bulk_of, fetched.values()))) <= 0:
            break
    return found

"""Each question that the command line and the API both answer. The ledger must be on PostgreSQL."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar, cast

from kuatia_core import (
    Account,
    AccountId,
    AccountRef,
    AssetId,
    AssetRef,
    Book,
    Cent,
    EnvelopeId,
    Funds,
    Hold,
    LedgerEvent,
    Outcome,
    Posting,
    PostingStatus,
)
from kuatia_core.names import ACCOUNT_NAME_LENGTH_MAX
from kuatia_stream.answers import json_forms
from kuatia_stream.answers.json_forms import Fields
from kuatia_stream.ledger import Ledger
from kuatia_stream.ledger.dated_reads import TransferDetails
from kuatia_stream.ledger.names import accounts_in
from kuatia_stream.ledger.paging import InvalidQuery, Page, Paging, is_cursor_of
from kuatia_stream.ledger.search import Search, search_transfers
from kuatia_stream.ledger.statements import StatementLine, page_of_lines
from kuatia_stream.store.protocols import NO_LIMIT
from kuatia_stream.store.records import HistoryEntry, NoOutcome, TransferRecord
from kuatia_topics import encode_event

if TYPE_CHECKING:
    from kuatia_stream.store.postgres import PostgresStore

_T = TypeVar("_T")

PREFIX_PATTERN = f"[A-Za-z0-9_.@+:-]{{0,{ACCOUNT_NAME_LENGTH_MAX}}}"


@dataclass(frozen=True, slots=True)
class Answer(Generic[_T]):
    found: _T
    names: Mapping[AccountId, str]
    """Of the accounts that it mentions."""
    fields: Fields
    """As JSON."""


async def funds(
    ledger: Ledger, account: AccountRef, asset: AssetRef
) -> Answer[tuple[AccountId, AssetId, Funds]]:
    if row := await _store(ledger).find_funds(account, asset):
        owner, name, asset_id, found = row
        names = {} if name is None else {owner: name}
    else:  # these say what is missing
        owner, asset_id = await ledger.account_id(account), await ledger.asset_id(asset)
        found, names = await ledger.funds(owner, asset_id), await ledger.names_of([owner])
    return Answer((owner, asset_id, found), names, json_forms.balance(owner, asset_id, found, names))


async def past_balance(
    ledger: Ledger, account: AccountRef, asset: AssetRef, at: int | None, known_at: int | None
) -> Answer[tuple[AccountId, AssetId, Cent]]:
    now = await funds(ledger, account, asset)
    owner, asset_id, _ = now.found
    past = await ledger.balance(owner, asset_id, at=at, known_at=known_at)
    fields = json_forms.past_balance(owner, asset_id, past, now.names, at, known_at)
    return Answer((owner, asset_id, past), now.names, fields)


async def balances(ledger: Ledger, account: AccountRef) -> Answer[list[tuple[AssetId, Funds]]]:
    owner = await ledger.account_id(account)
    found, names = sorted((await ledger.all_funds(owner)).items()), await ledger.names_of([owner])
    items = [json_forms.balance(owner, *each, names) for each in found]
    return Answer(found, names, json_forms.page(items, None))


async def account(
    ledger: Ledger, account: AccountRef
) -> Answer[tuple[list[Account], list[tuple[AssetId, Funds]]]]:
    """Its versions, oldest first, and its balances."""
    held, versions = await balances(ledger, account), await ledger.account_history(account)
    lists = {"balances": held.fields["items"], "versions": [*map(json_forms.account, versions)]}
    return Answer((versions, held.found), held.names, json_forms.account(versions[-1]) | lists)


async def accounts(
    ledger: Ledger, prefix: str | None, limit: int, cursor: str | None
) -> Answer[Page[Account]]:
    """All by id, or by name those whose names start with `prefix`."""
    if prefix is None and not is_cursor_of("named accounts", cursor):
        page = await ledger.list_accounts(limit=limit, cursor=cursor)
    else:
        paging = Paging("named accounts", limit, cursor, prefix=prefix)
        prefix = paging.filters["prefix"]
        if not isinstance(prefix, str) or not re.fullmatch(PREFIX_PATTERN, prefix):
            raise InvalidQuery(f"prefix must be the start of an account's name, not {prefix!r}")
        found = await _store(ledger).list_named_accounts(prefix, paging.after, paging.rows_wanted)
        page = paging.page([(each.id, each) for each in found])
    return Answer(page, {}, json_forms.page([*map(json_forms.account, page)], page.next_cursor))


async def history(
    ledger: Ledger,
    account: AccountRef,
    asset: AssetRef | None,
    newest_first: bool,
    limit: int,
    cursor: str | None,
) -> Answer[Page[tuple[HistoryEntry, LedgerEvent]]]:
    page = await ledger.history(account, asset=asset, newest_first=newest_first, limit=limit, cursor=cursor)
    events = await ledger.transfer_events({entry.transfer.transfer_id for entry in page})
    entries = [(entry, events[entry.transfer.transfer_id]) for entry in page]
    items = [json_forms.history_entry(*each) for each in entries]
    return Answer(Page(entries, page.next_cursor), {}, json_forms.page(items, page.next_cursor))


async def postings(
    ledger: Ledger,
    account: AccountRef,
    asset: AssetRef | None,
    status: PostingStatus | None,
    limit: int,
    cursor: str | None,
) -> Answer[Page[Posting]]:
    page = await ledger.query_postings(account, asset=asset, status=status, limit=limit, cursor=cursor)
    names = await ledger.names_of({each.owner for each in page})
    items = [json_forms.posting(each, names) for each in page]
    return Answer(page, names, json_forms.page(items, page.next_cursor))


async def statement_page(
    ledger: Ledger,
    account: AccountRef,
    asset: AssetRef,
    period: tuple[int | None, int | None],
    known_at: int | None,
    limit: int,
    cursor: str | None,
) -> Answer[Page[StatementLine]]:
    owner, asset_id, _ = (await funds(ledger, account, asset)).found
    chosen = {"since": period[0], "until": period[1], "known_at": known_at}
    paging = Paging("statement", limit, cursor, account=owner, asset=asset_id, reached=None, **chosen)
    statement = await ledger.statement(owner, asset_id, **{name: paging.filters[name] for name in chosen})
    page = await page_of_lines(statement, paging)
    names = await ledger.names_of({other for line in page for other in line.counterparties})
    lines = {"lines": [json_forms.statement_line(line, names) for line in page]}
    return Answer(
        page, names, json_forms.statement_head(statement) | lines | {"next_cursor": page.next_cursor}
    )


async def holds(ledger: Ledger, account: AccountRef, limit: int, cursor: str | None) -> Answer[Page[Hold]]:
    page = await ledger.holds(account, limit=limit, cursor=cursor)
    names = await ledger.names_of(_parties(page.items))
    items = [json_forms.hold(each, names) for each in page]
    return Answer(page, names, json_forms.page(items, page.next_cursor))


async def hold(ledger: Ledger, hold_id: str) -> Answer[Hold]:
    found = await ledger.get_hold(hold_id)
    names = await ledger.names_of(_parties([found]))
    return Answer(found, names, json_forms.hold(found, names))


async def transfer(
    ledger: Ledger, transfer_id: EnvelopeId
) -> Answer[tuple[TransferRecord, TransferDetails, list[Posting]]]:
    """With the postings that it spent."""
    record, details = await ledger.get_transfer(transfer_id), await ledger.transfer_details(transfer_id)
    envelope = record.envelope
    spent = await ledger.get_postings(envelope.consumes)
    names = await ledger.names_of(
        {
            *(old.owner for old in spent),
            *(each for new in envelope.creates for each in (new.owner, new.payer) if each is not None),
            *(pinned.account for pinned in envelope.account_snapshots),
        }
    )
    return Answer((record, details, spent), names, json_forms.transfer(record, details, names))


async def transfers(
    ledger: Ledger,
    account: AccountRef | None,
    period: tuple[int | None, int | None],
    metadata: Mapping[str, str],
    limit: int,
    cursor: str | None,
    searched_max: int = NO_LIMIT,
) -> Answer[Page[LedgerEvent]]:
    owner = None if account is None else (await ledger.get_account(account)).id
    page = await search_transfers(
        ledger.store, Search(owner, *period, metadata or None), limit, cursor, searched_max
    )
    names = await ledger.names_of(accounts_in(page))
    items = [json_forms.transfer_event(event, names) for event in page]
    return Answer(page, names, json_forms.page(items, page.next_cursor))


async def outcome(ledger: Ledger, command_id: str) -> Answer[Outcome]:
    if (found := await ledger.get_outcome(command_id)) is None:
        raise NoOutcome(command_id)
    return Answer(found, {}, json_forms.receipt(found))


async def events(ledger: Ledger, since: int, limit: int, cursor: str | None) -> Answer[Page[LedgerEvent]]:
    """Each is spelled as on the events topic."""
    paging = Paging("events", limit, cursor)
    run, last_seq = await _store(ledger).get_event_page(max(since, paging.after or 0), limit)
    page = Page(run, paging.cursor_after(run[-1].seq) if run and run[-1].seq < last_seq else None)
    names = await ledger.names_of(accounts_in(run))
    items = [json.loads(encode_event(event, names)) for event in run]
    return Answer(page, names, json_forms.page(items, page.next_cursor))


async def books(ledger: Ledger) -> Answer[list[Book]]:
    found = await ledger.list_books()
    names = await ledger.names_of({each for book in found for each in book.policy.allowed_accounts})
    return Answer(found, names, json_forms.page([json_forms.book(book, names) for book in found], None))


def _parties(holds: list[Hold]) -> set[AccountId]:
    return {account for each in holds for leg in each.transfer.movements for account in leg[:2]}


def _store(ledger: Ledger) -> "PostgresStore":
    return cast("PostgresStore", ledger.store)

"""The commands that read accounts, and what they hold, from the database."""

from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_core import AccountRef, AssetId, AssetRef, PostingStatus
from kuatia_core.accounts import USER_FLAGS
from kuatia_stream.answers import text_forms
from kuatia_stream.answers.labels import Labels
from kuatia_stream.answers.spelling import format_amount, format_time
from kuatia_stream.answers.times import read_cutoff
from kuatia_stream.cli.output import print_fields, print_json, print_next_cursor, print_table, say
from kuatia_stream.cli.parameters import (
    PAGE_SIZE,
    AccountArgument,
    AsJson,
    AssetArgument,
    AssetFilter,
    At,
    Cursor,
    KnownAt,
    Limit,
    ShownDecimals,
    Timezone,
)
from kuatia_stream.cli.units import check_decimals
from kuatia_stream.cli.wiring import open_ledger, with_settings

if TYPE_CHECKING:
    from kuatia_stream.ledger import Ledger
    from kuatia_stream.settings import Settings


@with_settings()
async def balance(
    settings: "Settings",
    account: AccountArgument,
    asset: AssetArgument,
    at: At = None,
    known_at: KnownAt = None,
    timezone: Timezone = None,
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
) -> None:
    """Print an account's balance in one asset, what is held of it, and what is available.

    With --at or --known-at it prints a past balance alone.
    """
    from kuatia_stream.answers import lookups

    cutoff = read_cutoff(at, timezone)
    async with open_ledger(settings) as ledger:
        if cutoff is None and known_at is None:
            now = await lookups.funds(ledger, account, asset)
            fields, (owner, asset_id, funds) = now.fields, now.found
            amounts = [funds.balance, funds.held, funds.available]
        else:
            past = await lookups.past_balance(ledger, account, asset, cutoff, known_at)
            fields, (owner, asset_id, *amounts) = past.fields, past.found
        labels = await _labels(ledger, owner, asset_id, decimals)
    if as_json:
        print_json(fields)
        return
    figures = [labels.amount(each, asset_id) for each in amounts]
    print_table(
        ["account", "name", "asset", *text_forms.FUNDS_COLUMNS[: len(figures)]],
        [(owner, labels.names.get(owner), labels.asset(asset_id), *figures)],
        optional=["name"],
    )


@with_settings()
async def accounts(
    settings: "Settings",
    limit: Limit = PAGE_SIZE,
    cursor: Cursor = None,
    as_json: AsJson = False,
    prefix: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Only those whose names start with this, by name.")
    ] = None,
) -> None:
    """List the accounts, by id."""
    from kuatia_stream.answers import lookups

    async with open_ledger(settings) as ledger:
        answer = await lookups.accounts(ledger, prefix, limit, cursor)
        floor = "floor (minor units)" if await ledger.list_assets() else "floor"
    if as_json:
        print_json(answer.fields)
        return
    page = answer.found
    print_table(
        ["account", "name", "policy", floor, "state", "version"],
        [(a.id, a.name, a.policy.kind, a.policy.floor, text_forms.state(a), a.version) for a in page.items],
        if_empty="No accounts.",
        optional=["name"],
    )
    print_next_cursor(page.next_cursor)


@with_settings()
async def account(
    settings: "Settings", account: AccountArgument, decimals: ShownDecimals = None, as_json: AsJson = False
) -> None:
    """Show an account, with its balances and all its versions."""
    from kuatia_stream.answers import lookups

    async with open_ledger(settings) as ledger:
        answer = await lookups.account(ledger, account)
        labels = await Labels.read(ledger, answer.names, decimals)
    if as_json:
        print_json(answer.fields)
        return
    versions, balances = answer.found
    current = versions[-1]
    floor = current.policy.floor
    print_fields(
        {
            "account": current.id,
            "name": current.name,
            "policy": current.policy.kind,
            "floor": None if floor is None else _floor(floor, [asset for asset, _ in balances], labels),
            "state": text_forms.state(current),
            "flags": int(current.flags) & USER_FLAGS or None,
            **text_forms.attachments(current),
        }
    )
    say()
    print_table(
        ["asset", *text_forms.FUNDS_COLUMNS],
        [(labels.asset(asset), *text_forms.funds(funds, asset, labels)) for asset, funds in balances],
        if_empty="No balances.",
    )
    say()
    print_table(
        ["version", "state", "snapshot"],
        [(each.version, text_forms.state(each), each.snapshot.snapshot_id.hex()) for each in versions],
    )


@with_settings()
async def history(
    settings: "Settings",
    account: AccountArgument,
    asset: AssetFilter = None,
    newest_first: Annotated[bool, typer.Option("--newest-first", help="Start at the latest.")] = False,
    limit: Limit = PAGE_SIZE,
    cursor: Cursor = None,
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
) -> None:
    """List what each transfer added to an account, with the balance after it."""
    from kuatia_stream.answers import lookups

    async with open_ledger(settings) as ledger:
        answer = await lookups.history(ledger, account, asset, newest_first, limit, cursor)
        labels = await _labels(ledger, account, asset, decimals)
    if as_json:
        print_json(answer.fields)
        return
    page = answer.found
    rows = [
        (
            format_time(entry.transfer.timestamp),
            None if event.dated_at is None else format_time(event.dated_at),
            labels.asset(entry.asset),
            labels.amount(entry.amount, entry.asset),
            labels.amount(entry.balance, entry.asset),
            text_forms.origin(event, entry.transfer.envelope),
            entry.transfer.transfer_id.hex(),
            text_forms.details(event),
        )
        for entry, event in page
    ]
    columns = ["time", "effective", "asset", "amount", "balance", "command", "transfer", "details"]
    print_table(columns, rows, if_empty="No transfers.", optional=["effective", "details"])
    print_next_cursor(page.next_cursor)


@with_settings()
async def postings(
    settings: "Settings",
    account: AccountArgument,
    asset: AssetFilter = None,
    status: Annotated[
        PostingStatus | None,
        typer.Option(
            metavar="STATUS", help="Only those that are `active`, `pending_inactive` or `inactive`."
        ),
    ] = None,
    limit: Limit = PAGE_SIZE,
    cursor: Cursor = None,
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
) -> None:
    """List an account's postings, oldest first."""
    from kuatia_stream.answers import lookups

    async with open_ledger(settings) as ledger:
        answer = await lookups.postings(ledger, account, asset, status, limit, cursor)
        labels = await _labels(ledger, account, asset, decimals)
    if as_json:
        print_json(answer.fields)
        return
    page = answer.found
    print_table(
        ["asset", "value", "status", "posting"],
        [
            (labels.asset(each.asset), labels.amount(each.value, each.asset), each.status, each.id)
            for each in page
        ],
        if_empty="No postings.",
    )
    print_next_cursor(page.next_cursor)


@with_settings()
async def books(settings: "Settings", as_json: AsJson = False) -> None:
    """List the books, and what each admits.

    A blank column restricts nothing.
    """
    from kuatia_stream.answers import lookups

    async with open_ledger(settings) as ledger:
        answer = await lookups.books(ledger)
        labels = await Labels.read(ledger, answer.names)
    if as_json:
        for fields in answer.fields["items"]:
            print_json(fields)
        return
    rows = [
        (
            book.id,
            book.name,
            " ".join(map(labels.asset, sorted(book.policy.allowed_assets))),
            int(book.policy.allowed_flags) or None,
            " ".join(map(labels.account, sorted(book.policy.allowed_accounts))),
        )
        for book in answer.found
    ]
    print_table(["book", "name", "assets", "flags", "accounts"], rows, if_empty="No books.")


async def _labels(
    ledger: "Ledger", account: AccountRef, asset: AssetRef | None, decimals: int | None
) -> Labels:
    labels = await Labels.read(ledger, [await ledger.account_id(account)], decimals)
    if asset is not None:
        check_decimals(labels.assets.get(await ledger.asset_id(asset)), decimals)
    return labels


def _floor(floor: int, held: list[AssetId], labels: Labels) -> str:
    """It is one number of minor units, and so another sum in each asset."""
    sums = [f"{labels.asset(each)} {labels.amount(floor, each)}" for each in held if each in labels.assets]
    if floor and sums:
        return f"{floor} minor units: {', '.join(sums)}"
    return format_amount(floor, labels.decimals)

"""The commands that read accounts, and what they hold, from the database."""

from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_core import PostingStatus
from kuatia_core.accounts import USER_FLAGS
from kuatia_stream.cli import json_forms, text_forms
from kuatia_stream.cli.output import (
    format_amount,
    format_time,
    print_fields,
    print_json,
    print_next_cursor,
    print_table,
    say,
)
from kuatia_stream.cli.parameters import (
    PAGE_SIZE,
    AccountArgument,
    AsJson,
    AssetArgument,
    AssetFilter,
    Cursor,
    Limit,
    ShownDecimals,
)
from kuatia_stream.cli.wiring import open_ledger, with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings


@with_settings()
async def balance(
    settings: "Settings",
    account: AccountArgument,
    asset: AssetArgument,
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
) -> None:
    """Print an account's balance in one asset, what is held of it, and what is available."""
    async with open_ledger(settings) as ledger:
        funds = await ledger.funds(account, asset)
    if as_json:
        print_json(json_forms.balance(account, asset, funds))
    else:
        print_table(
            ["account", "asset", *text_forms.FUNDS_COLUMNS],
            [(account, asset, *text_forms.funds(funds, decimals))],
        )


@with_settings()
async def accounts(
    settings: "Settings", limit: Limit = PAGE_SIZE, cursor: Cursor = None, as_json: AsJson = False
) -> None:
    """List the accounts, by id."""
    async with open_ledger(settings) as ledger:
        page = await ledger.list_accounts(limit=limit, cursor=cursor)
    if as_json:
        print_json({"items": [*map(json_forms.account, page.items)], "next_cursor": page.next_cursor})
        return
    print_table(
        ["account", "policy", "floor", "state", "version"],
        [(a.id, a.policy.kind, a.policy.floor, text_forms.state(a), a.version) for a in page.items],
        if_empty="No accounts.",
    )
    print_next_cursor(page.next_cursor)


@with_settings()
async def account(
    settings: "Settings", account: AccountArgument, decimals: ShownDecimals = None, as_json: AsJson = False
) -> None:
    """Show an account, with its balances and all its versions."""
    async with open_ledger(settings) as ledger:
        balances = sorted((await ledger.all_funds(account)).items())
        versions = await ledger.account_history(account)
    current = versions[-1]
    if as_json:
        listed = [json_forms.balance(account, asset, funds) for asset, funds in balances]
        print_json(
            json_forms.account(current)
            | {"balances": listed, "versions": [*map(json_forms.account, versions)]}
        )
        return
    floor = current.policy.floor
    print_fields(
        {
            "account": current.id,
            "policy": current.policy.kind,
            "floor": None if floor is None else format_amount(floor, decimals),
            "state": text_forms.state(current),
            "flags": int(current.flags) & USER_FLAGS or None,
            **text_forms.attachments(current),
        }
    )
    say()
    print_table(
        ["asset", *text_forms.FUNDS_COLUMNS],
        [(asset, *text_forms.funds(funds, decimals)) for asset, funds in balances],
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
    async with open_ledger(settings) as ledger:
        page = await ledger.history(
            account, asset=asset, newest_first=newest_first, limit=limit, cursor=cursor
        )
    if as_json:
        print_json({"items": [*map(json_forms.history_entry, page.items)], "next_cursor": page.next_cursor})
        return
    rows = [
        (
            format_time(entry.transfer.timestamp),
            entry.asset,
            format_amount(entry.amount, decimals),
            format_amount(entry.balance, decimals),
            text_forms.origin(entry.transfer.envelope),
            entry.transfer.transfer_id.hex(),
        )
        for entry in page.items
    ]
    print_table(["time", "asset", "amount", "balance", "command", "transfer"], rows, if_empty="No transfers.")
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
    async with open_ledger(settings) as ledger:
        page = await ledger.query_postings(account, asset=asset, status=status, limit=limit, cursor=cursor)
    if as_json:
        print_json({"items": [*map(json_forms.posting, page.items)], "next_cursor": page.next_cursor})
        return
    print_table(
        ["asset", "value", "status", "posting"],
        [(each.asset, format_amount(each.value, decimals), each.status, each.id) for each in page.items],
        if_empty="No postings.",
    )
    print_next_cursor(page.next_cursor)


@with_settings()
async def books(settings: "Settings", as_json: AsJson = False) -> None:
    """List the books, and what each admits.

    A blank column restricts nothing.
    """
    async with open_ledger(settings) as ledger:
        stored = await ledger.list_books()
    if as_json:
        for book in stored:
            print_json(json_forms.book(book))
        return
    rows = [
        (
            book.id,
            book.name,
            " ".join(map(str, sorted(book.policy.allowed_assets))),
            int(book.policy.allowed_flags) or None,
            " ".join(map(str, sorted(book.policy.allowed_accounts))),
        )
        for book in stored
    ]
    print_table(["book", "name", "assets", "flags", "accounts"], rows, if_empty="No books.")

"""The commands that read holds from the database."""

from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_core import Hold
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
from kuatia_stream.cli.parameters import PAGE_SIZE, AccountArgument, AsJson, Cursor, Limit, ShownDecimals
from kuatia_stream.cli.wiring import open_ledger, with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings

_LEG_COLUMNS = ["from", "to", "asset", "placed", "captured", "remaining"]


@with_settings()
async def holds(
    settings: "Settings",
    account: AccountArgument,
    limit: Limit = PAGE_SIZE,
    cursor: Cursor = None,
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
) -> None:
    """List the open holds in which an account pays or is paid, oldest first."""
    async with open_ledger(settings) as ledger:
        page = await ledger.holds(account, limit=limit, cursor=cursor)
    if as_json:
        print_json({"items": [*map(json_forms.hold, page.items)], "next_cursor": page.next_cursor})
        return
    rows = [(each.id, *leg, _deadline(each)) for each in page.items for leg in _legs(each, decimals)]
    print_table(["hold", *_LEG_COLUMNS, "expires"], rows, if_empty="No open holds.")
    print_next_cursor(page.next_cursor)


@with_settings()
async def hold(
    settings: "Settings",
    hold_id: Annotated[str, typer.Argument(metavar="ID", help="The command id that placed the hold.")],
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
) -> None:
    """Show a hold: what has been captured of each leg, and what remains.

    To place one, use `place-hold`.
    """
    async with open_ledger(settings) as ledger:
        found = await ledger.get_hold(hold_id)
    if as_json:
        print_json(json_forms.hold(found))
        return
    attached = text_forms.attachments(found.transfer)
    print_fields({"hold": found.id, "status": found.status, "expires": _deadline(found), **attached})
    say()
    print_table(_LEG_COLUMNS, _legs(found, decimals))


def _legs(hold: Hold, decimals: int | None) -> list[tuple[object, ...]]:
    return [
        (*leg[:3], *[format_amount(each, decimals) for each in (leg.amount, captured, remaining)])
        for leg, captured, remaining in zip(
            hold.transfer.movements, hold.captured, hold.remaining, strict=True
        )
    ]


def _deadline(hold: Hold) -> str | None:
    return None if hold.expires_at is None else format_time(hold.expires_at)

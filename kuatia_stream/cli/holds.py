"""The commands that read holds from the database."""

from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_core import Hold
from kuatia_stream.answers import text_forms
from kuatia_stream.answers.labels import Labels
from kuatia_stream.answers.spelling import format_time
from kuatia_stream.cli.output import print_fields, print_json, print_next_cursor, print_table, say
from kuatia_stream.cli.parameters import PAGE_SIZE, AccountArgument, AsJson, Cursor, Limit, ShownDecimals
from kuatia_stream.cli.wiring import open_ledger, with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings

_LEG_COLUMNS = ["from", "from name", "to", "to name", "asset", "placed", "captured", "remaining"]
_NAME_COLUMNS = ("from name", "to name")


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
    from kuatia_stream.answers import lookups

    async with open_ledger(settings) as ledger:
        answer = await lookups.holds(ledger, account, limit, cursor)
        labels = await Labels.read(ledger, answer.names, decimals)
    if as_json:
        print_json(answer.fields)
        return
    page = answer.found
    rows = [(each.id, *leg, _deadline(each)) for each in page.items for leg in _legs(each, labels)]
    print_table(["hold", *_LEG_COLUMNS, "expires"], rows, if_empty="No open holds.", optional=_NAME_COLUMNS)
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
    from kuatia_stream.answers import lookups

    async with open_ledger(settings) as ledger:
        answer = await lookups.hold(ledger, hold_id)
        labels = await Labels.read(ledger, answer.names, decimals)
    if as_json:
        print_json(answer.fields)
        return
    found = answer.found
    attached = text_forms.attachments(found.transfer)
    print_fields({"hold": found.id, "status": found.status, "expires": _deadline(found), **attached})
    say()
    print_table(_LEG_COLUMNS, _legs(found, labels), optional=_NAME_COLUMNS)


def _legs(hold: Hold, labels: Labels) -> list[tuple[object, ...]]:
    return [
        (
            payer,
            labels.names.get(payer),
            payee,
            labels.names.get(payee),
            labels.asset(asset),
            *[labels.amount(each, asset) for each in (placed, captured, remaining)],
        )
        for (payer, payee, asset, placed), captured, remaining in zip(
            hold.transfer.movements, hold.captured, hold.remaining, strict=True
        )
    ]


def _deadline(hold: Hold) -> str | None:
    return None if hold.expires_at is None else format_time(hold.expires_at)

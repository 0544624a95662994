"""The commands that read the books: statements, totals, assets and the export."""

from collections.abc import Callable
from contextlib import aclosing
from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_stream.answers import json_forms, statement_forms
from kuatia_stream.answers.labels import Labels
from kuatia_stream.answers.times import read_cutoff, read_period, read_zone
from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.output import print_json, print_table, streaming
from kuatia_stream.cli.parameters import (
    AccountArgument,
    AsJson,
    AssetArgument,
    At,
    From,
    KnownAt,
    ShownDecimals,
    Timezone,
    To,
)
from kuatia_stream.cli.units import check_decimals
from kuatia_stream.cli.wiring import open_ledger, with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings


@with_settings()
async def statement(
    settings: "Settings",
    account: AccountArgument,
    asset: AssetArgument,
    start: From = None,
    end: To = None,
    known_at: KnownAt = None,
    timezone: Timezone = None,
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the lines as CSV, for a spreadsheet.")] = False,
) -> None:
    """Print an account's opening balance, its transfers in effective order, and its closing balance.

    Give its `known at` as --known-at to get the same statement again, whatever is back-dated meanwhile.
    """
    if as_json and as_csv:
        raise WrongUsage("give either --json or --csv")
    (since, until), zone = read_period(start, end, timezone), read_zone(timezone)
    async with open_ledger(settings) as ledger:
        found = await ledger.statement(account, asset, since=since, until=until, known_at=known_at)
        labels = await Labels.read(ledger, decimals=decimals)
        check_decimals(labels.assets.get(found.asset), decimals)
        now = (await ledger.rules()).now
        with streaming("Statement") as (write, show_progress):
            runs = _with_progress(
                statement_forms.runs_of(ledger, found, labels), min(until or now, now), show_progress
            )
            if as_json:
                pieces = statement_forms.as_json(found, runs)
            elif as_csv:
                pieces = statement_forms.as_csv(found, runs, zone)
            else:
                pieces = statement_forms.as_text(found, runs, labels, zone)
            async for piece in pieces:
                write(piece)


@with_settings()
async def totals(
    settings: "Settings",
    under: Annotated[
        str | None, typer.Option(metavar="PREFIX", help="A name, or its first segments, such as shops.")
    ] = None,
    at: At = None,
    known_at: KnownAt = None,
    timezone: Timezone = None,
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
) -> None:
    """Sum the balances of a name and all below it, with a line for each child.

    Without --under it is a trial balance: each asset's total is zero.
    """
    cutoff = read_cutoff(at, timezone)
    async with open_ledger(settings) as ledger:
        found = await ledger.totals(under, at=cutoff, known_at=known_at)
        labels = await Labels.read(ledger, decimals=decimals)
    if as_json:
        print_json(json_forms.totals(found, cutoff))
        return
    sums = [*((line.name or "(no name)", line.balances) for line in found.lines), ("(total)", found.total)]
    rows = [
        (name, labels.asset(asset), labels.amount(balance, asset))
        for name, balances in sums
        for asset, balance in sorted(balances.items())
    ]
    print_table(["name", "asset", "balance"], rows, if_empty="No balances.")


@with_settings()
async def assets(settings: "Settings", as_json: AsJson = False) -> None:
    """List the registered assets, by id."""
    async with open_ledger(settings) as ledger:
        registered = await ledger.list_assets()
    if as_json:
        for asset in registered:
            print_json(json_forms.asset(asset))
        return
    rows = [(asset.id, asset.code, asset.decimals) for asset in registered]
    print_table(["asset", "code", "decimals"], rows, if_empty="No registered assets.")


@with_settings()
async def export(
    settings: "Settings",
    form: Annotated[str, typer.Option("--format", metavar="beancount", help="The journal's format.")],
    end: To = None,
    timezone: Timezone = None,
) -> None:
    """Print the whole ledger as a journal."""
    from kuatia_stream.export.beancount import journal

    if form != "beancount":
        raise WrongUsage(f"--format takes beancount, not {form!r}")
    (_, until), zone = read_period(None, end, timezone), read_zone(timezone)
    async with open_ledger(settings) as ledger:
        with streaming("Exporting") as (write, show_progress):
            pieces = journal(ledger, until, lambda done, total: show_progress(done / max(total, 1)), zone)
            async with aclosing(pieces):
                async for piece in pieces:
                    write(piece)


async def _with_progress(
    runs: statement_forms.Runs, end: int, show_progress: Callable[[float], None]
) -> statement_forms.Runs:
    """Progress is by effective time, since counting the lines first would delay the first of them."""
    start = None
    async for run, labels in runs:
        start = run[0].effective_at if start is None else start
        yield run, labels
        show_progress(min((run[-1].effective_at - start) / max(end - start, 1), 1))

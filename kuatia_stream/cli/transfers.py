"""The commands that read, from the database, what commands did and are doing."""

import asyncio
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_core import Asset, Outcome, PostingId
from kuatia_stream.answers import json_forms, text_forms
from kuatia_stream.answers.labels import Labels
from kuatia_stream.answers.spelling import format_time
from kuatia_stream.answers.times import read_period, read_zone
from kuatia_stream.cli.output import (
    print_encoded_json,
    print_fields,
    print_json,
    print_next_cursor,
    print_table,
    say,
)
from kuatia_stream.cli.parameters import (
    PAGE_SIZE,
    AsJson,
    Cursor,
    From,
    IdOrName,
    Limit,
    ShownDecimals,
    Timezone,
    To,
    metadata_of,
    parse_account,
    parse_count,
    parse_hash,
)
from kuatia_stream.cli.receipts import show_receipt
from kuatia_stream.cli.units import Units
from kuatia_stream.cli.wiring import open_ledger, open_store, with_settings

if TYPE_CHECKING:
    from kuatia_stream.ledger import Ledger
    from kuatia_stream.settings import Settings

_EVENTS_PER_READ = 1_000
_FOLLOW_INTERVAL_S = 0.2


@with_settings()
async def transfer(
    settings: "Settings",
    transfer_id: Annotated[
        bytes,
        typer.Argument(metavar="TRANSFER_ID", parser=parse_hash, help="The 64 hex digits of a receipt."),
    ],
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
) -> None:
    """Show a transfer: its command and links, the postings that it spent, and those that it made."""
    from kuatia_stream.answers import lookups

    async with open_ledger(settings) as ledger:
        answer = await lookups.transfer(ledger, transfer_id)
        labels = await Labels.read(ledger, answer.names, decimals)
    if as_json:
        print_json(answer.fields)
        return
    record, details, spent = answer.found
    envelope, event = record.envelope, details.event
    print_fields(
        {
            "transfer": transfer_id.hex(),
            "time": format_time(record.timestamp),
            "effective": format_time(event.effective_at),
            "command": text_forms.origin(event, envelope),
            **text_forms.links(event),
            "reversed by": details.reversed_by and details.reversed_by.hex(),
            "refunded by": " ".join(refund.hex() for refund in details.refunded_by),
            **text_forms.attachments(event),
        }
    )
    say()
    postings = [("spent", old.owner, old.asset, old.value, old.id) for old in spent] + [
        ("made", new.owner, new.asset, new.value, PostingId(transfer_id, index))
        for index, new in enumerate(envelope.creates)
    ]
    rows = [
        (fate, owner, labels.names.get(owner), labels.asset(asset), labels.amount(value, asset), posting_id)
        for fate, owner, asset, value, posting_id in postings
    ]
    print_table(["", "owner", "name", "asset", "value", "posting"], rows, optional=["name"])


@with_settings()
async def transfers(
    settings: "Settings",
    account: Annotated[
        IdOrName | None,
        typer.Option("--account", metavar="ACCOUNT", parser=parse_account, help="Only this account's."),
    ] = None,
    start: From = None,
    end: To = None,
    metadata: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Only those with this entry. May be repeated."),
    ] = None,
    timezone: Timezone = None,
    limit: Limit = PAGE_SIZE,
    cursor: Cursor = None,
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
) -> None:
    """Find transfers, in effective order."""
    from kuatia_stream.answers import lookups

    period, zone, entries = read_period(start, end, timezone), read_zone(timezone), metadata_of(metadata)
    async with open_ledger(settings) as ledger:
        answer = await lookups.transfers(ledger, account, period, entries, limit, cursor)
        labels = await Labels.read(ledger, answer.names, decimals)
    if as_json:
        print_json(answer.fields)
        return
    page = answer.found
    rows = [
        (
            format_time(event.effective_at, zone),
            event.command_id,
            text_forms.changes(event.deltas, labels),
            event.transfer_id and event.transfer_id.hex(),
            text_forms.details(event),
        )
        for event in page
    ]
    columns = ["effective", "command", "changes", "transfer", "details"]
    print_table(columns, rows, if_empty="No transfers.", optional=["details"])
    print_next_cursor(page.next_cursor)


@with_settings()
async def receipt(
    settings: "Settings",
    command_id: Annotated[
        str, typer.Argument(metavar="COMMAND_ID", help="The id that the command was sent with.")
    ],
    as_json: AsJson = False,
) -> None:
    """Show what came of a command.

    Exits with 1 if it was rejected, or has no outcome yet.
    """
    from kuatia_stream.answers import lookups

    async with open_ledger(settings) as ledger:
        answer = await lookups.outcome(ledger, command_id)
        asset = await _asset_of(ledger, answer.found)
    show_receipt(answer.fields, as_json, Units(asset.decimals, asset) if asset else Units())


@with_settings()
async def events(
    settings: "Settings",
    since: Annotated[int, typer.Option(metavar="N", parser=parse_count, help="Start after event N.")] = 0,
    follow: Annotated[bool, typer.Option("--follow", help="Go on printing new events until Ctrl-C.")] = False,
    decimals: ShownDecimals = None,
    as_json: AsJson = False,
) -> None:
    """Print the event log, one event a line.

    It is read from the database, so no worker need run.
    """
    from kuatia_stream.ledger import Ledger
    from kuatia_stream.ledger.names import accounts_in
    from kuatia_topics import encode_event

    async with open_store(settings) as store:
        ledger, last = Ledger(store), await store.last_event_seq()
        while follow or since < last:
            run, _ = await store.get_event_page(since, _EVENTS_PER_READ)
            if run:
                labels = await Labels.read(ledger, accounts_in(run), decimals)
                for event in run:
                    if as_json:
                        print_encoded_json(encode_event(event, labels.names))
                    else:
                        say(text_forms.event_line(event, labels))
                since = run[-1].seq
            sys.stdout.flush()
            if not run:
                if not follow:
                    break
                await asyncio.sleep(_FOLLOW_INTERVAL_S)


@with_settings()
async def sagas(settings: "Settings", as_json: AsJson = False) -> None:
    """List the batches that are between reserve and finalize.

    One lives for milliseconds unless its owner has died. A running worker then finishes it.
    """
    async with open_store(settings) as store:
        pending = await store.list_pending_sagas()
    if as_json:
        for saga in pending:
            print_json(json_forms.saga(saga))
        return
    rows = [
        (
            saga.reservation,
            saga.phase,
            "expired" if saga.expired else "held",
            " ".join(map(str, sorted(saga.fence))) or "none (library)",
            len(saga.reserved),
            len(saga.command_ids),
            next(iter(saga.command_ids), None),
        )
        for saga in pending
    ]
    columns = ["reservation", "phase", "lease", "partitions", "postings", "commands", "first command"]
    print_table(columns, rows, if_empty="No pending sagas.")


async def _asset_of(ledger: "Ledger", outcome: Outcome) -> Asset | None:
    """The registered asset that its amounts count, if it tells."""
    counted_in = {getattr(outcome.error, "asset", None)}
    if outcome.amount is not None and outcome.transfer_id is not None:
        counted_in = {new.asset for new in (await ledger.get_transfer(outcome.transfer_id)).envelope.creates}
    return next((asset for asset in await ledger.list_assets() if {asset.id} == counted_in), None)

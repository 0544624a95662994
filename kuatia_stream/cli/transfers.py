"""The commands that read, from the database, what commands did and are doing."""

import asyncio
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_core import Delta, LedgerEvent, NotFound, PostingId
from kuatia_stream.cli import json_forms, text_forms
from kuatia_stream.cli.output import format_amount, format_time, print_fields, print_json, print_table, say
from kuatia_stream.cli.parameters import AsJson, ShownDecimals, parse_count, parse_hash
from kuatia_stream.cli.receipts import show_receipt
from kuatia_stream.cli.wiring import open_ledger, open_store, with_settings

if TYPE_CHECKING:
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
    """Show a transfer: the postings that it spent, and those that it made."""
    async with open_ledger(settings) as ledger:
        record = await ledger.get_transfer(transfer_id)
        envelope = record.envelope
        if as_json:
            print_json(json_forms.transfer(record))
            return
        spent = await ledger.get_postings(envelope.consumes)
    print_fields(
        {
            "transfer": transfer_id.hex(),
            "time": format_time(record.timestamp),
            **text_forms.attachments(envelope),
        }
    )
    say()
    rows = [("spent", old.owner, old.asset, format_amount(old.value, decimals), old.id) for old in spent] + [
        ("made", new.owner, new.asset, format_amount(new.value, decimals), PostingId(transfer_id, index))
        for index, new in enumerate(envelope.creates)
    ]
    print_table(["", "owner", "asset", "value", "posting"], rows)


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
    async with open_ledger(settings) as ledger:
        outcome = await ledger.get_outcome(command_id)
    if outcome is None:
        raise NotFound(
            f"command {command_id!r} has no outcome: it is on its way, was invalid, or was never sent"
        )
    show_receipt(json_forms.receipt(outcome), as_json)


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
    from kuatia_topics import encode_event

    async with open_store(settings) as store:
        last = await store.last_event_seq()
        while follow or since < last:
            run, _ = await store.get_event_page(since, _EVENTS_PER_READ)
            for event in run:
                say(encode_event(event).decode() if as_json else _event_line(event, decimals))
                since = event.seq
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


def _event_line(event: LedgerEvent, decimals: int | None) -> str:
    def changes(deltas: Sequence[Delta]) -> str:
        return ", ".join(
            f"account {account} {'+' if amount > 0 else ''}{format_amount(amount, decimals)} of {asset}"
            for account, asset, amount in deltas
        )

    about = [] if event.version is None else [f"account {event.account}, version {event.version}"]
    if event.transfer_id is not None:
        about += changes(event.deltas), event.transfer_id.hex()
    if event.hold is not None:
        about.append(
            f"hold {event.hold}" + (f", held: {changes(event.held_deltas)}" if event.held_deltas else "")
        )
    return f"{event.seq:>6}  {format_time(event.timestamp)}  {event.type:18}  {'  '.join(about)}"

"""Sending the sample, in such a way that it can be sent again."""

import asyncio
from collections.abc import Iterable
from contextlib import aclosing
from datetime import UTC, datetime

from kuatia_core import LedgerError, Reverse
from kuatia_core.commands import Command
from kuatia_stream.client import LedgerClient
from kuatia_stream.sample.cast import account_commands, asset_commands
from kuatia_stream.sample.trade import DECLINED, Trade
from kuatia_topics import ReceiptMessage

_EVENT_TIMEOUT_S = 120


class SampleRefused(LedgerError):
    """The ledger has something that is in the sample's way, such as a closed period."""


async def fill(client: LedgerClient) -> None:
    """Send the sample through an open client. Sent again, whole or after an interruption, nothing doubles."""
    accounts = account_commands()
    await _send(client, [*asset_commands(), *accounts])
    # A command that comes again must have the same date, so dates count from the first run, not from now.
    trade = Trade(end=await _recorded_time(client, accounts[0].command_id))
    *_, mistake = await _send(client, [*trade.commands(), trade.mistake()])
    await _send(client, [Reverse("sample-reversal", bytes.fromhex(str(mistake.transfer_id)))])


async def _send(client: LedgerClient, commands: Iterable[Command]) -> list[ReceiptMessage]:
    receipts = [receipt async for receipt in client.send_all(commands, in_order=True)]
    for receipt in receipts:
        error, command_id = receipt.error, receipt.command_id
        # The user may have registered a currency first, under a command id of their own.
        if error and error.code != "asset_already_exists" and not command_id.startswith(DECLINED):
            raise SampleRefused(
                f"the sample does not fit into this ledger: {command_id} is {error.code}: {error.message}"
            )
    return receipts


async def _recorded_time(client: LedgerClient, command_id: str) -> datetime:
    try:
        async with asyncio.timeout(_EVENT_TIMEOUT_S), aclosing(client.events()) as events:
            event = await anext(event async for event in events if event.command_id == command_id)
    except TimeoutError:
        raise SampleRefused(f"the event of {command_id} was not published in {_EVENT_TIMEOUT_S} s") from None
    return datetime.fromtimestamp(event.timestamp // 1000, UTC)

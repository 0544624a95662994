"""Reads of the public API as JSON, spelled alike by the released code and by this one.

Only fields that the release had are named, so that a later release may add its own.
"""

import json

from kuatia_stream import (
    Account,
    Book,
    BookPolicy,
    HistoryEntry,
    LedgerEvent,
    Outcome,
    Posting,
    PostingId,
    PostingStatus,
    Rejection,
    TransferRecord,
)
from kuatia_topics import decode_command, encode_receipt

PAGED = ("history", "query_transfers", "query_postings", "list_accounts")
PAGE_SIZE = 7

_FIELDS = {
    Book: ("id", "name", "policy"),
    BookPolicy: ("allowed_assets", "allowed_flags", "allowed_accounts"),
    HistoryEntry: ("transfer", "asset", "amount", "balance"),
    LedgerEvent: ("seq", "timestamp", "type", "transfer_id", "deltas", "account", "version"),
    Outcome: ("command_id", "transfer_id", "error", "duplicate", "transfer_ids"),
    Posting: ("id", "owner", "asset", "value", "status", "reservation"),
}
_ARGUMENTS = {
    "transfer_id": bytes.fromhex,
    "status": PostingStatus,
    "ids": lambda ids: [PostingId(bytes.fromhex(transfer), index) for transfer, index in ids],
}


def spelled(value):
    if fields := _FIELDS.get(type(value)):
        return [spelled(getattr(value, name)) for name in fields]
    match value:
        case TransferRecord():
            # The envelope's own hash stands for all of its content.
            return [value.transfer_id.hex(), value.envelope.id == value.transfer_id, value.timestamp]
        case Account():
            return [value.id, value.version, value.canonical_bytes().hex()]
        case Rejection():
            return value.to_json()
        case bytes():
            return value.hex()
        case dict():
            return spelled(sorted(value.items()))
        case frozenset():
            return sorted(value)
        case list() | tuple():
            return [spelled(item) for item in value]
    return value


async def read(ledger, name, **arguments):
    """What the ledger's method of this name gives. A paged one is followed to its last page."""
    method = getattr(ledger, name)
    arguments = {
        key: _ARGUMENTS[key](value) if key in _ARGUMENTS else value for key, value in arguments.items()
    }
    if name not in PAGED:
        return spelled(await method(**arguments))
    items = []
    while True:
        page = await method(**arguments, limit=PAGE_SIZE)
        items += page.items
        if page.next_cursor is None:
            return spelled(items)
        arguments["cursor"] = page.next_cursor


async def all_balances(ledger):
    accounts = await ledger.list_accounts(limit=1000)
    return {str(account.id): await read(ledger, "balances", account=account.id) for account in accounts}


async def send_again(ledger, kept):
    """The receipts of kept commands."""
    commands = [decode_command(json.dumps(item["command"]).encode()) for item in kept]
    return [receipt(outcome) for outcome in await ledger.execute(commands)]


def receipt(outcome):
    """As a worker publishes it, less the place of the record."""
    return without_place(json.loads(encode_receipt(outcome, 0, 0)))


def without_place(receipt):
    return {name: value for name, value in receipt.items() if name not in ("partition", "offset")}


async def assert_reads_as_released(ledger, released):
    for kept in released["reads"]:
        answer = await read(ledger, kept["read"], **kept["arguments"])
        assert answer == kept["answer"], (
            f"{kept['read']} of {kept['arguments']}: {answer}, not {kept['answer']}"
        )

"""A shortcut that reads an ordinary `commit` with one regular expression, since most records are one.

Ordinary means spelled as `encode_command` spells it, with or without a space after colons and commas: one or
two payments, deposits or withdrawals, then perhaps a book and text metadata, and no escapes. The shortcut
never refuses a record. What it does not recognize is left to `CommitMessage`, and a test holds it to that.
"""

import re
from typing import Final

from kuatia_core import DEFAULT_BOOK, AccountRef, Commit, Movement, Transfer
from kuatia_core.assets import ASSET_CODE_PATTERN
from kuatia_core.attachments import NO_METADATA, NO_USER_DATA, RESERVED_KEY_PREFIX, Metadata
from kuatia_core.limits import METADATA_BYTES_MAX, NAME_LENGTH_MAX
from kuatia_core.names import is_account_name
from kuatia_core.transfers import ToExternal, deposit_movements
from kuatia_core.tuples import new

# Each number has too few digits to leave its range, even with 64-bit money.
_DIGITS: Final = "-?[0-8]?[0-9]{1,18}+"
_ID: Final = f'"({_DIGITS})"'
_ACCOUNT: Final = r'"([A-Za-z0-9_.@+:-]{1,255}+)"'
_ASSET: Final = rf'(0|[1-9][0-9]{{0,8}}+|"{ASSET_CODE_PATTERN}")'
_AMOUNT: Final = r'"([1-9][0-9]{0,17}+)"'
_NAME: Final = rf'"([^"\\\x00-\x1f\x7f-\x9f]{{1,{NAME_LENGTH_MAX}}}+)"'
_TEXT: Final = r'[^"\\\x00-\x1f]*+'
_ENTRY: Final = f'"(?!{re.escape(RESERVED_KEY_PREFIX)}){_TEXT}": "{_TEXT}"'
_MOVEMENT: Final = (
    rf'\{{"kind": "(pay|deposit|withdraw)", (?:"from": {_ACCOUNT}, )?+(?:"to": {_ACCOUNT}, )?+'
    rf'"asset": {_ASSET}, "amount": {_AMOUNT}(?:, "external": {_ACCOUNT})?+\}}'
)
_COMMIT: Final = (
    rf'\{{"type": "commit", "command_id": {_NAME}, "movements": \[{_MOVEMENT}(?:, {_MOVEMENT})?\]'
    rf'(?:, "book": {_ID})?(?:, "metadata": \{{({_ENTRY}(?:, {_ENTRY})*)\}})?\}}'
)
_is_id: Final = re.compile(_DIGITS).fullmatch
_match_compact: Final = re.compile(_COMMIT.replace(" ", "")).fullmatch
_match_spaced: Final = re.compile(_COMMIT).fullmatch


def read_plain_commit(record: bytes) -> Commit | None:
    """The command, or `None` if the record is anything but an ordinary, valid `commit`."""
    if len(record) > METADATA_BYTES_MAX:  # so no metadata below can be over its limit
        return None
    try:
        text = record.decode()
    except UnicodeDecodeError:
        return None
    match = _match_compact(text) or _match_spaced(text)
    if match is None:
        return None
    (
        command_id,
        kind, payer, to, asset, amount, external,
        kind_2, payer_2, to_2, asset_2, amount_2, external_2,
        book, entries,
    ) = match.groups()  # fmt: skip
    movements = _movements(kind, payer, to, asset, amount, external)
    second = _movements(kind_2, payer_2, to_2, asset_2, amount_2, external_2) if kind_2 else ()
    metadata = _metadata(entries) if entries else NO_METADATA
    if movements is None or second is None or metadata is None:
        return None
    book = int(book) if book else DEFAULT_BOOK
    return Commit(command_id, new(Transfer, (movements + second, book, NO_USER_DATA, metadata)))


def _movements(
    kind: str, payer: str | None, to: str | None, asset: str, amount: str, external: str | None
) -> tuple[Movement, ...] | None:
    if kind == "pay" and payer and to and not external:
        first, second = _account(payer), _account(to)
    elif kind == "deposit" and to and external and not payer:
        first, second = _account(external), _account(to)
    elif kind == "withdraw" and payer and external and not to:
        first, second = _account(payer), _account(external)
    else:
        return None
    if first is None or second is None:
        return None
    unit = asset[1:-1] if asset[0] == '"' else int(asset)
    if kind == "deposit":
        return deposit_movements(second, unit, int(amount), first)
    return (new(Movement if kind == "pay" else ToExternal, (first, second, unit, int(amount))),)


def _account(text: str) -> AccountRef | None:
    if (len(text) < 19 and text.isdigit()) or _is_id(text):
        return int(text)
    return text if is_account_name(text) else None


def _metadata(entries: str) -> Metadata | None:
    # With no escapes, each quote starts or ends a text: "key":"value", is four pieces.
    pieces = entries.split('"')
    metadata = {}
    for position in range(1, len(pieces), 4):
        key = pieces[position]
        if key in metadata:
            return None
        metadata[key] = pieces[position + 2].encode()
    return metadata

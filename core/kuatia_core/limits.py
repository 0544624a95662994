"""What makes a command well formed, whatever state the ledger is in."""

import re
from collections.abc import Iterable, Mapping
from typing import Final

from kuatia_core.accounts import USER_FLAGS, Account, AccountPolicy
from kuatia_core.attachments import NO_METADATA, NO_USER_DATA, RESERVED_KEY_PREFIX, Metadata, UserData
from kuatia_core.books import Book, BookPolicy
from kuatia_core.commands import (
    Close,
    Command,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Freeze,
    Reverse,
    ReverseMode,
    RunSaga,
    Unfreeze,
)
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import InvalidCommand
from kuatia_core.ids import AccountSnapshotId, PostingId
from kuatia_core.money import MoneyRange
from kuatia_core.postings import NewPosting
from kuatia_core.transfers import Transfer

NAME_LENGTH_MAX: Final = 128
MOVEMENTS_MAX: Final = 1_000
SAGA_STEPS_MAX: Final = 100
POSTINGS_MAX: Final = 5_000
"""On either side of an envelope."""
METADATA_BYTES_MAX: Final = 64 * 1024
"""Keys and values together."""

_I64 = (-(1 << 63), (1 << 63) - 1)
_U16, _U32, _U64, _U128 = ((0, (1 << bits) - 1) for bits in (16, 32, 64, 128))
_ENVELOPE_PARTS = {"consumes": PostingId, "creates": NewPosting, "account_snapshots": AccountSnapshotId}
_NAME = re.compile(rf"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{{1,{NAME_LENGTH_MAX}}}")


def check_command(command: Command, money: MoneyRange) -> None:
    """Raise `InvalidCommand`, naming the field, unless every value has its type and is within its limit."""
    if not isinstance(command, Command):
        raise TypeError(f"a {type(command).__name__} is not a command")
    check_name("command_id", command.command_id)
    match command:
        case Commit():
            check_transfer(command.transfer, money)
        case CommitEnvelope():
            check_envelope(command.envelope, money)
        case CreateAccount():
            _check_account(command.account, money)
        case CreateBook():
            _check_book(command.book)
        case Reverse():
            check_hash("transfer_id", command.transfer_id)
            if command.mode not in tuple(ReverseMode):
                raise InvalidCommand("mode", "must be exact or value")
        case Consolidate():
            check_id("account", command.account)
            check_asset(command.asset)
        case Freeze() | Unfreeze() | Close():
            check_id("account", command.account)
        case RunSaga():
            _check_steps(command, money)


def check_name(field: str, name: str) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InvalidCommand(field, f"must be 1 to {NAME_LENGTH_MAX} characters, none a control character")


def check_id(field: str, value: int) -> None:
    _check_integer(field, value, _I64)


def check_asset(asset: int) -> None:
    _check_integer("asset", asset, _U32)


def check_hash(field: str, value: bytes) -> None:
    if not isinstance(value, bytes) or len(value) != 32:
        raise InvalidCommand(field, "must be a hash of 32 bytes")


def check_transfer(transfer: Transfer, money: MoneyRange) -> None:
    _check_type("transfer", transfer, Transfer)
    amounts = (money.min, money.max)
    movements = transfer.movements
    if len(movements) > MOVEMENTS_MAX:
        # A deposit is one movement to its sender and two to the ledger.
        debts = sum(m.from_account == m.to_account and m.amount < 0 for m in movements)
        _check_count("movements", len(movements) - min(debts, len(movements) // 2), MOVEMENTS_MAX)
    for from_account, to_account, asset, amount in movements:
        _check_integer("from", from_account, _I64)
        _check_integer("to", to_account, _I64)
        _check_integer("asset", asset, _U32)
        _check_integer("amount", amount, amounts)
    _check_attachments(transfer.book, transfer.user_data, transfer.metadata)


def check_envelope(envelope: Envelope, money: MoneyRange) -> None:
    _check_type("envelope", envelope, Envelope)
    _check_count("consumes", len(envelope.consumes), POSTINGS_MAX)
    _check_count("creates", len(envelope.creates), POSTINGS_MAX)
    for field, kind in _ENVELOPE_PARTS.items():
        for part in getattr(envelope, field):
            _check_type(field, part, kind)
    for transfer, index in envelope.consumes:
        check_hash("consumes.transfer", transfer)
        _check_integer("consumes.index", index, _U16)
    for owner, asset, value, payer in envelope.creates:
        _check_integer("creates.owner", owner, _I64)
        _check_integer("creates.asset", asset, _U32)
        _check_integer("creates.value", value, (money.min, money.max))
        if payer is not None:
            _check_integer("creates.payer", payer, _I64)
    for account, snapshot_id in envelope.account_snapshots:
        _check_integer("account_snapshots.account", account, _I64)
        check_hash("account_snapshots.snapshot_id", snapshot_id)
    _check_attachments(envelope.book, envelope.user_data, envelope.metadata)


def _check_steps(saga: RunSaga, money: MoneyRange) -> None:
    if not saga.steps:
        raise InvalidCommand("steps", "must not be empty")
    _check_count("steps", len(saga.steps), SAGA_STEPS_MAX)
    for step in saga.steps:
        check_transfer(step, money)


def _check_account(account: Account, money: MoneyRange) -> None:
    _check_type("account", account, Account)
    _check_integer("account.id", account.id, _I64)
    _check_integer("account.version", account.version, (1, 1))
    _check_type("account.policy", account.policy, AccountPolicy)
    if account.policy.floor is not None:
        _check_integer("account.floor", account.policy.floor, (money.min, 0))
    _check_user_flags("account.flags", account.flags)
    _check_attachments(account.book, account.user_data, account.metadata)


def _check_book(book: Book) -> None:
    _check_type("book", book, Book)
    _check_type("book.policy", book.policy, BookPolicy)
    _check_integer("book.id", book.id, _I64)
    check_name("book.name", book.name)
    _check_user_flags("book.allowed_flags", book.policy.allowed_flags)
    _check_integers("book.allowed_assets", book.policy.allowed_assets, _U32)
    _check_integers("book.allowed_accounts", book.policy.allowed_accounts, _I64)


def _check_attachments(book: int, user_data: UserData, metadata: Metadata) -> None:
    _check_integer("book", book, _I64)
    if user_data is not NO_USER_DATA:
        _check_type("user_data", user_data, UserData)
        for name, value, bounds in zip(UserData._fields, user_data, (_U128, _U64, _U32), strict=True):
            _check_integer(f"user_data.{name}", value, bounds)
    if metadata is not NO_METADATA:
        _check_metadata(metadata)


def _check_metadata(metadata: Metadata) -> None:
    _check_type("metadata", metadata, Mapping)
    size = 0
    for key, value in metadata.items():
        if not isinstance(key, str) or not isinstance(value, bytes):
            raise InvalidCommand("metadata", "must map text to bytes")
        if key.startswith(RESERVED_KEY_PREFIX):
            raise InvalidCommand(
                "metadata", f"keys that start with {RESERVED_KEY_PREFIX!r} belong to the ledger"
            )
        try:
            size += len(key.encode()) + len(value)
        except UnicodeEncodeError:
            raise InvalidCommand("metadata", "a key holds a lone surrogate") from None
    if size > METADATA_BYTES_MAX:
        raise InvalidCommand("metadata", f"holds {size:,} bytes; the limit is {METADATA_BYTES_MAX:,}")


def _check_user_flags(field: str, flags: int) -> None:
    if not isinstance(flags, int) or flags < 0 or int(flags) & ~USER_FLAGS:
        raise InvalidCommand(field, "may set only bits 8 to 31")


def _check_type(field: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InvalidCommand(field, f"must be of type {kind.__name__}, not {type(value).__name__}")


def _check_count(field: str, count: int, limit: int) -> None:
    if count > limit:
        raise InvalidCommand(field, f"has {count:,} entries; the limit is {limit:,}")


def _check_integers(field: str, values: Iterable[int], bounds: tuple[int, int]) -> None:
    for value in values:
        _check_integer(field, value, bounds)


def _check_integer(field: str, value: int, bounds: tuple[int, int]) -> None:
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, int)):
        raise InvalidCommand(field, f"must be a whole number, not a {type(value).__name__}")
    if not bounds[0] <= value <= bounds[1]:
        raise InvalidCommand(field, f"must be from {bounds[0]} to {bounds[1]}")

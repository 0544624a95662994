"""What makes a value well formed, whatever state the ledger is in."""

import re
from collections.abc import Mapping
from typing import Final

from kuatia_core.accounts import USER_FLAGS
from kuatia_core.assets import ASSET_CODE_RULE, is_asset_code
from kuatia_core.attachments import NO_METADATA, NO_USER_DATA, RESERVED_KEY_PREFIX, Metadata, UserData
from kuatia_core.errors import InvalidCommand
from kuatia_core.ids import AccountRef, AssetRef
from kuatia_core.moments import Moment, to_unix_ms
from kuatia_core.money import MoneyRange
from kuatia_core.names import ACCOUNT_NAME_RULE, is_account_name
from kuatia_core.transfers import Transfer

NAME_LENGTH_MAX: Final = 128
MOVEMENTS_MAX: Final = 1_000
SAGA_STEPS_MAX: Final = 100
POSTINGS_MAX: Final = 5_000
"""On either side of an envelope."""
METADATA_BYTES_MAX: Final = 64 * 1024
"""Keys and values together."""
EXPIRES_IN_S_MAX: Final = (1 << 32) - 1

I64_RANGE = (-(1 << 63), (1 << 63) - 1)
U16_RANGE, U32_RANGE, _U64, _U128 = ((0, (1 << bits) - 1) for bits in (16, 32, 64, 128))
_NAME = re.compile(rf"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{{1,{NAME_LENGTH_MAX}}}")


def check_name(field: str, name: str) -> None:
    if not isinstance(name, str):
        raise InvalidCommand(field, f"must be text, not {type(name).__name__}")
    if not _NAME.fullmatch(name):
        raise InvalidCommand(field, f"must be 1 to {NAME_LENGTH_MAX} characters, none a control character")


def check_id(field: str, value: int) -> None:
    check_integer(field, value, I64_RANGE)


def check_asset(asset: int) -> None:
    check_integer("asset", asset, U32_RANGE)


def check_account_ref(field: str, account: AccountRef) -> None:
    if not isinstance(account, str):
        check_integer(field, account, I64_RANGE)
    elif not is_account_name(account):
        raise InvalidCommand(field, f"must be a whole number, or a name of {ACCOUNT_NAME_RULE}")


def check_asset_ref(field: str, asset: AssetRef) -> None:
    if not isinstance(asset, str):
        check_integer(field, asset, U32_RANGE)
    elif not is_asset_code(asset):
        raise InvalidCommand(field, f"must be a whole number, or a code of {ASSET_CODE_RULE}")


def check_moment(field: str, moment: Moment) -> None:
    try:
        to_unix_ms(moment)
    except ValueError as fault:
        raise InvalidCommand(field, str(fault)) from None


def check_hash(field: str, value: bytes) -> None:
    if not isinstance(value, bytes) or len(value) != 32:
        raise InvalidCommand(field, "must be a hash of 32 bytes")


def check_transfer(transfer: Transfer, money: MoneyRange) -> None:
    check_type("transfer", transfer, Transfer)
    amounts = (money.min, money.max)
    movements = transfer.movements
    if len(movements) > MOVEMENTS_MAX:
        # A deposit is one movement to its sender and two to the ledger.
        debts = sum(m.from_account == m.to_account and m.amount < 0 for m in movements)
        check_count("movements", len(movements) - min(debts, len(movements) // 2), MOVEMENTS_MAX)
    for from_account, to_account, asset, amount in movements:
        if not (type(from_account) is type(to_account) is type(asset) is int):
            check_account_ref("from", from_account)
            check_account_ref("to", to_account)
            check_asset_ref("asset", asset)
        elif (from_account | to_account) >> 63 or asset >> 32:  # negative, or too large
            check_id("from", from_account)
            check_id("to", to_account)
            check_asset(asset)
        check_integer("amount", amount, amounts)
    check_attachments(transfer.book, transfer.user_data, transfer.metadata)


def check_attachments(book: int, user_data: UserData, metadata: Metadata) -> None:
    check_integer("book", book, I64_RANGE)
    if user_data is not NO_USER_DATA:
        check_type("user_data", user_data, UserData)
        for name, value, bounds in zip(UserData._fields, user_data, (_U128, _U64, U32_RANGE), strict=True):
            check_integer(f"user_data.{name}", value, bounds)
    if metadata is not NO_METADATA:
        check_metadata(metadata)


def check_metadata(metadata: Metadata) -> None:
    check_type("metadata", metadata, Mapping)
    size = 0
    for key, value in metadata.items():
        if not isinstance(key, str) or not isinstance(value, bytes | str):
            raise InvalidCommand("metadata", "must map text to bytes or text")
        if key.startswith(RESERVED_KEY_PREFIX):
            raise InvalidCommand(
                "metadata", f"keys that start with {RESERVED_KEY_PREFIX!r} belong to the ledger"
            )
        try:
            size += len(key.encode()) + len(value.encode() if isinstance(value, str) else value)
        except UnicodeEncodeError:
            raise InvalidCommand("metadata", "a key or a value holds a lone surrogate") from None
    if size > METADATA_BYTES_MAX:
        raise InvalidCommand("metadata", f"holds {size:,} bytes; the limit is {METADATA_BYTES_MAX:,}")


def check_user_flags(field: str, flags: int) -> None:
    if not isinstance(flags, int) or flags < 0 or int(flags) & ~USER_FLAGS:
        raise InvalidCommand(field, "may set only bits 8 to 31")


def check_type(field: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InvalidCommand(field, f"must be of type {kind.__name__}, not {type(value).__name__}")


def check_count(field: str, count: int, limit: int) -> None:
    if count > limit:
        raise InvalidCommand(field, f"has {count:,} entries; the limit is {limit:,}")


def check_integer(field: str, value: int, bounds: tuple[int, int]) -> None:
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, int)):
        raise InvalidCommand(field, f"must be a whole number, not a {type(value).__name__}")
    if not bounds[0] <= value <= bounds[1]:
        raise InvalidCommand(field, f"must be from {bounds[0]} to {bounds[1]}")

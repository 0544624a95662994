"""Numbers, accounts, assets, hashes and metadata, as people type them."""

import re

from kuatia_core import AccountRef, AssetRef, LedgerError
from kuatia_core.assets import ASSET_CODE_RULE, is_asset_code
from kuatia_core.limits import I64_RANGE, U32_RANGE
from kuatia_core.names import ACCOUNT_NAME_RULE, is_account_name

_INTEGER = re.compile(r"-?[0-9]{1,40}")
_HASH = re.compile(r"[0-9a-fA-F]{64}")


class Unreadable(LedgerError, ValueError):
    """What was typed is not what was asked for."""


def read_integer(text: str, low: int, high: int) -> int:
    """As strict as the wire: `1.0` or `1_0` is a slip, not an account."""
    if not _INTEGER.fullmatch(str(text)) or not low <= int(text) <= high:
        raise Unreadable(f"{text!r} is not a whole number from {low} to {high}")
    return int(text)


def read_account(text: str) -> AccountRef:
    if _INTEGER.fullmatch(text):
        return read_integer(text, *I64_RANGE)
    if not is_account_name(text):
        raise Unreadable(f"{text!r} is not a whole number, nor a name of {ACCOUNT_NAME_RULE}")
    return text


def read_asset(text: str) -> AssetRef:
    if _INTEGER.fullmatch(text):
        return read_integer(text, *U32_RANGE)
    if not is_asset_code(text):
        raise Unreadable(f"{text!r} is not a whole number, nor a code of {ASSET_CODE_RULE}")
    return text


def read_hash(text: str) -> bytes:
    if not _HASH.fullmatch(text):
        raise Unreadable(f"{text!r} is not 64 hex digits")
    return bytes.fromhex(text)


def read_metadata(label: str, pairs: list[str] | None) -> dict[str, str]:
    """`label` names the argument in a refusal."""
    entries = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise Unreadable(f"{label} takes KEY=VALUE, not {pair!r}")
        if key in entries:
            raise Unreadable(f"{label} has the key {key!r} twice")
        entries[key] = value
    return entries

"""Beancount's names for accounts and assets. Its grammar allows far fewer than the ledger does."""

import re
from collections import Counter

from kuatia_core import AccountId, Asset, AssetId

_ROOTS = {root.lower(): root for root in ("Assets", "Liabilities", "Equity", "Income", "Expenses")}
_DEFAULT_ROOT = "Assets"
_UNNAMED = f"{_DEFAULT_ROOT}:Unnamed"
_KEYWORDS = frozenset({"TRUE", "FALSE", "NULL"})
_WORD = re.compile("[A-Za-z0-9]+")


class AccountNames:
    """Gives each account a name of its own, and keeps the tree of the ledger's names.

    Where two segments would be spelled alike, the later one gets a number. So ask in the order of the log,
    and every export gives an account the same name.
    """

    def __init__(self) -> None:
        self._by_prefix: dict[str, str] = {}
        self._claims = Counter([_UNNAMED])

    def of(self, account: AccountId, name: str | None) -> str:
        if name is None:
            return f"{_UNNAMED}:{account}" if account >= 0 else f"{_UNNAMED}:Minus{account}"
        segments = name.split(":")
        root = _ROOTS.get(segments[0].lower())
        # A root alone is no account in Beancount, so `income` itself becomes Income:Income.
        first = 1 if root and len(segments) > 1 else 0
        path = root or _DEFAULT_ROOT
        for place in range(first, len(segments)):
            prefix = ":".join(segments[: place + 1])
            if prefix not in self._by_prefix:
                self._by_prefix[prefix] = self._claim(f"{path}:{_spelled(segments[place])}")
            path = self._by_prefix[prefix]
        return path

    def _claim(self, wanted: str) -> str:
        self._claims[wanted] += 1
        number = self._claims[wanted]
        # No spelled segment has two hyphens in a row, so a numbered one is always free.
        return wanted if number == 1 else f"{wanted}--{number}"


def commodity_name(asset: AssetId, registered: Asset | None) -> str:
    """No code has a hyphen or starts with a digit, so these are distinct."""
    if registered is None:
        return f"ASSET-{asset}"
    return f"ASSET-{registered.code}" if registered.code in _KEYWORDS else registered.code


def _spelled(segment: str) -> str:
    words = "-".join(_WORD.findall(segment)) or "X"
    return words[0].upper() + words[1:]

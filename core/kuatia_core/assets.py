"""Registered assets. An asset needs no registering unless the ledger is strict."""

import re
from dataclasses import dataclass
from typing import Final

from kuatia_core.ids import AssetId

ASSET_CODE_PATTERN: Final = "[A-Z][A-Z0-9]{1,15}"
ASSET_CODE_RULE: Final = "2 to 16 capitals and digits, a capital first"
DECIMALS_MAX: Final = 38

_is_code = re.compile(ASSET_CODE_PATTERN).fullmatch


@dataclass(frozen=True, slots=True)
class Asset:
    """A currency or another unit. Its id, code and decimals never change."""

    id: AssetId
    code: str
    decimals: int
    """Amounts count units of 10 to the minus this."""


def is_asset_code(text: str) -> bool:
    """Whether an asset could have this code."""
    return _is_code(text) is not None

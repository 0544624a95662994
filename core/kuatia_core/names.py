"""Account names: what makes one well formed, and the id that it suggests."""

import re
from functools import lru_cache
from hashlib import sha256
from typing import Final

from kuatia_core.ids import AccountId

ACCOUNT_NAME_LENGTH_MAX: Final = 255
ACCOUNT_NAME_PATTERN: Final = "[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*"
ACCOUNT_NAME_RULE: Final = (
    f"up to {ACCOUNT_NAME_LENGTH_MAX} characters: letters, digits and _ - . @ + in segments joined by colons,"
    " with a letter or a colon, and not a number such as 1e3"
)

_has_segments = re.compile(ACCOUNT_NAME_PATTERN).fullmatch
_has_letter_or_colon = re.compile("[A-Za-z:]").search
# Longer runs of hex digits are addresses, which nobody takes for an id.
_reads_as_number = re.compile(
    r"[+-]?([_.]*+[0-9][0-9_.]*+e[+-]?[0-9_]+|0x[0-9a-f]{1,16}|0o[0-7]+|0b[01]+|nan|inf|infinity)",
    re.IGNORECASE,
).fullmatch

# Fifteen digits: far from the ids that people choose, and exact in JavaScript and in spreadsheets.
_CHOSEN_IDS = range(10**14, 10**15)


def is_account_name(text: str) -> bool:
    """Whether an account could have this name."""
    return len(text) <= ACCOUNT_NAME_LENGTH_MAX and _is_well_formed(text)


@lru_cache(maxsize=1 << 16)
def _is_well_formed(text: str) -> bool:
    return bool(_has_segments(text) and _has_letter_or_colon(text) and not _reads_as_number(text))


def suggested_id(name: str, attempt: int = 0) -> AccountId:
    """It follows from the name, so workers need not agree on a counter, and a replay chooses the same."""
    digest = sha256(f"{attempt} {name}".encode()).digest()
    return _CHOSEN_IDS[int.from_bytes(digest) % len(_CHOSEN_IDS)]

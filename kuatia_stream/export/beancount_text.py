"""Users' text and exact amounts, written so that Beancount reads them back unchanged."""

import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from contextlib import suppress

from kuatia_core import Delta
from kuatia_core.attachments import Metadata

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
# Beancount has no escape for these, and a terminal or an editor would act on them.
_has_control_character = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029]").search
_fits_in_a_key = re.compile("[A-Za-z0-9_-]+").fullmatch

_EXACT_BELOW = 10**28  # Beancount negates and adds with Python's default precision
_LOW_PART = 10**20


def quoted(text: str) -> str:
    return f'"{text.translate(_ESCAPES)}"'


def entry(key: str, value: object) -> str:
    """One line of metadata. Numbers are quoted too, since Beancount would round a long one."""
    return f"  {key}: {quoted(str(value))}\n"


def users_entries(metadata: Metadata) -> Iterator[str]:
    """The prefix keeps a user's key apart from ours, and from Beancount's `filename` and `lineno`."""
    for number, key in enumerate(sorted(metadata), start=1):
        if _fits_in_a_key(key):
            yield _text_or_base64(f"user-{key}", metadata[key])
        else:
            yield _text_or_base64(f"key-{number}", key.encode())
            yield _text_or_base64(f"value-{number}", metadata[key])


def decimal(amount: int, decimals: int) -> str:
    """Unlike `Amount.format` it takes any size: a net change can be wider than the ledger's money."""
    whole, fraction = divmod(abs(amount), 10**decimals)
    sign = "-" if amount < 0 else ""
    return f"{sign}{whole}.{fraction:0{decimals}}" if decimals else f"{sign}{whole}"


def in_exact_parts(deltas: Sequence[Delta]) -> Sequence[Delta]:
    """The deltas, cut up if Beancount would round one of them, or a sum on its way to zero.

    All high parts come first. They cancel down to the size of a low part before any low part is added.
    """
    if sum(delta.amount for delta in deltas if delta.amount > 0) < _EXACT_BELOW:
        return deltas
    highs, lows = [], []
    for delta in deltas:
        low = abs(delta.amount) % _LOW_PART * (-1 if delta.amount < 0 else 1)
        highs.append(delta._replace(amount=delta.amount - low))
        lows.append(delta._replace(amount=low))
    return [part for part in highs + lows if part.amount]


def _text_or_base64(key: str, value: bytes) -> str:
    with suppress(UnicodeDecodeError):
        if not _has_control_character(text := value.decode()):
            return entry(key, text)
    return entry(f"base64-{key}", b64encode(value).decode())

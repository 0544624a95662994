"""What callers attach to accounts and transfers. The ledger hashes it and never acts on it."""

from collections.abc import Mapping
from typing import Any, Final, NamedTuple, NoReturn, Self, TypeAlias

from kuatia_core.ids import DEFAULT_BOOK, BookId

Metadata: TypeAlias = Mapping[str, bytes]
"""Text keys to byte values. Text that is given as a value is stored as UTF-8."""

RESERVED_KEY_PREFIX: Final = "kuatia."
COMMAND_ID_KEY: Final = "kuatia.command_id"
STEP_KEY: Final = "kuatia.step"
REVERSES_KEY: Final = "kuatia.reverses"
HOLD_KEY: Final = "kuatia.hold"
REFUNDS_KEY: Final = "kuatia.refunds"
EFFECTIVE_AT_KEY: Final = "kuatia.effective_at"
NAME_KEY: Final = "kuatia.name"


class UserData(NamedTuple):
    """Three unsigned numbers of 128, 64 and 32 bits."""

    d128: int = 0
    d64: int = 0
    d32: int = 0


NO_USER_DATA: Final = UserData()


class FrozenMetadata(dict[str, bytes]):
    """Metadata that was read from a ledger. Unlike `MappingProxyType`, it can be copied and pickled."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("stored metadata cannot be changed: copy it with dict()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]  # it cannot change, unlike a dict
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenMetadata, (dict(self),)


NO_METADATA: Final[Metadata] = FrozenMetadata()


def stamp(metadata: Metadata, command_id: str, step: str | None) -> Metadata:
    """Bind a command into its envelope, so that two equal commands make two transfers."""
    stamped = {**metadata, COMMAND_ID_KEY: command_id.encode()}
    if step is not None:
        stamped[STEP_KEY] = step.encode()
    return stamped


def users_metadata(metadata: Metadata) -> Metadata:
    """Without the ledger's own entries."""
    keys = [key for key in metadata if not key.startswith(RESERVED_KEY_PREFIX)]
    return FrozenMetadata({key: _as_bytes(metadata[key]) for key in keys})


def as_metadata(entries: Mapping[str, bytes | str]) -> Metadata:
    """Text is stored as UTF-8. What is malformed is left as it is, for the command's check to name."""
    if not isinstance(entries, Mapping):
        return entries
    return {key: _as_bytes(value) for key, value in entries.items()}


def _as_bytes(value: Any) -> Any:
    try:
        return value.encode() if isinstance(value, str) else value
    except UnicodeEncodeError:
        return value


class Attachments:
    """The part that the builders of transfers and envelopes share."""

    def __init__(self) -> None:
        self._book = DEFAULT_BOOK
        self._user_data = NO_USER_DATA
        self._metadata: dict[str, bytes] = {}

    def book(self, book: BookId) -> Self:
        self._book = book
        return self

    def user_data(self, user_data: UserData) -> Self:
        self._user_data = user_data
        return self

    def metadata(self, entries: Mapping[str, bytes | str]) -> Self:
        """Add entries. Text is stored as UTF-8."""
        self._metadata.update(as_metadata(entries))
        return self

    def _attached(self) -> tuple[BookId, UserData, Metadata]:
        return self._book, self._user_data, dict(self._metadata)

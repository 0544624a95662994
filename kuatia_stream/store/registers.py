"""What names, assets and a ledger's rules ask of a store, beside the six protocols. It may do without."""

from collections.abc import Collection, Sequence
from typing import Protocol, cast

from kuatia_core import AccountId, Asset, AssetRef, Rules
from kuatia_core.auto_id import unix_ms
from kuatia_core.planning.writes import Writes
from kuatia_stream.store.protocols import Primitives
from kuatia_stream.store.records import WiringError


class RegisterStore(Protocol):
    """Names, assets and rules. A store that has it offers it on its units of work too.

    Such a store also keeps the `subject` of outcomes and every field of events, one for each `subject`.
    """

    async def find_accounts(self, names: Collection[str]) -> dict[str, AccountId]:
        """The ids of those that exist."""

    async def get_names(self, ids: Collection[AccountId]) -> dict[AccountId, str | None]:
        """Of those that exist."""

    async def get_assets(self, refs: Collection[AssetRef]) -> list[Asset]:
        """Those that have one of these ids or codes, by id."""

    async def list_assets(self) -> list[Asset]:
        """All, by id."""

    async def save_assets(self, assets: Sequence[Asset]) -> int:
        """Store each asset whose id and code are free."""

    async def get_rules(self) -> Rules:
        """Its `now` is never earlier than an event's time."""

    async def make_strict(self) -> int:
        """Returns 0 if the ledger was strict already."""

    async def close_period(self, before: int) -> int:
        """Move `closed_before` forward, and never back."""


def has_registers(store: Primitives) -> bool:
    return hasattr(store, "save_assets")


def registers_of(store: Primitives) -> RegisterStore:
    return cast("RegisterStore", store) if has_registers(store) else _WithoutRegisters(store)


def needs_registers(writes: Writes) -> bool:
    """Whether a store of the six protocols alone would lose something."""
    is_dated = any(event.dated_at is not None for event in writes.events)
    is_named = any(account.name for account in writes.accounts)
    return bool(is_dated or is_named or writes.assets or writes.closed_before is not None)


def lacks_registers(store: Primitives) -> WiringError:
    return WiringError(f"{type(store).__name__} cannot keep names, assets or dates: it is no RegisterStore")


class _WithoutRegisters(RegisterStore):
    """Stands in for a store that has none. It does not deny a name, since a store behind it may know one."""

    def __init__(self, store: Primitives) -> None:
        self._store = store

    async def find_accounts(self, names: Collection[str]) -> dict[str, AccountId]:
        raise lacks_registers(self._store)

    async def get_names(self, ids: Collection[AccountId]) -> dict[AccountId, str | None]:
        return {head.id: head.name for head in await self._store.get_account_heads(ids)}

    async def get_assets(self, refs: Collection[AssetRef]) -> list[Asset]:
        raise lacks_registers(self._store)

    async def list_assets(self) -> list[Asset]:
        return []

    async def save_assets(self, assets: Sequence[Asset]) -> int:
        raise lacks_registers(self._store)

    async def get_rules(self) -> Rules:
        return Rules(unix_ms())

    async def make_strict(self) -> int:
        raise lacks_registers(self._store)

    async def close_period(self, before: int) -> int:
        raise lacks_registers(self._store)

"""What holds and refunds ask of a store, beside the six protocols. A store may do without it."""

from collections.abc import Collection, Sequence
from typing import Protocol, cast

from kuatia_core import AccountId, AssetId, EnvelopeId, Funds, Hold
from kuatia_core.auto_id import unix_ms
from kuatia_core.ids import Holding
from kuatia_core.planning.writes import HoldWrite, StoredRefund
from kuatia_stream.store.protocols import Primitives
from kuatia_stream.store.records import HoldQuery, WiringError


class PaymentStore(Protocol):
    """Holds and refunds. A store that has it offers it on its units of work too.

    Such a store also keeps the `amount` of outcomes, and numbers one event for each version of a hold.
    """

    async def get_funds(self, holdings: Collection[Holding]) -> dict[Holding, Funds]:
        """Of those that a transfer or a hold has touched."""

    async def get_account_funds(self, account: AccountId) -> dict[AssetId, Funds]:
        """Each of the account's that a transfer or a hold has touched, by asset."""

    async def get_holds(self, ids: Collection[str]) -> list[Hold]:
        """Those that exist."""

    async def query_holds(self, query: HoldQuery) -> list[tuple[int, Hold]]: ...

    async def get_time(self) -> int:
        """Unix milliseconds, by the clock that deadlines are counted by."""

    async def list_due_holds(self, cutoff: int, limit: int) -> list[str]:
        """The open holds whose deadline is `cutoff` or earlier, the most overdue first."""

    async def save_holds(self, writes: Sequence[HoldWrite]) -> int:
        """Store each hold that is still at its `stored_version`, and move what is held, as one change.

        Their events are in the log already.
        """

    async def get_last_refunds(self, transfer_ids: Collection[EnvelopeId]) -> list[StoredRefund]:
        """Of those transfers that have any."""

    async def save_refunds(self, refunds: Sequence[StoredRefund]) -> int:
        """Store each refund whose number is free."""


def has_payments(store: Primitives) -> bool:
    return hasattr(store, "save_holds")


def payments_of(store: Primitives) -> PaymentStore:
    return cast("PaymentStore", store) if has_payments(store) else _WithoutPayments(store)


def lacks_payments(store: Primitives) -> WiringError:
    return WiringError(f"{type(store).__name__} cannot keep holds or refunds: it is no PaymentStore")


class _WithoutPayments(PaymentStore):
    """Stands in for a store that has only the six protocols. There nothing is held or refunded."""

    def __init__(self, store: Primitives) -> None:
        self._store = store

    async def get_funds(self, holdings: Collection[Holding]) -> dict[Holding, Funds]:
        return {
            holding: Funds(amount) for holding, amount in (await self._store.get_balances(holdings)).items()
        }

    async def get_account_funds(self, account: AccountId) -> dict[AssetId, Funds]:
        balances = await self._store.get_account_balances(account)
        return {asset: Funds(amount) for asset, amount in balances.items()}

    async def get_holds(self, ids: Collection[str]) -> list[Hold]:
        return []

    async def query_holds(self, query: HoldQuery) -> list[tuple[int, Hold]]:
        return []

    async def get_time(self) -> int:
        return unix_ms()

    async def list_due_holds(self, cutoff: int, limit: int) -> list[str]:
        return []

    async def save_holds(self, writes: Sequence[HoldWrite]) -> int:
        raise lacks_payments(self._store)

    async def get_last_refunds(self, transfer_ids: Collection[EnvelopeId]) -> list[StoredRefund]:
        return []

    async def save_refunds(self, refunds: Sequence[StoredRefund]) -> int:
        raise lacks_payments(self._store)

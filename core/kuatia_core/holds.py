"""A hold sets part of a balance aside for a later payment. It moves no posting."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Final, NamedTuple

from kuatia_core.events import Delta
from kuatia_core.ids import AccountId, Holding
from kuatia_core.money import Cent
from kuatia_core.transfers import Transfer
from kuatia_core.tuples import new


class HoldStatus(StrEnum):
    """A hold is open until it ends, once, in one of the three other ways."""

    OPEN = "open"
    CAPTURED = "captured"
    VOIDED = "voided"
    EXPIRED = "expired"


OPEN: Final = HoldStatus.OPEN


class Hold(NamedTuple):
    """A hold as it stands. Its id is the `command_id` that placed it."""

    id: str
    transfer: Transfer
    """As it was placed. Each of its movements is a leg of the hold."""
    captured: tuple[Cent, ...]
    """For each leg, what has been paid."""
    remaining: tuple[Cent, ...]
    """For each leg, what may still be paid. All are zero once the hold has ended."""
    status: HoldStatus = OPEN
    version: int = 1
    """Each change adds one."""
    expires_at: int | None = None
    """Unix milliseconds, by the store's clock."""

    @property
    def account(self) -> AccountId:
        """The first payer."""
        return self.transfer.movements[0].from_account

    @property
    def parties(self) -> set[AccountId]:
        """Every payer and payee, but for those of a share that came to zero."""
        return {account for leg in self.transfer.movements if leg.amount for account in leg[:2]}


def held_changes(before: Hold | None, after: Hold) -> tuple[Delta, ...]:
    """What a hold's next version adds to the amounts that are held, ascending. None of them is zero."""
    changes: dict[Holding, Cent] = {}
    for leg, (payer, _, asset, _) in enumerate(after.transfer.movements):
        change = after.remaining[leg] - (before.remaining[leg] if before else 0)
        changes[payer, asset] = changes.get((payer, asset), 0) + change
    return tuple([new(Delta, (*holding, change)) for holding, change in sorted(changes.items()) if change])


@dataclass(frozen=True, slots=True)
class Funds:
    """An account's money in one asset."""

    balance: Cent = 0
    held: Cent = 0
    """What the account's open holds may still take."""

    @property
    def available(self) -> Cent:
        """The balance, less what is held."""
        return self.balance - self.held

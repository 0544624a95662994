"""A transfer is an intent: who pays whom. The ledger chooses the postings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from kuatia_core.attachments import NO_METADATA, NO_USER_DATA, Attachments, Metadata, UserData
from kuatia_core.canonical import MOVEMENT, U32, encode_tail
from kuatia_core.errors import InvalidCommand
from kuatia_core.ids import DEFAULT_BOOK, AccountRef, AssetRef, BookId, EnvelopeId, RefField
from kuatia_core.money import Cent
from kuatia_core.sharing import Share, split_amounts
from kuatia_core.tuples import new


class Movement(NamedTuple):
    """An amount of either sign, debited from one account and posted to another."""

    from_account: RefField
    to_account: RefField
    asset: RefField
    amount: Cent


class ToExternal(Movement):
    """A withdrawal, or a deposit's debt. A strict ledger checks its payee's policy."""

    __slots__ = ()


class Transfer(NamedTuple):
    """Movements that all apply, or none."""

    movements: tuple[Movement, ...] = ()
    book: BookId = DEFAULT_BOOK
    user_data: UserData = NO_USER_DATA
    metadata: Metadata = NO_METADATA


@dataclass(frozen=True, slots=True)
class Receipt:
    """Proof that a transfer is committed. `duplicate` is set if it already was."""

    transfer_id: EnvelopeId
    duplicate: bool = False
    amount: Cent | None = None
    """What a capture, a refund or a sweep moved, if that was of one asset."""


def deposit_movements(
    to_account: AccountRef, asset: AssetRef, amount: Cent, external: AccountRef
) -> tuple[Movement, Movement]:
    """The external account takes on the debt first, so it needs no postings to pay from."""
    debt, credit = (external, external, asset, -amount), (external, to_account, asset, amount)
    return new(ToExternal, debt), new(Movement, credit)


def encode_transfer(transfer: Transfer) -> bytes:
    """A stored format. `Reader.transfer` reads it back."""
    movements, book, user_data, metadata = transfer
    encoded = [U32.pack(len(movements))]
    for payer, payee, asset, amount in movements:
        encoded.append(MOVEMENT.pack(payer, payee, asset, amount.to_bytes(16, signed=True)))
    encoded.append(encode_tail(book, user_data, metadata))
    return b"".join(encoded)


class TransferBuilder(Attachments):
    """Builds a `Transfer` a movement at a time."""

    def __init__(self) -> None:
        super().__init__()
        self._movements: list[Movement] = []

    def pay(self, from_account: AccountRef, to_account: AccountRef, asset: AssetRef, amount: Cent) -> Self:
        """Move value between two accounts."""
        return self.movement(from_account, to_account, asset, _positive(amount))

    def deposit(self, to_account: AccountRef, asset: AssetRef, amount: Cent, external: AccountRef) -> Self:
        """Bring value into the ledger, against an external account."""
        self._movements += deposit_movements(to_account, asset, _positive(amount), external)
        return self

    def withdraw(self, from_account: AccountRef, asset: AssetRef, amount: Cent, external: AccountRef) -> Self:
        """Send value out of the ledger, to an external account."""
        self._movements.append(ToExternal(from_account, external, asset, _positive(amount)))
        return self

    def split(self, from_account: AccountRef, asset: AssetRef, amount: Cent, shares: Sequence[Share]) -> Self:
        """Divide an amount among several payees. A share that comes to zero adds no movement."""
        for share, part in zip(shares, split_amounts(_positive(amount), shares), strict=True):
            if part:
                self.movement(from_account, share.to_account, asset, part)
        return self

    def movement(
        self, from_account: AccountRef, to_account: AccountRef, asset: AssetRef, amount: Cent
    ) -> Self:
        """Add a raw movement, whose amount may have any sign."""
        self._movements.append(Movement(from_account, to_account, asset, amount))
        return self

    def build(self) -> Transfer:
        return Transfer(tuple(self._movements), *self._attached())


def _positive(amount: Cent) -> Cent:
    if type(amount) is not int or amount <= 0:
        raise InvalidCommand("amount", f"must be a positive whole number of minor units, not {amount!r}")
    return amount

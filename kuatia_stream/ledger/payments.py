"""The methods of `Ledger` for holds, refunds, sweeps and floors."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from kuatia_core import (
    DEFAULT_BOOK,
    AccountRef,
    AdjustHold,
    AssetRef,
    BookId,
    Capture,
    Cent,
    Command,
    EnvelopeId,
    Moment,
    Outcome,
    PlaceHold,
    Receipt,
    Refund,
    SetFloor,
    Sweep,
    Transfer,
    Void,
)
from kuatia_core.attachments import NO_METADATA, as_metadata
from kuatia_core.ids import as_hash
from kuatia_stream.ledger.calls import or_random, receipt_of


class LedgerPayments(ABC):
    async def hold(
        self, transfer: Transfer, *, expires_in_s: int | None = None, command_id: str | None = None
    ) -> str:
        """Set aside what the transfer would pay. Returns the hold's id, which is the `command_id`."""
        return (await self._execute_one(PlaceHold(or_random(command_id), transfer, expires_in_s))).command_id

    async def capture(
        self,
        hold: str,
        amount: Cent | None = None,
        *,
        amounts: Sequence[Cent] | None = None,
        final: bool = False,
        metadata: Mapping[str, bytes | str] = NO_METADATA,
        command_id: str | None = None,
        effective_at: Moment | None = None,
    ) -> Receipt:
        """Pay `amount` of a hold, or `amounts` for its legs, or all of it. `final` releases the rest."""
        capture = Capture(
            or_random(command_id),
            hold,
            amount,
            amounts=amounts,
            final=final,
            metadata=as_metadata(metadata),
            effective_at=effective_at,
        )
        return receipt_of(await self._execute_one(capture))

    async def adjust_hold(
        self,
        hold: str,
        amount: Cent | None = None,
        *,
        amounts: Sequence[Cent] | None = None,
        expires_in_s: int | None = None,
        command_id: str | None = None,
    ) -> None:
        """Give a hold a new total, captures included, or a new deadline, or both."""
        await self._execute_one(
            AdjustHold(or_random(command_id), hold, amount, amounts=amounts, expires_in_s=expires_in_s)
        )

    async def void(self, hold: str, *, command_id: str | None = None) -> None:
        """End a hold, and release what is left of it."""
        await self._execute_one(Void(or_random(command_id), hold))

    async def refund(
        self,
        transfer_id: EnvelopeId | str | None = None,
        amount: Cent | None = None,
        *,
        of: str | None = None,
        metadata: Mapping[str, bytes | str] = NO_METADATA,
        command_id: str | None = None,
        effective_at: Moment | None = None,
    ) -> Receipt:
        """Give back `amount` of a transfer, or all that remains. `of` names it by its command."""
        refund = Refund(
            or_random(command_id),
            of=of,
            transfer_id=as_hash(transfer_id),
            amount=amount,
            metadata=as_metadata(metadata),
            effective_at=effective_at,
        )
        return receipt_of(await self._execute_one(refund))

    async def sweep(
        self,
        from_account: AccountRef,
        to_account: AccountRef,
        asset: AssetRef,
        *,
        keep: Cent = 0,
        max: Cent | None = None,
        book: BookId = DEFAULT_BOOK,
        metadata: Mapping[str, bytes | str] = NO_METADATA,
        command_id: str | None = None,
        effective_at: Moment | None = None,
    ) -> Receipt | None:
        """Pay what is available above `keep`, up to `max`. Returns `None` if that is nothing."""
        sweep = Sweep(
            or_random(command_id),
            from_account,
            to_account,
            asset,
            keep=keep,
            max=max,
            book=book,
            metadata=as_metadata(metadata),
            effective_at=effective_at,
        )
        outcome = await self._execute_one(sweep)
        return None if outcome.transfer_id is None else receipt_of(outcome)

    async def set_floor(self, account: AccountRef, floor: Cent, *, command_id: str | None = None) -> None:
        """Give a capped account a new floor."""
        await self._execute_one(SetFloor(or_random(command_id), account, floor))

    @abstractmethod
    async def _execute_one(self, command: Command) -> Outcome:
        """Raises its rejection."""

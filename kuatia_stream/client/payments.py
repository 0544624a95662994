"""The methods of `LedgerClient` for holds, refunds, sweeps and floors."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from kuatia_core import (
    AccountRef,
    AdjustHold,
    AssetRef,
    Capture,
    Cent,
    Commit,
    EnvelopeId,
    InvalidCommand,
    Moment,
    PlaceHold,
    Refund,
    SetFloor,
    Share,
    Sweep,
    Transfer,
    TransferBuilder,
    Void,
)
from kuatia_core.attachments import NO_METADATA, as_metadata
from kuatia_stream.client.records import Sendable
from kuatia_topics import ReceiptMessage

_HASH = re.compile("[0-9a-fA-F]{64}")


class ClientPayments(ABC):
    """`account` is a hold's first payer. Spelled as in the hold, it keeps a command behind the hold."""

    @abstractmethod
    async def send(self, command: Sendable) -> ReceiptMessage: ...

    async def hold(
        self, transfer: Transfer, *, command_id: str, expires_in_s: int | None = None
    ) -> ReceiptMessage:
        """Set aside what the transfer would pay. The `command_id` becomes the hold's id."""
        return await self.send(PlaceHold(command_id, transfer, expires_in_s))

    async def capture(
        self,
        hold: str,
        amount: Cent | None = None,
        *,
        command_id: str,
        amounts: Sequence[Cent] | None = None,
        final: bool = False,
        account: AccountRef | None = None,
        metadata: Mapping[str, bytes | str] = NO_METADATA,
        effective_at: Moment | None = None,
    ) -> ReceiptMessage:
        """Pay `amount` of a hold, or `amounts` for its legs, or all of it. `final` releases the rest."""
        return await self.send(
            Capture(
                command_id,
                hold,
                amount,
                amounts=amounts,
                final=final,
                account=account,
                metadata=as_metadata(metadata),
                effective_at=effective_at,
            )
        )

    async def adjust_hold(
        self,
        hold: str,
        amount: Cent | None = None,
        *,
        command_id: str,
        amounts: Sequence[Cent] | None = None,
        expires_in_s: int | None = None,
        account: AccountRef | None = None,
    ) -> ReceiptMessage:
        """Give a hold a new total, captures included, or a new deadline, or both."""
        return await self.send(
            AdjustHold(command_id, hold, amount, amounts=amounts, expires_in_s=expires_in_s, account=account)
        )

    async def void(self, hold: str, *, command_id: str, account: AccountRef | None = None) -> ReceiptMessage:
        """End a hold, and release what is left of it."""
        return await self.send(Void(command_id, hold, account=account))

    async def refund(
        self,
        transfer_id: EnvelopeId | str | None = None,
        amount: Cent | None = None,
        *,
        command_id: str,
        of: str | None = None,
        metadata: Mapping[str, bytes | str] = NO_METADATA,
        effective_at: Moment | None = None,
    ) -> ReceiptMessage:
        """Give back `amount` of a transfer, or all that remains. `of` names it by its command."""
        if isinstance(transfer_id, str):
            if not _HASH.fullmatch(transfer_id):
                raise InvalidCommand("transfer_id", "must be 64 hex digits; to name a command, use of")
            transfer_id = bytes.fromhex(transfer_id)
        return await self.send(
            Refund(
                command_id,
                of=of,
                transfer_id=transfer_id,
                amount=amount,
                metadata=as_metadata(metadata),
                effective_at=effective_at,
            )
        )

    async def split(
        self,
        from_account: AccountRef,
        asset: AssetRef,
        amount: Cent,
        shares: Sequence[Share],
        *,
        command_id: str,
        effective_at: Moment | None = None,
    ) -> ReceiptMessage:
        """Divide an amount among several payees, in one transfer."""
        transfer = TransferBuilder().split(from_account, asset, amount, shares).build()
        return await self.send(Commit(command_id, transfer, effective_at))

    async def sweep(
        self,
        from_account: AccountRef,
        to_account: AccountRef,
        asset: AssetRef,
        *,
        command_id: str,
        keep: Cent = 0,
        max: Cent | None = None,
        effective_at: Moment | None = None,
        external: bool = False,
    ) -> ReceiptMessage:
        """Pay what is available above `keep`, up to `max`. The receipt's `amount` says how much that was.

        With `external` it is a withdrawal, and a strict ledger checks the payee's policy.
        """
        return await self.send(
            Sweep(
                command_id,
                from_account,
                to_account,
                asset,
                keep=keep,
                max=max,
                effective_at=effective_at,
                external=external,
            )
        )

    async def set_floor(self, account: AccountRef, floor: Cent, *, command_id: str) -> ReceiptMessage:
        """Give a capped account a new floor."""
        return await self.send(SetFloor(command_id, account, floor))

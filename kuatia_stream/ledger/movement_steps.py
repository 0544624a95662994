"""Saga steps that commit one transfer, and compensate by reversing it."""

from kuatia_core import AccountRef, AssetRef, Cent, Receipt, Transfer, TransferBuilder
from kuatia_stream.ledger.saga_context import LedgerCtx


class TransferStep:
    """Commits any transfer."""

    def __init__(self, transfer: Transfer) -> None:
        self.transfer = transfer

    async def execute(self, ctx: LedgerCtx) -> Receipt:
        return await ctx.commit(self.transfer)

    async def compensate(self, ctx: LedgerCtx) -> Receipt | None:
        return await ctx.reverse()


class PayMovementStep(TransferStep):
    """Moves value between two accounts."""

    def __init__(
        self, from_account: AccountRef, to_account: AccountRef, asset: AssetRef, amount: Cent
    ) -> None:
        super().__init__(TransferBuilder().pay(from_account, to_account, asset, amount).build())


class DepositMovementStep(TransferStep):
    """Brings value into the ledger, against an external account."""

    def __init__(self, to_account: AccountRef, asset: AssetRef, amount: Cent, external: AccountRef) -> None:
        super().__init__(TransferBuilder().deposit(to_account, asset, amount, external).build())


class WithdrawMovementStep(TransferStep):
    """Sends value out of the ledger, to an external account."""

    def __init__(self, from_account: AccountRef, asset: AssetRef, amount: Cent, external: AccountRef) -> None:
        super().__init__(TransferBuilder().withdraw(from_account, asset, amount, external).build())

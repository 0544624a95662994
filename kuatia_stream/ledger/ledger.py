"""`Ledger`: what a program, or a worker, does with a store."""

from collections.abc import AsyncGenerator, Collection, Iterable
from contextlib import aclosing

from kuatia_core import (
    Account,
    AccountId,
    AccountRef,
    AssetRef,
    Book,
    Close,
    Command,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Envelope,
    EnvelopeId,
    Freeze,
    InvalidCommand,
    Moment,
    Outcome,
    Receipt,
    Reverse,
    ReverseMode,
    Transfer,
    Unfreeze,
)
from kuatia_core.handlers.commit_envelope import check_envelope
from kuatia_core.ids import as_hash
from kuatia_core.limits import check_transfer
from kuatia_core.planning.references import relabel_transfer
from kuatia_stream.ledger.calls import or_random, receipt_of
from kuatia_stream.ledger.checked_commands import CheckedCommands
from kuatia_stream.ledger.commit_path import CommitPath
from kuatia_stream.ledger.expiry import expire_holds
from kuatia_stream.ledger.payments import LedgerPayments
from kuatia_stream.ledger.preview import preview
from kuatia_stream.ledger.reads import LedgerReads
from kuatia_stream.ledger.registers import LedgerRegisters
from kuatia_stream.ledger.sharing import SharedBatches, rounds_alone
from kuatia_stream.store.payments import payments_of
from kuatia_stream.store.protocols import Store
from kuatia_stream.store.records import Fence


class Ledger(LedgerReads, LedgerPayments, LedgerRegisters):
    """An append-only ledger over a store. Any number may share one, in any number of processes.

    Each write takes a `command_id`, and makes up a random one if given none. Called again with the same id
    it changes nothing and gives the same answer. A rejection is raised. After `Internal` the outcome is
    unknown: call again with the same id. Calls that are made at the same time share batches.
    """

    def __init__(self, store: Store, *, batch_size_max: int = 2000, lease_ms: int = 10_000) -> None:
        """Others may finish a commit of this ledger's that has been pending for `lease_ms`."""
        for name, value, least in (("batch_size_max", batch_size_max, 1), ("lease_ms", lease_ms, 0)):
            if type(value) is not int or not least <= value < 1 << 31:
                raise ValueError(f"{name} must be a whole number from {least} to 2^31 - 1, not {value!r}")
        super().__init__(store)
        self._path = CommitPath(store, batch_size_max, lease_ms)
        self._shared = SharedBatches(self._path)

    async def commit(
        self, transfer: Transfer, *, command_id: str | None = None, effective_at: Moment | None = None
    ) -> Receipt:
        """Choose postings for the transfer, and commit it. It counts in the books from `effective_at`."""
        return receipt_of(await self._execute_one(Commit(or_random(command_id), transfer, effective_at)))

    async def commit_envelope(self, envelope: Envelope, *, command_id: str | None = None) -> Receipt:
        """Commit an envelope, once. Without a `command_id`, the envelope's own ID in hex is used."""
        check_envelope(envelope, self.store.money)
        command = CommitEnvelope(envelope.id.hex() if command_id is None else command_id, envelope)
        return receipt_of(await self._execute_one(command))

    async def reverse(
        self,
        transfer_id: EnvelopeId | str,
        *,
        mode: ReverseMode | str = ReverseMode.EXACT,
        command_id: str | None = None,
    ) -> Receipt:
        """Undo a transfer. If it is already reversed, in either mode, return that reversal's receipt."""
        if mode not in tuple(ReverseMode):
            raise InvalidCommand("mode", "must be exact or value")
        return receipt_of(
            await self._execute_one(Reverse(or_random(command_id), as_hash(transfer_id), ReverseMode(mode)))
        )

    async def consolidate(
        self, account: AccountRef, asset: AssetRef, *, command_id: str | None = None
    ) -> Receipt | None:
        """Merge the account's live postings of one asset. Returns the last merge, if there was any."""
        outcome = await self._execute_one(Consolidate(or_random(command_id), account, asset))
        return None if outcome.transfer_id is None else receipt_of(outcome)

    async def create_account(self, account: Account, *, command_id: str | None = None) -> AccountId:
        """Open an account. Returns its id, which the ledger chooses if the account has only a name."""
        outcome = await self._execute_one(CreateAccount(or_random(command_id), account))
        return account.id if outcome.account is None else outcome.account

    async def create_book(self, book: Book, *, command_id: str | None = None) -> None:
        """Add a book."""
        await self._execute_one(CreateBook(or_random(command_id), book))

    async def freeze(self, account: AccountRef, *, command_id: str | None = None) -> None:
        """Keep the account out of all transfers."""
        await self._execute_one(Freeze(or_random(command_id), account))

    async def unfreeze(self, account: AccountRef, *, command_id: str | None = None) -> None:
        """Let the account take part again."""
        await self._execute_one(Unfreeze(or_random(command_id), account))

    async def close(self, account: AccountRef, *, command_id: str | None = None) -> None:
        """Retire an account that holds no live posting."""
        await self._execute_one(Close(or_random(command_id), account))

    async def expire_holds(self) -> int:
        """Release the holds whose deadline has passed, and return how many that was.

        Call it now and then if no worker runs. Workers do it themselves, and wait for captures in Kafka.
        """
        return await expire_holds(self._path, await payments_of(self.store).get_time())

    async def resolve(self, transfer: Transfer) -> Envelope:
        """The envelope that the transfer would become now. Nothing is validated, reserved or written."""
        check_transfer(transfer, self.store.money)
        parties = dict.fromkeys(ref for each in transfer.movements for ref in each[:2])
        units = dict.fromkeys(each.asset for each in transfer.movements)
        accounts = {ref: await self.account_id(ref) for ref in parties}
        assets = {ref: await self.asset_id(ref) for ref in units}
        return await preview(self.store, relabel_transfer(transfer, accounts.get, assets.get))

    async def execute(self, commands: Iterable[Command], fence: Fence | None = None) -> list[Outcome]:
        """Run commands in order, in batches: far faster than one by one. A rejection is returned, not raised.

        With a `fence` from `claim`, it raises `Fenced` rather than write for a partition that it has lost.
        """
        if fence:
            return [each async for outcomes in self.execute_in_rounds(commands, fence) for each in outcomes]
        checked = CheckedCommands(commands, self.store.money)
        return checked.with_refusals(await self._shared.run(checked.requests))

    async def execute_in_rounds(
        self, commands: Iterable[Command], fence: Fence | None = None
    ) -> AsyncGenerator[list[Outcome], None]:
        """Like `execute`, but yields each run of outcomes as soon as it is durable."""
        checked = CheckedCommands(commands, self.store.money)
        if leading := checked.with_refusals([]):
            yield leading
        lane = self._path.lane(checked.requests, fence or {})
        async with aclosing(lane.rounds() if fence else rounds_alone(lane)) as rounds:
            async for outcomes in rounds:
                if outcomes:
                    yield checked.with_refusals(outcomes)

    async def claim(self, partitions: Collection[int], worker: str) -> dict[int, int]:
        """Fence off whoever had these partitions. Pass the result to `recover`, then to `execute`."""
        return await self.store.claim_partitions(partitions, worker)

    async def recover(self, fence: Fence | None = None, *, force: bool = False) -> int:
        """Finish the commits that have lost their owner, and return how many batches that was.

        Those are the ones whose lease has run out, whose owner's connection has ended, that were finalizing,
        or that belong to an earlier epoch of a partition in `fence`. `force` takes all: that is safe, but
        slows an owner who is still alive.
        """
        return await self._path.recover(fence or {}, force)

    async def _execute_one(self, command: Command) -> Outcome:
        [outcome] = await self.execute([command])
        if outcome.error is not None:
            raise outcome.error
        return outcome

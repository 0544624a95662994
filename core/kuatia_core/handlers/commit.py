"""`commit`: the ledger chooses the postings for a transfer's movements."""

from collections.abc import Sequence
from dataclasses import dataclass

from kuatia_core.attachments import stamp
from kuatia_core.decoding import Reader
from kuatia_core.holds import Hold
from kuatia_core.ids import AccountRef, AssetRef
from kuatia_core.limits import check_transfer
from kuatia_core.moments import Moment
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.dating import check_date, dated, encode_date
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.funds import Spending, spend
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel, externals_of, relabel_transfer
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.resolution import net_debits, resolve_debits
from kuatia_core.transfers import Transfer, encode_transfer
from kuatia_core.tuples import new


@dataclass(frozen=True, slots=True)
class Commit:
    """Resolve a transfer and commit it."""

    command_id: str
    transfer: Transfer
    effective_at: Moment | None = None
    """When it counts in the books, if not when it is recorded."""


@register
class CommitHandler(Handler[Commit]):
    kind, tag = Commit, b"T"

    def check(self, action: Commit, money: MoneyRange) -> None:
        check_transfer(action.transfer, money)
        check_date(action.effective_at)

    def encode(self, action: Commit) -> bytes:
        return encode_transfer(action.transfer) + encode_date(action.effective_at)

    def decode(self, command_id: str, reader: Reader) -> Commit:
        return Commit(command_id, reader.transfer(), reader.effective_at())

    def relabel(self, action: Commit, account: Relabel, asset: Relabel) -> Commit:
        return Commit(
            action.command_id, relabel_transfer(action.transfer, account, asset), action.effective_at
        )

    def assets(self, action: Commit) -> Sequence[AssetRef]:
        return [movement.asset for movement in action.transfer.movements]

    def externals(self, action: Commit) -> Sequence[AccountRef]:
        return externals_of([action.transfer])

    def foresee(self, action: Commit, state: WorkingSet, needs: Needs) -> bool:
        foresee_transfer(action.transfer, needs)
        return False

    def decide(self, action: Commit, step: str | None, draft: Draft) -> Deciding[Outcome]:
        transfer = action.transfer
        if action.effective_at is not None:
            transfer = transfer._replace(metadata=dated(transfer.metadata, action.effective_at, draft))
        transfer_id = yield from spend(draft, spending_of(transfer, action.command_id, step, draft))
        return new(Outcome, (action.command_id, transfer_id, None, False, None, None, None, None, None))


def spending_of(
    transfer: Transfer, command_id: str, step: str | None, draft: Draft, captured: Hold | None = None
) -> Spending:
    """A capture never fails for want of funds, so in one any payer may go short."""
    accounts, money, is_capture = draft.state.accounts, draft.state.money, captured is not None
    movements, book, user_data, metadata = transfer
    stamped = new(Transfer, (movements, book, user_data, stamp(metadata, command_id, step)))
    debits = net_debits(movements, money)
    return Spending(
        debits,
        lambda funds: resolve_debits(stamped, debits, accounts, funds, money, is_capture),
        book,
        command_id,
        step,
        is_capture,
        captured,
    )


def foresee_transfer(transfer: Transfer, needs: Needs) -> None:
    needs.books[transfer.book] = None
    debits: dict[tuple[int, int], int] = {}
    for payer, payee, asset, amount in transfer.movements:
        debits[payer, asset] = debits.get((payer, asset), 0) + amount
        needs.accounts.add(payee)
        needs.balances.add((payee, asset))
    for debit in debits.items():
        holding, amount = debit
        needs.accounts.add(holding[0])
        needs.balances.add(holding)
        if amount > 0:
            needs.debits.append(debit)


def foresee_parties(transfer: Transfer, needs: Needs) -> None:
    """Like `foresee_transfer`, for a command that spends no posting."""
    needs.books[transfer.book] = None
    for payer, payee, asset, _ in transfer.movements:
        needs.accounts.update((payer, payee))
        needs.balances.update(((payer, asset), (payee, asset)))

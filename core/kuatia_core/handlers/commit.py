"""`commit`: the ledger chooses the postings for a transfer's movements."""

from dataclasses import dataclass
from struct import Struct

from kuatia_core.attachments import stamp
from kuatia_core.canonical import U32, encode_tail
from kuatia_core.decoding import Reader
from kuatia_core.limits import check_transfer
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.funds import Spending, spend
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.resolution import net_debits, resolve_debits
from kuatia_core.transfers import Movement, Transfer
from kuatia_core.tuples import new

_MOVEMENT = Struct(">qqI16s")


@dataclass(frozen=True, slots=True)
class Commit:
    """Resolve a transfer and commit it."""

    command_id: str
    transfer: Transfer


@register
class CommitHandler(Handler[Commit]):
    kind, tag = Commit, b"T"

    def check(self, action: Commit, money: MoneyRange) -> None:
        check_transfer(action.transfer, money)

    def encode(self, action: Commit) -> bytes:
        return encode_transfer(action.transfer)

    def decode(self, command_id: str, reader: Reader) -> Commit:
        return Commit(command_id, read_transfer(reader))

    def foresee(self, action: Commit, state: WorkingSet, needs: Needs) -> bool:
        foresee_transfer(action.transfer, needs)
        return False

    def decide(self, action: Commit, step: str | None, draft: Draft) -> Deciding[Outcome]:
        command_id, accounts, money = action.command_id, draft.state.accounts, draft.state.money
        movements, book, user_data, metadata = action.transfer
        stamped = new(Transfer, (movements, book, user_data, stamp(metadata, command_id, step)))
        debits = net_debits(movements, money)
        transfer_id = yield from spend(
            draft,
            Spending(
                debits,
                lambda funds: resolve_debits(stamped, debits, accounts, funds, money),
                book,
                command_id,
                step,
            ),
        )
        return new(Outcome, (command_id, transfer_id, None, False, None))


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


def encode_transfer(transfer: Transfer) -> bytes:
    movements, book, user_data, metadata = transfer
    encoded = [U32.pack(len(movements))]
    for payer, payee, asset, amount in movements:
        encoded.append(_MOVEMENT.pack(payer, payee, asset, amount.to_bytes(16, signed=True)))
    encoded.append(encode_tail(book, user_data, metadata))
    return b"".join(encoded)


def read_transfer(reader: Reader) -> Transfer:
    def read_movement() -> Movement:
        payer, payee, asset, amount = reader.unpack(_MOVEMENT)
        return Movement(payer, payee, asset, int.from_bytes(amount, signed=True))

    return Transfer(reader.many(read_movement), *reader.tail())

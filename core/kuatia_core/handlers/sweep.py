"""`sweep`: pay out whatever an account has available, however much that is when the command runs."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

from kuatia_core.attachments import NO_USER_DATA, Metadata, UserData
from kuatia_core.canonical import encode_optional
from kuatia_core.decoding import Reader
from kuatia_core.errors import AccountClosed, AccountFrozen, BookNotFound, InvalidCommand
from kuatia_core.handlers.commit import foresee_transfer, spending_of
from kuatia_core.ids import DEFAULT_BOOK, AccountRef, BookId, RefField
from kuatia_core.limits import check_integer, check_transfer
from kuatia_core.moments import Moment
from kuatia_core.money import Cent, MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.dating import check_date, dated, encode_date
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.funds import spend
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.transfers import Movement, Transfer, encode_transfer


@dataclass(frozen=True, slots=True)
class Sweep:
    """Pay what is available above `keep`, up to `max`. It never borrows."""

    command_id: str
    from_account: RefField
    to_account: RefField
    asset: RefField
    _: KW_ONLY
    keep: Cent = 0
    max: Cent | None = None
    book: BookId = DEFAULT_BOOK
    user_data: UserData = NO_USER_DATA
    metadata: Metadata = field(default_factory=dict, hash=False)
    effective_at: Moment | None = None
    """When it counts in the books, if not when it is recorded."""

    external: bool = field(default=False, compare=False)
    """Whether it is a withdrawal. A strict ledger then checks the payee's policy."""


@register
class SweepHandler(Handler[Sweep]):
    kind, tag = Sweep, b"P"

    def check(self, action: Sweep, money: MoneyRange) -> None:
        check_transfer(_payment(action, 0), money)
        check_integer("keep", action.keep, (0, money.max))
        if action.max is not None:
            check_integer("max", action.max, (0, money.max))
        check_date(action.effective_at)
        _check_route(action)

    def encode(self, action: Sweep) -> bytes:
        terms = encode_transfer(_payment(action, action.keep)) + encode_optional(action.max)
        return terms + encode_date(action.effective_at)

    def decode(self, command_id: str, reader: Reader) -> Sweep:
        ((payer, payee, asset, keep),), book, user_data, metadata = reader.transfer()
        most = reader.optional()
        return Sweep(
            command_id,
            payer,
            payee,
            asset,
            keep=keep,
            max=most,
            book=book,
            user_data=user_data,
            metadata=metadata,
            effective_at=reader.effective_at(),
        )

    def relabel(self, action: Sweep, account: Relabel, asset: Relabel) -> Sweep:
        payer, payee = account(action.from_account), account(action.to_account)
        return replace(action, from_account=payer, to_account=payee, asset=asset(action.asset))

    def externals(self, action: Sweep) -> Sequence[AccountRef]:
        return [action.to_account] if action.external else []

    def foresee(self, action: Sweep, state: WorkingSet, needs: Needs) -> bool:
        foresee_transfer(_payment(action, action.max or state.money.max), needs)
        return False

    def decide(self, action: Sweep, step: str | None, draft: Draft) -> Deciding[Outcome]:
        _check_route(action)  # a name and an id may have turned out to be one account
        yield from _check_parties(action, draft)
        metadata = dated(action.metadata, action.effective_at, draft)
        holding, grounds = (action.from_account, action.asset), draft.grounds
        amount = spare = draft.state.available(holding) - action.keep
        if action.max is not None and spare >= action.max:
            amount = action.max
            grounds.available_falls_at_most(holding, spare - amount)
        elif spare <= 0:
            grounds.available_rises_at_most(holding, -spare)
        else:
            grounds.balances_are_exact([holding])
        if amount <= 0:
            return Outcome(action.command_id, amount=0)
        spending = spending_of(
            _payment(action, amount)._replace(metadata=metadata), action.command_id, step, draft
        )
        return Outcome(action.command_id, (yield from spend(draft, spending)), amount=amount)


def _payment(action: Sweep, amount: Cent) -> Transfer:
    movement = Movement(action.from_account, action.to_account, action.asset, amount)
    return Transfer((movement,), action.book, action.user_data, action.metadata)


def _check_route(action: Sweep) -> None:
    if action.from_account == action.to_account:
        raise InvalidCommand("to", "must not be the account that is swept")


def _check_parties(action: Sweep, draft: Draft) -> Deciding[None]:
    """A mistyped id shows at once, and not on the first day on which there is something to pay."""
    heads = [draft.account(action.from_account), draft.account(action.to_account)]
    yield from draft.load_book(action.book)
    if draft.book(action.book) is None and action.book != DEFAULT_BOOK:
        raise BookNotFound(action.book)
    for head in heads:
        if head.is_frozen:
            raise AccountFrozen(head.id)
        if head.is_closed:
            raise AccountClosed(head.id)

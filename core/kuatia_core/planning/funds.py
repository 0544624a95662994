"""Chooses the postings that pay for an envelope's debits."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeAlias

from kuatia_core.accounts import PolicyKind
from kuatia_core.attachments import stamp
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import InsufficientFunds, Overflow, Rejection
from kuatia_core.holds import Hold
from kuatia_core.ids import AccountId, BookId, EnvelopeId, Holding, PostingId
from kuatia_core.limits import POSTINGS_MAX
from kuatia_core.money import Cent
from kuatia_core.planning.availability import check_available, check_floorless_payers
from kuatia_core.planning.draft import Deciding, Draft, Later
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.postings import Posting
from kuatia_core.resolution import PostingSource, merge

_FEW = 32
_GROWTH = 8
_POSTINGS_PER_READ_MAX = 20_000
_NO_TRANSFER = bytes(32)

_Chosen: TypeAlias = dict[Holding, list[Posting]]


@dataclass(slots=True)
class Spending:
    """An envelope that still lacks its inputs."""

    debits: Mapping[Holding, Cent]
    """What each balance pays. Only the positive ones count."""
    resolve: Callable[[PostingSource], Envelope]
    book: BookId
    command_id: str
    step: str | None
    anyone_borrows: bool = False
    """Whether system and external accounts may go short."""
    captured: Hold | None = None
    """For a capture, the hold as it will be afterwards."""


def next_limit(limit: int) -> int:
    """How many postings to ask for when `limit` were too few."""
    return max(_GROWTH, limit + min(limit * _GROWTH, POSTINGS_MAX))


def spend(draft: Draft, spending: Spending, offered: _Chosen | None = None) -> Deciding[EnvelopeId]:
    """Choose the inputs, from those `offered` if any, and apply the envelope.

    Its accounts and balances must be loaded.
    """
    if spending.book not in draft.state.books:
        yield from draft.load_book(spending.book)
    if not spending.anyone_borrows:
        check_floorless_payers(draft.state, draft.grounds, spending.debits)
    chosen = offered or _choose_few(draft.state, spending.debits)
    if chosen is None or _is_short(draft.state, spending.debits):
        chosen = yield from _choose_many(draft, spending)
    try:
        envelope = spending.resolve(lambda account, asset, _: chosen[account, asset])
        return draft.apply(envelope, spending.captured)
    except Rejection as rejection:
        raise _with_grounds(draft, rejection, chosen) from None


def rehearse(draft: Draft, spending: Spending) -> Deciding[None]:
    """Raise what `spend` would, and spend nothing. Its accounts and balances must be loaded."""
    state, debits = draft.state, sorted(debit for debit in spending.debits.items() if debit[1] > 0)
    if spending.book not in state.books:
        yield from draft.load_book(spending.book)
    check_floorless_payers(state, draft.grounds, spending.debits)
    limits = {holding: _means_without_postings(state, holding, amount) for holding, amount in debits}
    for holding, amount in debits:
        if limits[holding] is None and (spare := state.available(holding) - amount) >= 0:
            draft.grounds.available_falls_at_most(holding, spare)  # its postings come to its balance at least
            limits[holding] = amount
    if by_postings := {holding: amount for holding, amount in debits if limits[holding] is None}:
        chosen = yield from _choose_many(draft, replace(spending, debits=by_postings), rehearsed=True)
        draft.grounds.postings_are_as_read([posting.id for pile in chosen.values() for posting in pile])
        limits |= {holding: sum(posting.value for posting in pile) for holding, pile in chosen.items()}
    _try_with_stand_ins(draft, spending, {holding: min(limits[holding] or 0, n) for holding, n in debits})


def merge_postings(
    draft: Draft, postings: Sequence[Posting], book: BookId, command_id: str, step: str | None
) -> Envelope:
    """Replace postings of one balance by their sum."""
    draft.grounds.postings_are_as_read([posting.id for posting in postings])
    metadata = stamp({}, command_id, "merge" if step is None else f"{step}.merge")
    draft.apply(envelope := merge(postings, book, metadata, draft.state.accounts))
    return envelope


def _choose_few(state: WorkingSet, debits: Mapping[Holding, Cent]) -> _Chosen | None:
    """The usual case: a few postings, which are loaded and free, settle each debit."""
    chosen, count = {}, 0
    for holding, amount in debits.items():
        if amount > 0:
            purse = state.purses.get(holding)
            if purse is None or (postings := purse.largest(amount, _FEW + 1)) is None:
                return None
            count += len(postings)
            if count > _FEW or count > POSTINGS_MAX:
                return None
            for posting in postings:
                if posting.reservation is not None:
                    return None
            chosen[holding] = postings
    return chosen


def _is_short(state: WorkingSet, debits: Mapping[Holding, Cent]) -> bool:
    """Postings can be newer than the balance that was read. It is the balance that decides."""
    for holding, amount in debits.items():
        if state.balances[holding] < amount > 0 and _has_no_debts(state, holding[0]):
            return True
    return False


def _has_no_debts(state: WorkingSet, account: AccountId) -> bool:
    """If so, its balance is all that it can spend, reserved or not."""
    payer = state.accounts.get(account)
    return payer is None or payer.policy.kind is PolicyKind.NO_OVERDRAFT


def _choose_many(draft: Draft, spending: Spending, rehearsed: bool = False) -> Deciding[_Chosen]:
    state, debits = draft.state, sorted(debit for debit in spending.debits.items() if debit[1] > 0)
    while True:
        rehearsed = rehearsed or _rehearse_if_known(draft, spending, debits)
        chosen: _Chosen = {}
        lacking, count, asked = Needs(), 0, 0
        for holding, amount in debits:  # one read for many payers: a read for each would be quadratic
            purse = state.purses.get(holding)
            if purse is None or (postings := purse.largest(amount, POSTINGS_MAX + 1)) is None:
                lacking.largest[holding] = limit = next_limit(purse.limit if purse else 0)
                asked += limit
            elif not asked:
                chosen[holding] = postings
                count += len(postings)
            if asked >= _POSTINGS_PER_READ_MAX or (count > POSTINGS_MAX and count > len(chosen)):
                break
        draft.work += count + len(debits)
        for postings in chosen.values():
            yield from draft.wait_for(postings)
        if count > POSTINGS_MAX and (piles := [pile for pile in chosen.values() if len(pile) > 1]):
            for pile in piles:
                merge_postings(draft, pile[:POSTINGS_MAX], spending.book, spending.command_id, spending.step)
            yield Later()
        if not asked:
            return chosen
        yield lacking


def _means_without_postings(state: WorkingSet, holding: Holding, amount: Cent) -> Cent | None:
    """How much of `amount` the payer's postings can be taken to cover, unless only they can tell."""
    if _has_no_debts(state, holding[0]):
        return state.balances[holding]
    return amount if state.accounts[holding[0]].policy.borrows else None


def _rehearse_if_known(draft: Draft, spending: Spending, debits: Sequence[tuple[Holding, Cent]]) -> bool:
    """Try the envelope before its postings are gathered, if it is known what each payer can pay.

    So a payment that is bound to be refused costs the same however many postings its payer has.
    """
    state, covered = draft.state, {}
    for holding, amount in debits:
        if (means := _means_without_postings(state, holding, amount)) is None:
            purse = state.purses.get(holding)
            if purse is None or (purse.total < amount and purse.unseen_max > 0):
                return False
            means = purse.total
        covered[holding] = min(means, amount)
    with suppress(Overflow):  # only the real postings can tell
        _try_with_stand_ins(draft, spending, covered)
    return True


def _try_with_stand_ins(draft: Draft, spending: Spending, covered: Mapping[Holding, Cent]) -> None:
    """Validate the envelope with one made-up posting for each payer."""
    chosen = {
        holding: [Posting(PostingId(_NO_TRANSFER, index), *holding, value)] if value > 0 else []
        for index, (holding, value) in enumerate(covered.items())
    }
    postings = {posting.id: posting for each in chosen.values() for posting in each}
    try:
        plan = draft.validate(spending.resolve(lambda account, asset, _: chosen[account, asset]), postings)
        if spending.captured is None:
            check_available(draft.state, draft.grounds, plan.deltas)
    except Rejection as rejection:
        raise _with_grounds(draft, rejection, {}) from None


def _with_grounds(draft: Draft, rejection: Rejection, chosen: _Chosen) -> Rejection:
    """A rejection is for ever, so the store must be able to tell that its grounds still hold."""
    state, grounds = draft.state, draft.grounds
    if grounds.is_quoted(rejection):
        return rejection
    if isinstance(rejection, InsufficientFunds) and rejection.account is not None:
        holding = rejection.account, rejection.asset
        if _has_no_debts(state, rejection.account) and rejection.available == state.balances[holding]:
            return grounds.balance_is_short(holding, rejection.requested)
        grounds.purse_is_whole(holding, least_value=1)
        if not _has_no_debts(state, rejection.account):
            rejection.policy = state.accounts[rejection.account].policy.kind.value
    elif isinstance(rejection, Overflow):
        grounds.postings_are_as_read([posting.id for postings in chosen.values() for posting in postings])
    return rejection

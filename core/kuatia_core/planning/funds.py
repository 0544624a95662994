"""Chooses the postings that pay for an envelope's debits."""

from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from kuatia_core.accounts import PolicyKind
from kuatia_core.attachments import stamp
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import InsufficientFunds, Overflow, Rejection
from kuatia_core.ids import AccountId, BookId, EnvelopeId, Holding, PostingId
from kuatia_core.limits import POSTINGS_MAX
from kuatia_core.money import Cent
from kuatia_core.planning.draft import Deciding, Draft, Later
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.postings import Posting
from kuatia_core.resolution import Funds, merge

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
    resolve: Callable[[Funds], Envelope]
    book: BookId
    command_id: str
    step: str | None


def next_limit(limit: int) -> int:
    """How many postings to ask for when `limit` were too few."""
    return max(_GROWTH, limit + min(limit * _GROWTH, POSTINGS_MAX))


def spend(draft: Draft, spending: Spending, offered: _Chosen | None = None) -> Deciding[EnvelopeId]:
    """Choose the inputs, from those `offered` if any, and apply the envelope.

    Its accounts and balances must be loaded.
    """
    if spending.book not in draft.state.books:
        yield from draft.load_book(spending.book)
    chosen = offered or _choose_few(draft.state, spending.debits)
    if chosen is None or _is_short(draft.state, spending.debits):
        chosen = yield from _choose_many(draft, spending)
    try:
        return draft.apply(spending.resolve(lambda account, asset, _: chosen[account, asset]))
    except Rejection as rejection:
        _note_grounds(draft, rejection, chosen)
        raise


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


def _choose_many(draft: Draft, spending: Spending) -> Deciding[_Chosen]:
    state, debits = draft.state, sorted(debit for debit in spending.debits.items() if debit[1] > 0)
    rehearsed = False
    while True:
        rehearsed = rehearsed or _rehearse(draft, spending, debits)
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


def _rehearse(draft: Draft, spending: Spending, debits: Sequence[tuple[Holding, Cent]]) -> bool:
    """Try the envelope with one made-up posting for each payer, if it is known what each can pay.

    So a payment that is bound to be refused costs the same however many postings its payer has.
    """
    state = draft.state
    chosen: _Chosen = {}
    for index, (holding, amount) in enumerate(debits):
        purse = state.purses.get(holding)
        if _has_no_debts(state, holding[0]):
            held = state.balances[holding]
        elif purse is not None and (purse.total >= amount or purse.unseen_max <= 0):
            held = purse.total
        else:
            return False
        stand_in = Posting(PostingId(_NO_TRANSFER, index), *holding, min(held, amount))
        chosen[holding] = [stand_in] if held > 0 else []
    postings = {posting.id: posting for each in chosen.values() for posting in each}
    try:
        with suppress(Overflow):  # only the real postings can tell
            envelope = spending.resolve(lambda account, asset, _: chosen[account, asset])
            draft.validate(envelope, ChainMap(postings, state.postings))
    except Rejection as rejection:
        _note_grounds(draft, rejection, {})
        raise
    return True


def _note_grounds(draft: Draft, rejection: Rejection, chosen: _Chosen) -> None:
    """A rejection is for ever, so the store must be able to tell that its grounds still hold."""
    state, grounds = draft.state, draft.grounds
    if isinstance(rejection, InsufficientFunds) and rejection.account is not None:
        holding = rejection.account, rejection.asset
        if _has_no_debts(state, rejection.account) and rejection.available == state.balances[holding]:
            grounds.balance_is_short(rejection, holding)
        else:
            grounds.purse_is_whole(holding, least_value=1)
    elif isinstance(rejection, Overflow):
        grounds.postings_are_as_read([posting.id for postings in chosen.values() for posting in postings])

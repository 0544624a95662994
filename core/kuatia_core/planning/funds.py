"""Offers postings to the debits of one envelope."""

from collections.abc import Mapping

from kuatia_core.accounts import PolicyKind
from kuatia_core.errors import InsufficientFunds
from kuatia_core.ids import AccountId, AssetId, Holding
from kuatia_core.limits import POSTINGS_MAX
from kuatia_core.money import Cent
from kuatia_core.planning.interruptions import EndOfBatch, MergeFirst, TooFewLoaded
from kuatia_core.planning.working_set import Needs, WorkingSet
from kuatia_core.postings import Posting

_GROWTH = 8
_POSTINGS_PER_READ_MAX = 20_000
_NO_OVERDRAFT = PolicyKind.NO_OVERDRAFT


def next_limit(limit: int) -> int:
    """How many postings to ask for when `limit` were too few."""
    return max(_GROWTH, limit + min(limit * _GROWTH, POSTINGS_MAX))


class EnvelopeFunds:
    """The `Funds` of one resolution, drawn from a working set."""

    __slots__ = ("_count", "_piles", "_state")

    def __init__(self, state: WorkingSet) -> None:
        self._state = state
        self._count = 0
        self._piles: list[list[Posting]] = []

    def __call__(self, account: AccountId, asset: AssetId, amount: Cent) -> list[Posting]:
        state, holding = self._state, (account, asset)
        if (balance := state.balances[holding]) < amount:
            # Such an account has no debts, so its balance is all that it has, reserved or not.
            payer = state.accounts.get(account)
            if payer is not None and payer.policy.kind is _NO_OVERDRAFT:
                raise InsufficientFunds(account, asset, balance, amount)
        purse = state.purses[holding]
        postings = purse.largest(amount, POSTINGS_MAX + 1, state.spent)
        if postings is None:
            raise TooFewLoaded
        wait_for_reserved(postings)
        self._count += len(postings)
        if len(postings) > 1:
            self._piles.append(postings[:POSTINGS_MAX])
        if self._count > POSTINGS_MAX and self._piles:
            raise MergeFirst(self._piles)
        return postings


def postings_lacking(debits: Mapping[Holding, Cent], state: WorkingSet) -> Needs:
    """One read for many payers, in the order in which they pay: a read for each would be quadratic."""
    needs, count = Needs(), 0
    for holding, amount in sorted(debits.items()):
        purse = state.purses[holding]
        if amount > 0 and purse.largest(amount, POSTINGS_MAX + 1, state.spent) is None:
            needs.largest[holding] = limit = next_limit(purse.limit)
            if (count := count + limit) >= _POSTINGS_PER_READ_MAX:
                break
    return needs


def wait_for_reserved(postings: list[Posting]) -> None:
    """Another saga may spend these or give them back. Either way it is too early to say."""
    for posting in postings:
        if posting.reservation is not None:
            raise EndOfBatch(posting.reservation)

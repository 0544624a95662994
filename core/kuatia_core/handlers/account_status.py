"""`freeze`, `unfreeze` and `close`: each appends a version of an account."""

from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

from kuatia_core.accounts import AccountFlags
from kuatia_core.canonical import I64
from kuatia_core.decoding import Reader
from kuatia_core.errors import AccountAlreadyClosed, AccountHasHolds, AccountNotEmpty
from kuatia_core.events import EventType
from kuatia_core.holds import OPEN
from kuatia_core.ids import AccountId, RefField
from kuatia_core.limits import check_account_ref
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.funds import next_limit
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel
from kuatia_core.planning.working_set import WorkingSet

_SAMPLE_SIZE = 4


@dataclass(frozen=True, slots=True)
class Freeze:
    """Keep an account out of all transfers."""

    command_id: str
    account: RefField


@dataclass(frozen=True, slots=True)
class Unfreeze:
    """Let a frozen account take part again."""

    command_id: str
    account: RefField


@dataclass(frozen=True, slots=True)
class Close:
    """Retire an empty account for good."""

    command_id: str
    account: RefField


_Change = TypeVar("_Change", bound=Freeze | Unfreeze | Close)


class _StatusHandler(Handler[_Change]):
    flag: ClassVar[int]
    event: ClassVar[EventType]

    def check(self, action: _Change, money: MoneyRange) -> None:
        check_account_ref("account", action.account)

    def encode(self, action: _Change) -> bytes:
        return I64.pack(action.account)

    def decode(self, command_id: str, reader: Reader) -> _Change:
        action: _Change = self.kind(command_id, reader.i64())
        return action

    def relabel(self, action: _Change, account: Relabel, asset: Relabel) -> _Change:
        relabelled: _Change = self.kind(action.command_id, account(action.account))
        return relabelled

    def foresee(self, action: _Change, state: WorkingSet, needs: Needs) -> bool:
        needs.accounts.add(action.account)
        needs.whole_accounts[action.account] = None
        return True

    def decide(self, action: _Change, step: str | None, draft: Draft) -> Deciding[Outcome]:
        head, whole = draft.account(action.account), draft.whole_account(action.account)
        if head.is_closed:
            raise AccountAlreadyClosed(head.id)
        yield from self._admit(head.id, draft)
        flags = int(head.flags) & ~AccountFlags.FROZEN.value | self.flag
        draft.append_version(replace(whole, version=head.version + 1, flags=flags), self.event)
        return Outcome(action.command_id)

    def _admit(self, account: AccountId, draft: Draft) -> Deciding[None]:
        yield from ()


@register
class FreezeHandler(_StatusHandler[Freeze]):
    kind, tag, flag, event = Freeze, b"F", AccountFlags.FROZEN.value, EventType.ACCOUNT_FROZEN


@register
class UnfreezeHandler(_StatusHandler[Unfreeze]):
    kind, tag, flag, event = Unfreeze, b"U", 0, EventType.ACCOUNT_UNFROZEN


@register
class CloseHandler(_StatusHandler[Close]):
    kind, tag, flag, event = Close, b"X", AccountFlags.CLOSED.value, EventType.ACCOUNT_CLOSED

    def foresee(self, action: Close, state: WorkingSet, needs: Needs) -> bool:
        needs.samples[action.account] = needs.open_holds[action.account] = _SAMPLE_SIZE
        return super().foresee(action, state, needs)

    def _admit(self, account: AccountId, draft: Draft) -> Deciding[None]:
        yield from _check_no_holds(account, draft)
        yield from _check_no_postings(account, draft)
        draft.grounds.facts.unheld_accounts.add(account)


def _check_no_holds(account: AccountId, draft: Draft) -> Deciding[None]:
    written = draft.writes.holds
    draft.work += len(written) // 4
    for hold, _, _ in written.values():
        if hold.status is OPEN and account in hold.parties:
            raise AccountHasHolds(account, hold.id)
    while True:
        sample, limit = draft.state.open_holds[account]
        if hold_id := next((id for id in sample if id not in written), None):
            draft.grounds.facts.open_holds.add(hold_id)
            raise AccountHasHolds(account, hold_id)
        if len(sample) < limit:
            return
        yield from draft.read(Needs(open_holds={account: next_limit(limit)}))


def _check_no_postings(account: AccountId, draft: Draft) -> Deciding[None]:
    state = draft.state
    draft.work += len(state.made) // 16
    if any(posting.owner == account for posting in state.made_and_live()):
        raise AccountNotEmpty(account)
    while True:
        sample, limit = state.samples[account]
        if live := [posting.id for posting in sample if posting.id not in state.spent]:
            draft.grounds.postings_are_as_read(live[-1:])
            raise AccountNotEmpty(account)
        if len(sample) < limit:
            draft.grounds.facts.emptied_accounts.add(account)
            return
        yield from draft.read(Needs(samples={account: next_limit(limit)}))

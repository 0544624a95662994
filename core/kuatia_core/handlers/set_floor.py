"""`set_floor`: raise or lower the overdraft limit of a capped account."""

from dataclasses import dataclass, replace

from kuatia_core.accounts import AccountPolicy, PolicyKind
from kuatia_core.canonical import I64
from kuatia_core.decoding import Reader
from kuatia_core.errors import AccountClosed, AccountNotCapped, OverdraftExceeded
from kuatia_core.events import EventType
from kuatia_core.ids import RefField
from kuatia_core.limits import check_account_ref, check_integer
from kuatia_core.money import Cent, MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel
from kuatia_core.planning.working_set import WorkingSet


@dataclass(frozen=True, slots=True)
class SetFloor:
    """Give a capped account a new floor, zero or less."""

    command_id: str
    account: RefField
    floor: Cent


@register
class SetFloorHandler(Handler[SetFloor]):
    kind, tag = SetFloor, b"L"

    def check(self, action: SetFloor, money: MoneyRange) -> None:
        check_account_ref("account", action.account)
        check_integer("floor", action.floor, (money.min, 0))

    def encode(self, action: SetFloor) -> bytes:
        return I64.pack(action.account) + action.floor.to_bytes(16, signed=True)

    def decode(self, command_id: str, reader: Reader) -> SetFloor:
        return SetFloor(command_id, reader.i64(), reader.money())

    def relabel(self, action: SetFloor, account: Relabel, asset: Relabel) -> SetFloor:
        return SetFloor(action.command_id, account(action.account), action.floor)

    def foresee(self, action: SetFloor, state: WorkingSet, needs: Needs) -> bool:
        account = action.account
        needs.accounts.add(account)
        needs.whole_accounts[account] = None
        needs.assets.add(account)
        needs.balances.update((account, asset) for asset in state.stored_assets.get(account, ()))
        return True

    def decide(self, action: SetFloor, step: str | None, draft: Draft) -> Outcome:
        head, whole = draft.account(action.account), draft.whole_account(action.account)
        if head.is_closed:
            raise AccountClosed(head.id)
        if head.policy.kind is not PolicyKind.CAPPED_OVERDRAFT:
            raise AccountNotCapped(head.id)
        if action.floor > (head.policy.floor or 0):
            _check_every_asset(action, draft)
        policy = AccountPolicy.capped_overdraft(action.floor)
        draft.append_version(
            replace(whole, version=head.version + 1, policy=policy), EventType.ACCOUNT_UPDATED
        )
        return Outcome(action.command_id)


def _check_every_asset(action: SetFloor, draft: Draft) -> None:
    """Those that are stored, and those that this batch brings in."""
    state, grounds, account = draft.state, draft.grounds, action.account
    holdings = sorted(holding for holding in state.balances if holding[0] == account)
    draft.work += len(state.balances) // 16 + len(holdings)
    for holding in holdings:
        if (available := state.available(holding)) < action.floor:
            raise grounds.is_below(OverdraftExceeded(*holding, action.floor, available))
    for holding in holdings:
        grounds.available_falls_at_most(holding, state.available(holding) - action.floor)
    grounds.facts.asset_counts[account] = len(state.stored_assets[account])

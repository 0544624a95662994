"""The rule that holds add to the ten checks: what is available never goes below the floor."""

from collections.abc import Iterable, Mapping

from kuatia_core.accounts import PolicyKind
from kuatia_core.errors import Overflow
from kuatia_core.ids import AccountId, AssetId, Holding
from kuatia_core.money import Cent
from kuatia_core.planning.grounds import Grounds
from kuatia_core.planning.working_set import WorkingSet


def check_available(
    state: WorkingSet, grounds: Grounds, changes: Iterable[tuple[AccountId, AssetId, Cent]]
) -> None:
    """Raise unless each balance can bear this change of what is available. The plan's bounds keep it so."""
    for account, asset, change in changes:
        if change >= 0:
            continue
        holding, policy = (account, asset), state.accounts[account].policy
        left = state.available(holding) + change
        if policy.floor is None:
            if left < state.money.min:  # or a capture could leave the money range
                grounds.balances_are_exact([holding])
                raise Overflow(state.money.bits)
        elif left < policy.floor:
            if policy.kind is PolicyKind.NO_OVERDRAFT:
                raise grounds.too_little_is_available(holding, -change)
            raise grounds.floor_is_passed(account, asset, state.balances[holding] + change)


def check_floorless_payers(state: WorkingSet, grounds: Grounds, debits: Mapping[Holding, Cent]) -> None:
    """A system or external account has no floor, yet may not borrow. So it must not spend what is held."""
    for holding, amount in debits.items():
        payer = state.accounts.get(holding[0])
        if amount > 0 and payer is not None and payer.policy.floor is None and not payer.policy.borrows:
            if not state.held.get(holding):
                grounds.held_does_not_grow(holding)
            elif (spare := state.available(holding) - amount) >= 0:
                grounds.available_falls_at_most(holding, spare)
            else:
                raise grounds.too_little_is_available(holding, amount)

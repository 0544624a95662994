"""How far others may have moved a balance, if each of a batch's transfers and holds is to stay valid."""

from collections.abc import Mapping, Sequence

from kuatia_core.accounts import AccountHead
from kuatia_core.events import NewEvent
from kuatia_core.ids import Holding
from kuatia_core.money import Cent
from kuatia_core.planning.facts import Bounds, HeldBounds
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.planning.writes import Writes
from kuatia_core.tuples import new


def transfer_bounds(state: WorkingSet, writes: Writes) -> dict[Holding, Bounds]:
    """Each transfer keeps its floor and the money range. `revise_bounds` adds holds and changed floors."""
    stored, accounts, least, most = state.stored_balances, state.accounts, state.money.min, state.money.max
    courses: dict[Holding, list[Cent]] = {}  # what the batch has added: by now, at the least, at the most
    for transfer in writes.transfers:
        for account, asset, amount in transfer.deltas:
            if (course := courses.get((account, asset))) is None:
                courses[account, asset] = [amount, amount, amount]
                continue
            course[0] = added = course[0] + amount
            if added < course[1]:
                course[1] = added
            elif added > course[2]:
                course[2] = added
    bounds = {}
    for holding, (_, lowest, highest) in courses.items():
        floor = accounts[holding[0]].policy.floor
        low = (least if floor is None else floor) - lowest
        limits = stored[holding], low if low > least else least, most - highest if highest > 0 else most
        bounds[holding] = new(Bounds, limits)
    return bounds


def held_bounds(state: WorkingSet, events: Sequence[NewEvent]) -> dict[Holding, HeldBounds]:
    """What is held stays within the money range."""
    bounds: dict[Holding, HeldBounds] = {}
    most = state.money.max
    for event in events:
        for account, asset, amount in event.held_deltas:
            _, high, change = bounds.get((account, asset)) or (0, most, 0)
            change += amount
            bounds[account, asset] = new(HeldBounds, (0, min(high, most - change), change))
    return bounds


def revise_bounds(
    bounds: dict[Holding, Bounds],
    state: WorkingSet,
    events: Sequence[NewEvent],
    held: Mapping[Holding, HeldBounds],
    earlier_heads: Mapping[int, AccountHead],
) -> None:
    """Work the lower bounds out event by event, where the batch changes what is held or where the floor is.

    `earlier_heads` has, by the place of each event that changes a floor, the account before it.
    """
    least, refloored = state.money.min, {head.id for head in earlier_heads.values()}
    # Backwards from the end of the batch: the least that must be available for the rest of it to be valid.
    needed = dict.fromkeys([*held, *[holding for holding in bounds if holding[0] in refloored]], least)
    heads: dict[int, AccountHead] = {}
    for place in reversed(range(len(events))):
        if place in earlier_heads:
            heads[earlier_heads[place].id] = earlier_heads[place]
        event, changes = events[place], {}
        for account, asset, amount in event.deltas:
            if (account, asset) in needed:
                changes[account, asset] = amount
        for account, asset, amount in event.held_deltas:
            changes[account, asset] = changes.get((account, asset), 0) - amount
        for holding, change in changes.items():
            low = needed[holding]
            if change < 0:
                floor = (heads.get(holding[0]) or state.accounts[holding[0]]).policy.floor
                low = max(low, least if floor is None else floor)
            needed[holding] = low - change
    for holding, low in needed.items():
        seen, _, high = bounds.get(holding) or (state.stored_balances[holding], least, state.money.max)
        bounds[holding] = new(Bounds, (seen, max(low, least), high))

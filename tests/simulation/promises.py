"""What senders were promised, checked once a run has ended."""

from kuatia_core import RunSaga
from kuatia_core.planning.keys import step_key
from tests.simulation.serial_order import SerialOrder
from tests.simulation.stored_state import audit
from tests.simulation.violation import require


async def check_promises(world):
    order = SerialOrder(world)
    stored, decided = await audit(world.store), order.replica
    for table in ("transfers", "accounts", "books", "held", "assets", "closings"):
        same = getattr(stored, table) == getattr(decided, table)
        require(same, "effects", "the store differs from the committed commands in its", table)
    outcomes = await world.store.get_outcomes(order.outcomes)
    require(outcomes == list(order.outcomes.values()), "once", "the stored outcomes are not the decided ones")
    holds = {
        hold.id: (hold.status, [*hold.captured], [*hold.remaining])
        for hold in await world.store.get_holds(decided.holds)
    }
    same = holds == {id: (hold.status, hold.paid, hold.left) for id, hold in decided.holds.items()}
    require(same, "holds", "the stored holds are not the decided ones")
    _check_receipts(world, order)
    _check_lane_order(world, order)
    _check_turns(world)


def _check_turns(world):
    """A turn that is left behind stops other batches until it runs out. Only a mishap may leave one."""
    mishaps = ("crashes", "faults", "cancellations", "fenced writes")
    if not any(count for name, count in world.figures.items() if name.startswith(mishaps)):
        require(not world.batches.holders, "turns", "never ended:", world.batches.holders)


def _check_receipts(world, order):
    first_copies = set()
    for command, receipt in world.receipts:
        require(receipt.command_id == command.command_id, "receipts", "the wrong receipt for", command)
        require(command.command_id in order.winners, "receipts", "no outcome behind", receipt)
        error = receipt.error and receipt.error.to_json()
        if order.winners[command.command_id] != command:
            require(
                error and error["code"] == "command_id_reused", "receipts", "a reused id passed:", command
            )
            world.figures["rejected: command_id_reused"] += 1
            continue
        stored = order.outcomes[_last_key(command, order)]
        same = (receipt.transfer_id, receipt.transfer_ids, error) == stored[
            2:5
        ] and receipt.amount == stored.amount
        same &= receipt[-3:] == stored.answer(command.command_id, duplicate=True)[-3:]
        require(same, "receipts", "two outcomes for one command:", receipt, stored)
        if receipt.duplicate:
            world.figures["duplicate receipts"] += 1
        else:
            require(command.command_id not in first_copies, "receipts", "twice the first receipt:", receipt)
            first_copies.add(command.command_id)


def _check_lane_order(world, order):
    """A command may begin once any one of its copies has nothing unfinished before it."""
    place = {key: index for index, key in enumerate(order.outcomes)}
    in_turn = set()
    for lane in world.lanes:
        finished = -1
        for command in lane.commands:
            won = order.winners[command.command_id] == command
            if won and place[command.command_id] > finished:
                in_turn.add(command.command_id)
            finished = max(finished, place[_last_key(command, order) if won else command.command_id])
    early = sorted(order.winners.keys() - in_turn)
    require(not early, "order", "took effect before an earlier command of its partition:", early)


def _last_key(command, order):
    """A saga that names something unknown is refused before its first step."""
    has_steps = isinstance(command, RunSaga) and order.outcomes[command.command_id].error is None
    return step_key(command.command_id, "end") if has_steps else command.command_id

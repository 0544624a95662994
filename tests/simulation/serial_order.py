"""Takes the decisions one at a time, in the order they were made, and judges each by the state before it."""

from collections import Counter
from dataclasses import replace

from kuatia_core import (
    Close,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    EventType,
    Freeze,
    Rejection,
    Reverse,
    ReverseMode,
    Unfreeze,
    decode_envelope,
)
from kuatia_core.ids import NO_ID
from kuatia_core.planning.keys import SEPARATOR, step_key
from kuatia_core.planning.requests import Request
from tests.simulation.grounds import Grounds, intent_of
from tests.simulation.payments import PAYMENT_COMMANDS, Payments
from tests.simulation.registers import REGISTER_COMMANDS, Registers
from tests.simulation.replica import Replica
from tests.simulation.violation import require

_ACCOUNT_EVENTS = {
    Freeze: EventType.ACCOUNT_FROZEN,
    Unfreeze: EventType.ACCOUNT_UNFROZEN,
    Close: EventType.ACCOUNT_CLOSED,
}


class SerialOrder:
    def __init__(self, world):
        self.replica = Replica(world.store.money)
        self.outcomes = {}
        """By key, in the order decided."""
        self.winners = {}
        """For each command id, the content that it was bound to."""
        self._figures = world.figures
        self._sent = {
            (command.command_id, Request.of(command).fingerprint): command
            for lane in world.lanes
            for command in lane.commands
        }
        self._reversals = {}
        self._envelopes = {}
        self._payments = Payments(self.replica, self._take, self.outcomes, self._reversals)
        self._registers = Registers(self.replica)
        for batch in world.witness.batches:
            self._replay(batch)

    def _replay(self, batch):
        self._unclaimed = {t.transfer_id: decode_envelope(t.canonical_bytes) for t in batch.transfers}
        for outcome in batch.outcomes:
            require(outcome.key not in self.outcomes, "once", "decided twice:", outcome.key)
            self.outcomes[outcome.key] = outcome
            command_id, _, step = outcome.key.partition(SEPARATOR)
            if step and command_id:
                self._judge_step(self.winners[command_id], step, outcome)
            elif command_id:
                self.winners[command_id] = self._sent[command_id, outcome.fingerprint]
                self._judge(self.winners[command_id], outcome)
        for event in batch.events:
            if event.type is EventType.HOLD_EXPIRED:
                self._payments.expire(event.hold)
                self._figures["holds expired"] += 1
        for transfer_id in list(self._unclaimed):
            changes = self._take(transfer_id)
            is_merge = len(changes) == 1 and not any(changes.values())
            require(is_merge, "effects", "no command accounts for", transfer_id)
            self._figures["merges"] += 1

    def _judge(self, written, outcome):
        if (command := self._registers.admit(written, outcome)) is None:
            self._figures[f"rejected: {outcome.error['code']}"] += 1
            return
        self._judge_by_ids(command, outcome)
        self._registers.check_date(command, outcome)
        self._figures["commits by name or code"] += command != written and not outcome.error
        self._figures["dated commits"] += (
            getattr(command, "effective_at", None) is not None and not outcome.error
        )

    def _judge_by_ids(self, command, outcome):
        replica = self.replica
        if isinstance(command, PAYMENT_COMMANDS | REGISTER_COMMANDS):
            (self._payments if isinstance(command, PAYMENT_COMMANDS) else self._registers).judge(
                command, outcome
            )
            told = (
                f"rejected: {outcome.error['code']}"
                if outcome.error
                else f"committed: {type(command).__name__}"
            )
            self._figures[told] += 1
            return
        if outcome.error is not None:
            error = Rejection.from_json(outcome.error)
            grounds = Grounds(command, replica)
            require(grounds.hold_for(error), "grounds", "refused without cause:", command, str(error))
            require(not self._earlier(command), "once", "refused, though it was committed before:", command)
            self._figures[f"rejected: {error.code}"] += 1
            return
        self._figures[f"committed: {type(command).__name__}"] += 1
        match command:
            case CreateAccount(account=account):
                replica.open(replace(account, id=outcome.subject["id"]) if account.id == NO_ID else account)
            case CreateBook(book=book):
                require(book.id not in replica.books, "books", "created twice:", book.id)
                replica.books[book.id] = book
            case Freeze() | Unfreeze() | Close():
                replica.change(command.account, _ACCOUNT_EVENTS[type(command)])
            case Consolidate(account=account, asset=asset):
                if outcome.transfer_id:
                    require(
                        self._take(outcome.transfer_id) == {(account, asset): 0}, "effects", "moved:", command
                    )
                held = replica.held_by(account, asset)
                require(len(held) <= 1 and all(held), "effects", "not merged:", command, held)
            case Commit() | CommitEnvelope() | Reverse():
                self._judge_transfer(command, outcome.transfer_id)

    def _judge_transfer(self, command, transfer_id):
        if earlier := self._earlier(command):
            require(transfer_id == earlier, "once", "done again under a new id:", command)
            self._figures["repeats under a new id"] += 1
            return
        if isinstance(command, CommitEnvelope):
            self._envelopes[command.envelope.id] = transfer_id
            envelope = self._unclaimed.get(transfer_id) or self.replica.transfers[transfer_id]
            as_sent = command.envelope.account_snapshots
            require(
                envelope._replace(account_snapshots=as_sent) == command.envelope,
                "effects",
                "altered:",
                command,
            )
            if transfer_id in self.replica.transfers:  # once pinned, it equals an earlier transfer
                return
        if isinstance(command, Reverse):
            is_whole = command.transfer_id not in self.replica.unrefunded
            require(is_whole, "once", "reversed after a refund:", command)
            self._reversals[command.transfer_id] = transfer_id
        intent = intent_of(command, self.replica)
        require(self._take(transfer_id) == dict(intent.changes), "effects", "not what was asked:", command)
        require(
            self.replica.transfers[transfer_id].book == intent.book, "effects", "in another book:", command
        )

    def _judge_step(self, saga, step, outcome):
        index, _, kind = step.partition(".")
        if step == "end":
            self._judge_ending(saga, outcome)
        elif step == "decision":
            steps = [self._step(saga, other) for other in range(len(saga.steps))]
            last = next((o for o in steps if not o or o.error), steps[-1])
            require(last and last.error == outcome.error, "sagas", "decided against its steps:", outcome.key)
        elif not kind and (decision := self._step(saga, "decision")):
            is_closed = decision.error and outcome.error == decision.error
            require(is_closed, "sagas", "a step ran after the decision:", outcome.key)
        elif not kind:
            before = [self._step(saga, earlier) for earlier in range(int(index))]
            require(all(o and not o.error for o in before), "sagas", "a step ran out of turn:", outcome.key)
            self._judge(Commit(saga.command_id, saga.steps[int(index)]), outcome)
        elif kind == "failed":
            failed = self._step(saga, index)
            require(failed and failed.error == outcome.error, "sagas", "not its step's error:", outcome.key)
        else:
            steps = [self._step(saga, other) for other in range(len(saga.steps))]
            require(any(o and o.error for o in steps), "sagas", "undone, though nothing failed:", outcome.key)
            mode = ReverseMode.EXACT if kind.startswith("undo") else ReverseMode.VALUE
            chain = self._chain(steps[int(index)].transfer_id)
            require(len(chain) % 2, "sagas", "undone, though it was undone already:", outcome.key)
            self._judge(Reverse(saga.command_id, chain[-1], mode), outcome)
            self._figures["saga steps undone again"] += len(chain) > 1 and outcome.error is None
            self._figures[f"saga steps undone: {mode}"] += outcome.error is None

    def _judge_ending(self, saga, ending):
        steps = [self._step(saga, index) for index in range(len(saga.steps))]
        made = [step.transfer_id for step in steps if step and step.transfer_id]
        chains = [*map(self._chain, made)]
        standing = {chain[-1] for chain in chains if self._moves_money(chain)}
        if ending.error is None:
            holds = len(made) == len(steps) and list(ending.transfer_ids) == made
        elif ending.error["code"] == "compensation_failed":
            self._figures["rejected: compensation_failed"] += 1
            holds = ending.error["original"] == steps[len(made)].error
            holds &= standing <= set(ending.transfer_ids) <= {chain[-1] for chain in chains if len(chain) % 2}
        else:
            holds = not standing and ending.error == steps[len(made)].error
        require(holds, "sagas", "its receipt does not match its steps:", saga, ending)

    def _chain(self, transfer_id):
        """The transfer, its reversal, the reversal of that, and so on."""
        chain = [transfer_id]
        while chain[-1] in self._reversals:
            chain.append(self._reversals[chain[-1]])
        return chain

    def _moves_money(self, chain):
        moved = Counter()
        for transfer_id in chain:
            moved.update(self.replica.changes[transfer_id])
        return any(moved.values())

    def _step(self, saga, index):
        return self.outcomes.get(step_key(saga.command_id, str(index)))

    def _earlier(self, command):
        if isinstance(command, Reverse):
            return self._reversals.get(command.transfer_id)
        return self._envelopes.get(command.envelope.id) if isinstance(command, CommitEnvelope) else None

    def _take(self, transfer_id):
        require(transfer_id in self._unclaimed, "effects", "an outcome without its transfer:", transfer_id)
        self.replica.apply(transfer_id, self._unclaimed.pop(transfer_id))
        return self.replica.changes[transfer_id]

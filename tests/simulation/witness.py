"""Watches every store call: notes the order in which batches were decided, and holds writes to the fence."""

from dataclasses import dataclass, field

from kuatia_stream.store.records import SagaPhase
from tests.simulation.violation import require

_NOT_WRITES = ("get_", "list_", "query_", "last_", "count_", "lock_", "check_", "claim_")


@dataclass
class Batch:
    """What one saga wrote."""

    transfers: list = field(default_factory=list)
    outcomes: list = field(default_factory=list)


@dataclass
class UnitRecord:
    reservation: int | None = None
    batch: Batch = field(default_factory=Batch)
    wrote: bool = False
    decided: bool = False
    planned: bool = False


class Witness:
    def __init__(self, figures):
        self.batches = []
        """In the order of their points of no return."""
        self.epochs = {}
        self._figures = figures
        self._fences = {}

    def see(self, process, unit, name, arguments, result):
        if note := getattr(self, f"_saw_{name}", None):
            note(process, unit, result, *arguments)
        if not name.startswith(_NOT_WRITES) and (name != "commit" or unit.wrote):
            require(unit and unit.reservation is not None, "fence", "a write outside any saga:", name)
            unit.wrote = True
            if unit.reservation not in process.adopted:
                fence = self._fences[unit.reservation]
                require(not self.is_stale(fence), "fence", "a stale epoch wrote:", process.name, name, fence)

    def is_stale(self, fence):
        return any(self.epochs[partition] != epoch for partition, epoch in fence.items())

    def _saw_claim_partitions(self, process, unit, epochs, *_):
        self.epochs |= epochs

    def _saw_lock_saga(self, process, unit, head, reservation):
        unit.reservation = reservation

    def _saw_get_saga(self, process, unit, saga, reservation):
        if saga is not None:
            process.adopted[reservation] = {request.key for request in saga.requests}
            if unit is None:
                self._figures["takeovers in recovery" if process.recovering else "takeovers by a waiter"] += 1

    def _saw_save_saga(self, process, unit, count, saga, lease_ms):
        unit.reservation = saga.reservation
        if saga.reservation not in self._fences:
            keys = {request.key for request in saga.requests}
            for_another = not saga.fence and any(keys <= adopted for adopted in process.adopted.values())
            self._fences[saga.reservation] = {} if for_another else process.fence
        if saga.phase is SagaPhase.FINALIZING:
            unit.batch = Batch(saga.writes.transfers, saga.writes.outcomes)
            unit.decided = True
            self.batches.append(unit.batch)
            self._figures["re-plans"] += saga.revision > 0

    def _saw_reserve_postings(self, process, unit, count, ids, reservation):
        self._figures["reservations that fell short"] += count < len(ids)

    def _saw_get_outcomes(self, process, unit, *_):
        if unit is not None:
            unit.planned = True

    def _saw_store_transfers(self, process, unit, count, transfers, timestamp):
        unit.batch.transfers = transfers

    def _saw_save_outcomes(self, process, unit, count, outcomes):
        unit.batch.outcomes = outcomes
        self._figures["unique keys lost"] += process.atomic and count < len(outcomes)

    def _saw_delete_saga(self, process, unit, count, reservation):
        if process.atomic:
            unit.decided = True
        else:
            self._figures["roll-forwards"] += not unit.decided

    def _saw_commit(self, process, unit, _):
        if unit.decided:
            self.batches.append(unit.batch)
            self._figures["re-plans"] += unit.planned

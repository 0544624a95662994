"""Watches every store call: notes the order in which batches were decided, and holds writes to the fence."""

from dataclasses import dataclass, field

from kuatia_stream.store.batches import Reserved
from kuatia_stream.store.records import SagaPhase
from tests.simulation.violation import require

_NOT_WRITES = ("get_", "find_", "list_", "query_", "last_", "count_", "lock_", "check_", "claim_", "commit")
_GIVING_UP = ("release_postings", "delete_saga", "release_batch")


@dataclass
class UnitRecord:
    reservation: int | None = None
    """The batch that the unit is writing for."""
    decided: object = None
    """The writes of the batch that it has marked as finalizing."""
    writes: list = field(default_factory=list)


class Witness:
    def __init__(self, figures):
        self.batches = []
        """The writes of each, in the order of their points of no return."""
        self.epochs = {}
        self._figures = figures
        self._fences = {}

    def see(self, process, unit, name, arguments, result):
        if note := getattr(self, f"_saw_{name}", None):
            note(process, unit, result, *arguments)
        if name.startswith(_NOT_WRITES):
            return
        if unit is None:
            is_set_aside = name == "save_saga" and arguments[0].revision and not arguments[0].reserved
            require(is_set_aside, "fence", "a write outside any unit of work:", name)
            return
        require(unit.reservation is not None, "fence", "a write outside any batch:", name)
        unit.writes.append((unit.reservation, name))
        self._hold_to_fence(process, unit.reservation, name)

    def see_batch(self, process, name, arguments, result):
        """For a store whose batch calls take effect whole."""
        if name == "reserve_batch" and result is Reserved.HELD:
            self._note_record(process, arguments[0])
        elif name == "finalize_batch" and not result.broken_fact:
            self.batches.append(arguments[1].writes_given(result.drifts))
        elif name != "release_batch" or arguments[0].reservation not in self._fences:
            return
        self._hold_to_fence(process, arguments[0].reservation, name)

    def is_stale(self, fence):
        return any(self.epochs[partition] != epoch for partition, epoch in fence.items())

    def _hold_to_fence(self, process, reservation, name):
        """Under any epoch a process may finish a record that it has read, or withdraw after a failure."""
        if reservation not in process.adopted and not (process.withdrawing and name in _GIVING_UP):
            fence = self._fences[reservation]
            require(not self.is_stale(fence), "fence", "a stale epoch wrote:", process.name, name, fence)

    def _note_record(self, process, record):
        if record.reservation not in self._fences:
            keys = {request.key for request in record.requests}
            for_another = not record.fence and any(keys <= adopted for adopted in process.adopted.values())
            self._fences[record.reservation] = {} if for_another else process.fence
            is_shared = process.calls and not any(keys <= call for call in process.calls)
            self._figures["shared batches"] += bool(is_shared and not for_another)

    def _saw_claim_partitions(self, process, unit, epochs, *_):
        self.epochs |= epochs

    def _saw_get_saga(self, process, unit, record, reservation):
        if record is None:
            return
        process.adopted[reservation] = {request.key for request in record.requests}
        if unit is None:
            self._figures["takeovers in recovery" if process.recovering else "takeovers by a waiter"] += 1
        else:
            unit.reservation = reservation
            self._figures["roll-forwards"] += 1

    def _saw_save_saga(self, process, unit, count, record, lease_ms):
        self._figures["records set aside"] += bool(record.revision)
        if unit is None:
            return
        unit.reservation = record.reservation
        self._note_record(process, record)
        if record.phase is SagaPhase.FINALIZING:
            unit.decided = record.writes
            if not process.atomic:
                self.batches.append(record.writes)

    def _saw_release_postings(self, process, unit, count, ids, reservation):
        unit.reservation = reservation
        if process.withdrawing:  # its record may never have been stored
            self._fences.setdefault(reservation, process.fence)

    def _saw_commit(self, process, unit, _):
        for reservation, name in unit.writes:
            self._hold_to_fence(process, reservation, name)
        if unit.decided is not None:
            self.batches.append(unit.decided)

"""What a worker tells about itself: Prometheus metrics, and whether it is ready."""

import collections
import logging
from collections.abc import Mapping, Sequence

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from kuatia_stream.store.postgres.topics import CommandGap
from kuatia_stream.worker.entries import Entry

_SECONDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_RECORDS = (1, 3, 10, 30, 100, 300, 1_000, 3_000, 10_000)

log = logging.getLogger(__name__)


class Monitor:
    """`is_working` is true from the first claim until the worker stops or loses a server."""

    def __init__(self) -> None:
        self.is_working = False
        self.obstacles: dict[str, str] = {}
        """For each server that answers and yet takes no writes, the reason."""
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._outcomes = Counter(
            "kuatia_outcomes", "Receipts published.", ["code", "duplicate"], registry=registry
        )
        self._dead_letters = Counter("kuatia_dead_letters", "Dead letters published.", registry=registry)
        self._relayed = Counter("kuatia_relayed_events", "Events published.", registry=registry)
        self._backoffs = Counter("kuatia_backoffs", "Times that work stopped.", ["error"], registry=registry)
        self._batch_seconds = Histogram(
            "kuatia_batch_seconds", "Time in the ledger for a batch.", buckets=_SECONDS, registry=registry
        )
        self._batch_records = Histogram(
            "kuatia_batch_records", "Records in a batch.", buckets=_RECORDS, registry=registry
        )
        self._consumer_lag = Gauge(
            "kuatia_consumer_lag", "Records that have no answer yet.", ["partition"], registry=registry
        )
        self._relay_lag = Gauge("kuatia_relay_lag", "Events not yet published.", registry=registry)
        self._pending_batches = Gauge("kuatia_pending_sagas", "Batches not yet finalized.", registry=registry)
        self.stuck_partitions = Gauge(
            "kuatia_stuck_partitions",
            "Partitions held up by a command that keeps failing.",
            registry=registry,
        )
        self.expiry_delay = Gauge(
            "kuatia_expiry_delay_seconds",
            "How long the most overdue open hold has been due.",
            registry=registry,
        )
        self._held_back = Gauge(
            "kuatia_held_back_records",
            "Records behind an open transaction.",
            ["partition"],
            registry=registry,
        )
        self._gaps = Gauge("kuatia_command_gaps", "Ranges of commands deleted unread.", registry=registry)
        self._lost = Counter(
            "kuatia_lost_commands", "Offsets deleted unread.", ["partition"], registry=registry
        )
        self.tree_lag = Gauge("kuatia_tree_lag", "Batches not yet hashed into the tree.", registry=registry)
        self.checkpoints = Counter("kuatia_checkpoints", "Checkpoints published.", registry=registry)
        self.signing_refused = Gauge(
            "kuatia_signing_refused",
            "1 while the database does not extend the last checkpoint.",
            registry=registry,
        )
        Gauge("kuatia_ready", "1 while /readyz says so.", registry=registry).set_function(lambda: self.ready)

    @property
    def ready(self) -> bool:
        return self.is_working and not self.obstacles

    def set_obstacle(self, server: str, cause: str | None) -> None:
        if cause is None:
            self.obstacles.pop(server, None)
            return
        if server not in self.obstacles:
            log.warning("not ready", extra={"cause": cause})
        self.obstacles[server] = cause

    def observe_gap(self, gap: CommandGap) -> None:
        self._lost.labels(gap.partition).inc(
            0 if gap.last_offset is None else gap.last_offset - gap.first_offset + 1
        )

    def set_held_back(self, held_back: Mapping[int, int]) -> None:
        self._held_back.clear()
        for partition, records in held_back.items():
            self._held_back.labels(partition).set(records)

    def observe_batch(self, records: int, seconds: float) -> None:
        self._batch_records.observe(records)
        self._batch_seconds.observe(seconds)

    def observe_answers(self, entries: Sequence[Entry]) -> None:
        counts = collections.Counter(
            (outcome.error.code if outcome.error else "committed", outcome.duplicate)
            for entry in entries
            if (outcome := entry.outcome)
        )
        for (code, duplicate), count in counts.items():
            self._outcomes.labels(code, "true" if duplicate else "false").inc(count)

    def observe_dead_letters(self, count: int) -> None:
        self._dead_letters.inc(count)

    def observe_relayed(self, count: int) -> None:
        self._relayed.inc(count)

    def observe_backoff(self, cause: Exception) -> None:
        self._backoffs.labels(type(cause).__name__).inc()

    def set_consumer_lag(self, lag: Mapping[int, int]) -> None:
        self._consumer_lag.clear()
        for partition, records in lag.items():
            self._consumer_lag.labels(partition).set(records)

    def set_ledger_state(self, relay_lag: int, pending_sagas: int, command_gaps: int) -> None:
        self._gaps.set(command_gaps)
        self._relay_lag.set(relay_lag)
        self._pending_batches.set(pending_sagas)

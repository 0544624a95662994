"""What the parts of a connected worker share."""

from dataclasses import dataclass

from kuatia_stream.ledger.commit_path import CommitPath
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.worker.marks import Marks
from kuatia_stream.worker.monitor import Monitor
from kuatia_stream.worker.topic_watch import TopicWatch
from kuatia_stream.worker.wiring import RestoreGuard


@dataclass(frozen=True, slots=True)
class Context:
    name: str
    settings: Settings
    store: PostgresStore
    path: CommitPath
    guard: RestoreGuard
    monitor: Monitor
    topics: TopicWatch
    marks: Marks

    @property
    def session_timeout_s(self) -> float:
        return self.settings.kafka_session_timeout_ms / 1000

    @property
    def grace_s(self) -> float:
        """How long work in hand may take to finish: the group waits one session timeout for a member."""
        return min(self.session_timeout_s / 4, 4.0)

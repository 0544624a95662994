"""What only a client can run into."""

from kuatia_core.errors import LedgerError
from kuatia_stream.kafka.errors import KafkaUnavailable


class OutcomeUnknown(LedgerError):
    """No receipt came. The command may have taken effect, or may yet; sending it again is safe."""

    def __init__(self, command_id: str, cause: str) -> None:
        super().__init__(command_id, cause)
        self.command_id = command_id
        self._cause = cause

    def __str__(self) -> str:
        return (
            f"the outcome of command {self.command_id!r} is unknown: {self._cause}. "
            "Sending it again with the same command_id is safe"
        )


class NotSent(OutcomeUnknown, KafkaUnavailable):
    """The call's time ran out before the client had reached Kafka."""

    def __init__(self, command_id: str, timeout_s: float) -> None:
        super().__init__(command_id, f"Kafka did not answer in {timeout_s:g} s, so this call has not sent it")
        self.args = command_id, timeout_s


class EventsMissing(LedgerError):
    """The event numbered `seq` was published, but the topic no longer holds it."""

    def __init__(self, seq: int, topic: str) -> None:
        super().__init__(seq, topic)
        self.seq = seq
        self._topic = topic

    def __str__(self) -> str:
        return (
            f"event {self.seq} is no longer in {self._topic}: retention or an operator has removed it. "
            "The database still holds every event"
        )


class Absent(LedgerError):
    """The API knows of no such thing. The read that asked turns this into the library's own answer."""

    CODES = ("account_not_found", "asset_not_found", "command_not_found")

    def __init__(self, code: str) -> None:
        super().__init__(code)
        self.code = code

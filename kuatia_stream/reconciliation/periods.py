"""What a replay must know to keep a closing behind the back-dated commands that came before it."""

from kuatia_core import Capture, ClosePeriod, Commit, Refund, Sweep
from kuatia_core.moments import to_unix_ms


def needs_open(command: object) -> int | None:
    """The command is refused once the ledger is closed before any later moment than this."""
    if isinstance(command, ClosePeriod):
        return to_unix_ms(command.before)
    if isinstance(command, Commit | Capture | Refund | Sweep) and command.effective_at is not None:
        return to_unix_ms(command.effective_at)
    return None

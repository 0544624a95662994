"""Checks what a transfer's event tells against the envelope, the outcomes and the list of refunds."""

from collections.abc import Collection, Iterator
from typing import Any

from kuatia_core import Envelope
from kuatia_core.attachments import EFFECTIVE_AT_KEY, NO_USER_DATA, RESERVED_KEY_PREFIX
from kuatia_core.moments import to_unix_ms
from kuatia_core.planning.keys import SEPARATOR
from kuatia_stream.audit.transfer_outcomes import TransferOutcomes


def event_faults(row: Any, envelope: Envelope, outcomes: TransferOutcomes) -> Iterator[tuple[str, str]]:
    command_id = row["command_id"]
    if not (command_id in _makers(outcomes) or (command_id is None and row["is_old"])):
        yield "event_command", f"was not made by {command_id!r}, the command of its event"
    if row["details"] != (link := _link(outcomes.reverses, row["refunded"])):
        told = (row["details"] or "none")[:200]
        yield "event_link", f"needs the link {link or 'none'} in its event, which has {told}"
    # Old events are all marked, since a mark too many only costs a look at the envelope.
    if row["attached"] != (row["is_old"] or _has_attachments(envelope)):
        yield "event_attachments", "and its event disagree on whether it has a book, user data or metadata"
    if not _is_same_date(date := envelope.metadata.get(EFFECTIVE_AT_KEY), row["dated_at"]):
        own = "when it was recorded" if date is None else f"at {date[:40].decode(errors='replace')}"
        yield "event_date", f"takes effect {own}, but its event says otherwise"


def _makers(outcomes: TransferOutcomes) -> Collection[str]:
    """A raw envelope has no stamp, and an exact reversal has the original's. Outcomes tell their makers."""
    if outcomes.stamp and (outcomes.reverses is None or outcomes.has_own):
        return (outcomes.stamp,)
    return {key.partition(SEPARATOR)[0] for key in outcomes.keys} - {""}


def _link(reverses: str | None, refunded: bytes | None) -> str | None:
    if reverses is not None:
        return f'{{"reverses": "{reverses}"}}'
    return None if refunded is None else f'{{"refunds": "{refunded.hex()}"}}'


def _has_attachments(envelope: Envelope) -> bool:
    if envelope.book or envelope.user_data != NO_USER_DATA:
        return True
    return not all(key.startswith(RESERVED_KEY_PREFIX) for key in envelope.metadata)


def _is_same_date(date: bytes | None, dated_at: object) -> bool:
    try:
        return dated_at == (None if date is None else to_unix_ms(date.decode()))
    except ValueError:
        return False

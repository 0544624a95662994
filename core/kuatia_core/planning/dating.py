"""`effective_at`: what the commands that take one share."""

from kuatia_core.attachments import EFFECTIVE_AT_KEY, Metadata
from kuatia_core.canonical import I64
from kuatia_core.errors import EffectiveInFuture, PeriodClosed
from kuatia_core.limits import check_moment
from kuatia_core.moments import Moment, to_rfc_3339, to_unix_ms
from kuatia_core.planning.draft import Draft

AHEAD_MS_MAX = 5 * 60 * 1000  # for a sender whose clock is fast


def check_date(effective_at: Moment | None) -> None:
    if effective_at is not None:
        check_moment("effective_at", effective_at)


def encode_date(effective_at: Moment | None) -> bytes:
    """It comes last, and takes no room unless it is set. So undated commands have the bytes they had."""
    return b"" if effective_at is None else I64.pack(to_unix_ms(effective_at))


def dated(metadata: Metadata, effective_at: Moment | None, draft: Draft) -> Metadata:
    """Admit the date, and put it where the transfer's hash covers it."""
    if effective_at is None:
        return metadata
    moment, rules = to_unix_ms(effective_at), draft.state.rules
    if moment > rules.now + AHEAD_MS_MAX:
        raise EffectiveInFuture(moment)
    if rules.closed_before is not None and moment < rules.closed_before:
        raise PeriodClosed(moment, rules.closed_before)
    draft.grounds.period_is_open(moment)
    return {**metadata, EFFECTIVE_AT_KEY: to_rfc_3339(moment).encode()}

"""`close_period`: nothing new may take effect before a moment."""

from dataclasses import dataclass

from kuatia_core.canonical import I64
from kuatia_core.decoding import Reader
from kuatia_core.errors import EffectiveInFuture, PeriodClosed
from kuatia_core.limits import check_moment
from kuatia_core.moments import Moment, to_unix_ms
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Draft
from kuatia_core.planning.handler import Handler, register


@dataclass(frozen=True, slots=True)
class ClosePeriod:
    """Refuse effective times earlier than `before`. It only moves forward, and never past the present."""

    command_id: str
    before: Moment


@register
class ClosePeriodHandler(Handler[ClosePeriod]):
    kind, tag = ClosePeriod, b"Z"

    def check(self, action: ClosePeriod, money: MoneyRange) -> None:
        check_moment("before", action.before)

    def encode(self, action: ClosePeriod) -> bytes:
        return I64.pack(to_unix_ms(action.before))

    def decode(self, command_id: str, reader: Reader) -> ClosePeriod:
        return ClosePeriod(command_id, reader.i64())

    def decide(self, action: ClosePeriod, step: str | None, draft: Draft) -> Outcome:
        before, rules = to_unix_ms(action.before), draft.state.rules
        if before > rules.now:
            raise EffectiveInFuture(before)
        if rules.closed_before is not None and before < rules.closed_before:
            raise PeriodClosed(before, rules.closed_before)
        if before != rules.closed_before:
            draft.grounds.period_is_open(before - 1)
            draft.close_period(before)
        return Outcome(action.command_id)

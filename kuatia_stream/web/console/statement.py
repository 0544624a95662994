"""A page of a statement, newest first, and the chart of its period."""

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from kuatia_core import AccountId, Cent, LedgerEvent
from kuatia_stream.ledger import Ledger
from kuatia_stream.ledger.statements import Statement, span
from kuatia_stream.store.timeline import StepQuery
from kuatia_stream.web.console.charts import BalanceChart, balance_chart
from kuatia_stream.web.console.parameters import ROWS_PER_PAGE
from kuatia_stream.web.console.reads import ConsoleReads
from kuatia_stream.web.console.wording import gist
from kuatia_stream.web.reading import store_of

_CHARTED_LINES_MAX = 500
_SAMPLES = 40


class Line(NamedTuple):
    event: LedgerEvent
    counterparties: list[AccountId]
    amount: Cent
    balance: Cent


@dataclass(frozen=True, slots=True)
class StatementPage:
    lines: list[Line]
    older: tuple[int, int] | None
    """The effective time and the seq before which the next page begins."""


async def read_page(ledger: Ledger, statement: Statement, before: tuple[int, int] | None) -> StatementPage:
    """The address of a page holds only its place, so no link can make it show a false balance."""
    reads, holding, known_at = ConsoleReads(ledger), (statement.account, statement.asset), statement.known_at
    (since, _), until = span(statement.since, statement.until)
    if before is None or before[0] >= until:
        before, balance = (until - 1, known_at + 1), statement.closing
    else:
        balance = await reads.balance_before(holding, before, known_at)
    steps = await reads.steps_before(holding, before, since, known_at, ROWS_PER_PAGE + 1)
    amounts = {step.seq: step.amount for step in steps[:ROWS_PER_PAGE] if step.amount}
    lines = []
    for event in await store_of(ledger).get_transfer_events_at([*amounts], len(amounts)):
        amount, parties = amounts[event.seq], gist([d for d in event.deltas if d.asset == statement.asset])
        lines.append(Line(event, parties.payers if amount > 0 else parties.payees, amount, balance))
        balance -= amount
    return StatementPage(lines, steps[ROWS_PER_PAGE - 1][:2] if len(steps) > ROWS_PER_PAGE else None)


async def read_chart(ledger: Ledger, statement: Statement) -> BalanceChart | None:
    """It has every line of a short statement. Of a long one it has the balance at even steps of time."""
    store, holding, known_at = store_of(ledger), (statement.account, statement.asset), statement.known_at
    after, until = span(statement.since, statement.until)
    query = StepQuery(
        account=statement.account,
        asset=statement.asset,
        after=after,
        until=until,
        known_at=known_at,
        limit=_CHARTED_LINES_MAX + 1,
    )
    if not (steps := await store.query_steps(query)):
        return None
    if is_exact := len(steps) <= _CHARTED_LINES_MAX:
        times = [step.effective_at for step in steps]
        balances = [*accumulate((step.amount for step in steps), initial=statement.opening)][1:]
    else:
        [last] = await ConsoleReads(ledger).steps_before(
            holding, (until - 1, known_at + 1), after[0], known_at, 1
        )
        start, length = steps[0].effective_at, last.effective_at - steps[0].effective_at
        times = sorted({start + length * place // (_SAMPLES - 1) for place in range(_SAMPLES)})
        balances = await store.get_balances_at([(holding, time) for time in times], known_at)
    return balance_chart(statement.opening, [*zip(times, balances, strict=True)], is_exact)

"""A statement: one balance over a period, in order of effective time."""

from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing
from dataclasses import dataclass, field, replace

from kuatia_core import AccountId, AssetId, Cent, EnvelopeId, InvariantBroken, LedgerEvent
from kuatia_core.moments import EARLIEST, LATEST
from kuatia_stream.ledger.paging import ITERATOR_PAGE_SIZE, InvalidQuery, Page, Paging
from kuatia_stream.store.timeline import StepQuery, TimelineStore

_FIRST_PAGE_SIZE = 100
_SUM_BITS = 191  # back-dating can take a past balance beyond the range of money


@dataclass(frozen=True, slots=True)
class StatementLine:
    """What one transfer added to the balance, and the balance after it."""

    event: LedgerEvent
    effective_at: int
    command_id: str | None
    transfer_id: EnvelopeId
    counterparties: tuple[AccountId, ...]
    """The accounts whose balance in this asset moved the other way."""
    amount: Cent
    balance: Cent


@dataclass(frozen=True, slots=True)
class Statement:
    """A balance from `since` up to but not including `until`, as it was known at the event `known_at`."""

    account: AccountId
    name: str | None
    asset: AssetId
    since: int | None
    until: int | None
    known_at: int
    opening: Cent
    closing: Cent
    _timeline: TimelineStore = field(repr=False, compare=False)

    async def lines(self) -> AsyncIterator[StatementLine]:
        """By effective time, then as recorded. It holds no connection between pages."""
        balance = self.opening
        async for line in self._lines(span(self.since, self.until)[0], balance, _FIRST_PAGE_SIZE):
            balance = line.balance
            yield line
        self._check_closing(balance)

    async def _lines(
        self, after: tuple[int, int], balance: Cent, first_read: int
    ) -> AsyncGenerator[StatementLine]:
        query = StepQuery(
            account=self.account,
            asset=self.asset,
            after=after,
            until=span(self.since, self.until)[1],
            known_at=self.known_at,
            limit=first_read,
        )
        while True:
            steps = await self._timeline.query_steps(query)
            amounts = {step.seq: step.amount for step in steps if step.amount}
            for event in await self._timeline.get_transfer_events_at([*amounts], len(amounts)):
                balance += amounts[event.seq]
                yield self._line(event, amounts[event.seq], balance)
            if len(steps) < query.limit:
                break
            query = replace(query, after=steps[-1][:2], limit=ITERATOR_PAGE_SIZE)

    def _check_closing(self, balance: Cent) -> None:
        if balance != self.closing:
            raise InvariantBroken(
                f"the statement of account {self.account} closes at {self.closing}, but its lines come to "
                f"{balance}: run `kuatia-stream audit`"
            )

    def _line(self, event: LedgerEvent, amount: Cent, balance: Cent) -> StatementLine:
        others = [
            each.account for each in event.deltas if each.asset == self.asset and each.amount * amount < 0
        ]
        return StatementLine(
            event, event.effective_at, event.command_id, event.transfer_id or b"", (*others,), amount, balance
        )


async def page_of_lines(statement: Statement, paging: Paging) -> Page[StatementLine]:
    """Its cursor keeps `known_at`, so that all pages are of one statement, and where this one ended."""
    after, balance = span(statement.since, statement.until)[0], statement.opening
    if paging.after is not None:
        match paging.filters["reached"]:
            case [int(effective_at), int(balance)] if (
                after[0] <= effective_at <= LATEST and balance.bit_length() <= _SUM_BITS
            ):
                after = effective_at, paging.after
            case _:
                raise InvalidQuery("the cursor is damaged")
    lines: list[StatementLine] = []
    async with aclosing(statement._lines(after, balance, paging.rows_wanted)) as following:
        async for line in following:
            if len(lines) + 1 == paging.rows_wanted:
                last = lines[-1]
                paging.filters |= {"known_at": statement.known_at, "reached": [last.effective_at, balance]}
                return Page(lines, paging.cursor_after(last.event.seq))
            lines.append(line)
            balance = line.balance
    if paging.after is not None and balance != statement.closing:
        raise InvalidQuery("the lines miss the closing balance: the cursor is damaged, or else run the audit")
    statement._check_closing(balance)
    return Page(lines, None)


def span(since: int | None, until: int | None) -> tuple[tuple[int, int], int]:
    """The `after` and `until` of a `StepQuery` for a period that may be open at either end."""
    return (EARLIEST if since is None else since, 0), LATEST + 1 if until is None else until

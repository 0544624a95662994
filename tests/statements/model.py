"""What the reads by effective time must answer, worked out the slow way from a list of bookings."""

from collections import Counter
from typing import NamedTuple


class Booking(NamedTuple):
    effective_at: int
    seq: int
    changes: dict
    """By account and asset."""


def bookings_of(events):
    return [
        Booking(event.effective_at, event.seq, {delta[:2]: delta.amount for delta in event.deltas})
        for event in events
        if event.transfer_id
    ]


def within(bookings, since=None, until=None, known_at=None):
    return sorted(
        booking
        for booking in bookings
        if (since is None or booking.effective_at >= since)
        and (until is None or booking.effective_at < until)
        and (known_at is None or booking.seq <= known_at)
    )


def balances(bookings, at=None, known_at=None):
    sums = Counter()
    for booking in within(bookings, None, None if at is None else at + 1, known_at):
        sums.update(booking.changes)
    return sums


def statement(bookings, holding, since, until, known_at):
    opening = balance = 0 if since is None else balances(bookings, since - 1, known_at)[holding]
    lines = []
    for effective_at, seq, changes in within(bookings, since, until, known_at):
        if amount := changes.get(holding):
            balance += amount
            lines.append((effective_at, seq, amount, balance))
    return opening, lines, balance


async def read_statement(ledger, holding, since=None, until=None, known_at=None):
    read = await ledger.statement(*holding, since=since, until=until, known_at=known_at)
    lines = [(line.effective_at, line.event.seq, line.amount, line.balance) async for line in read.lines()]
    return read.opening, lines, read.closing


async def found_seqs(ledger, account, since, until, limit):
    page = await ledger.find_transfers(account, since=since, until=until, limit=limit)
    seqs = [event.seq for event in page]
    while page.next_cursor:
        assert len(page) == limit
        page = await ledger.find_transfers(limit=limit, cursor=page.next_cursor)
        seqs += [event.seq for event in page]
    return seqs


async def compare(ledger, bookings, random, rounds):
    """Ask about times at and beside those of the bookings, as known at any event."""
    holdings = sorted({holding for booking in bookings for holding in booking.changes})
    last_seq = await ledger.store.last_event_seq()

    def any_time():
        return None if random.random() < 0.2 else random.choice(bookings).effective_at + random.randint(-1, 1)

    for holding in holdings:
        assert await read_statement(ledger, holding) == statement(bookings, holding, None, None, None)
    for _ in range(rounds):
        holding, known_at = random.choice(holdings), random.choice([None, random.randint(0, last_seq)])
        at, since, until = any_time(), any_time(), any_time()
        if None not in (since, until) and since > until:
            since, until = until, since
        expected = balances(bookings, at, known_at)
        assert await ledger.balance(*holding, at=at, known_at=known_at) == expected[holding]
        period = since, until, known_at
        assert await read_statement(ledger, holding, *period) == statement(bookings, holding, *period)
        account = random.choice([None, holding[0]])
        assert await found_seqs(ledger, account, since, until, random.choice([17, 100])) == [
            booking.seq
            for booking in within(bookings, since, until)
            if account is None or any(account == touched for touched, _ in booking.changes)
        ]

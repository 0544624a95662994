from contextlib import asynccontextmanager
from random import Random

import pytest

from kuatia_core.auto_id import unix_ms
from kuatia_stream import (
    Account,
    AccountPolicy,
    Commit,
    CreateAccount,
    Ledger,
    PostgresStore,
    Reverse,
    ReverseMode,
    Rules,
    TransferBuilder,
)
from kuatia_stream.audit import audit
from tests.statements.model import Booking, compare

ACCOUNTS, ASSETS = (1, 2, 3), (840, 978)


class WithSkewedClock:
    """A wrapper, so the ledger writes through the primitives. Its clock jumps back and forth."""

    def __init__(self, target, random):
        self._target, self._random = target, random

    def __getattr__(self, name):
        return getattr(self._target, name)

    async def get_rules(self):
        return Rules(unix_ms() - self._random.choice([0, 0, 5, 60_000]))

    @asynccontextmanager
    async def unit_of_work(self):
        async with self._target.unit_of_work() as unit:
            yield WithSkewedClock(unit, self._random)


def any_date(random):
    """Near the edges of buckets of every width, before 1970 too, and around the present."""
    if random.random() < 0.3:
        return unix_ms() + random.randint(-200, 200)
    edge = random.choice([0, 400 << 32]) + (random.randint(-2, 2) << random.choice([0, 8, 16, 24, 32]))
    return edge + random.randint(-1, 1)


async def trade(ledger, random, batches):
    """Commits at random, and returns the bookings that the commands asked for."""
    bookings, reversible = [], []
    for batch in range(batches):
        dated_share, planned = random.choice([0, 0.5, 1]), []
        for number in range(random.choice([1, 3, 60])):
            command_id = f"{batch}-{number}"
            if reversible and random.random() < 0.05:
                transfer_id, changes = reversible.pop(random.randrange(len(reversible)))
                undone = {holding: -amount for holding, amount in changes.items()}
                planned.append((Reverse(command_id, transfer_id, ReverseMode.VALUE), None, undone))
                continue
            transfer, changes = TransferBuilder(), {}
            for asset in random.sample(ASSETS, random.randint(1, 2)):
                (payer, payee), amount = random.sample(ACCOUNTS, 2), random.randint(1, 1000)
                transfer.pay(payer, payee, asset, amount)
                changes |= {(payer, asset): -amount, (payee, asset): amount}
            date = any_date(random) if random.random() < dated_share else None
            planned.append((Commit(command_id, transfer.build(), date), date, changes))
        outcomes = await ledger.execute([command for command, _, _ in planned])
        assert [outcome.error for outcome in outcomes if outcome.error] == []
        events = await ledger.transfer_events(outcome.transfer_id for outcome in outcomes)
        for outcome, (_, date, changes) in zip(outcomes, planned, strict=True):
            event = events[outcome.transfer_id]
            bookings.append(Booking(event.timestamp if date is None else date, event.seq, changes))
            reversible.append((outcome.transfer_id, changes))
        if random.random() < 0.3:
            await ledger.create_account(Account(100 + batch))
    return bookings


@pytest.mark.parametrize("path", ["native", "wrapped"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 10))])
async def test_balances_statements_and_searches_agree_with_the_model(store, seed, path):
    random = Random(f"{seed} {path}")
    ledger = Ledger(store if path == "native" else WithSkewedClock(store, random))
    await ledger.execute(
        CreateAccount(f"open-{id}", Account(id, AccountPolicy.UNCAPPED_OVERDRAFT)) for id in ACCOUNTS
    )

    bookings = await trade(ledger, random, batches=20)

    await compare(ledger, bookings, random, rounds=15)
    if isinstance(store, PostgresStore):
        assert [fault for fault in (await audit(store)).faults if fault.kind == "dates_mismatch"] == []

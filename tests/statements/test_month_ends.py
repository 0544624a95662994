from collections import Counter
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from kuatia_stream import Account, AccountPolicy, Commit, CreateAccount
from tests.statements.steps import BANK, pay

START = datetime(1993, 1, 1, tzinfo=UTC)


@pytest.mark.long
async def test_shuffled_rows_with_their_own_dates_give_each_balance_at_every_months_end(ledger):
    random, names = Random(1993), [f"clients:{number}" for number in range(100)]
    rows = [
        (
            random.choice(names),
            START + timedelta(days=random.randrange(730)),
            random.randint(-9999, 9999) or 1,
        )
        for _ in range(20_000)
    ]
    await ledger.execute(
        CreateAccount(name, Account(policy=AccountPolicy.UNCAPPED_OVERDRAFT, name=name)) for name in names
    )

    await ledger.execute(
        Commit(f"row-{number}", pay(amount, BANK, name) if amount > 0 else pay(-amount, name, BANK), date)
        for number, (name, date, amount) in enumerate(rows)
    )

    for month in range(1, 25):
        end = START.replace(year=1993 + month // 12, month=1 + month % 12) - timedelta(milliseconds=1)
        sums = Counter(dict.fromkeys(names, 0))
        for name, date, amount in rows:
            sums[name] += amount if date <= end else 0
        assert {name: await ledger.balance(name, "USD", at=end) for name in names} == dict(sums)
        assert await ledger.balance(BANK, "USD", at=end) == -sums.total()
        assert {
            line.name: line.balances[840] for line in (await ledger.totals("clients", at=end)).lines
        } == sums

"""Input that is cheap to send must not be slow to decide."""

import asyncio
import time
from collections import Counter

from kuatia_core import Account, AccountPolicy, Commit, CreateAccount, TransferBuilder
from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.worker import read_status
from tests.deployment import USD, deposit, pay

SYSTEM, PAYEE, EXTERNAL = 1, 2, 99
POSTINGS, PAYMENTS = 4_900, 3_000


async def test_thousands_of_payments_beyond_an_account_of_many_postings_are_refused_in_seconds(deployment):
    policies = {
        SYSTEM: AccountPolicy.SYSTEM,
        PAYEE: AccountPolicy.NO_OVERDRAFT,
        EXTERNAL: AccountPolicy.EXTERNAL,
    }
    crumb = TransferBuilder().deposit(SYSTEM, USD, 1, EXTERNAL).build()
    async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
        await Ledger(store).execute(
            [CreateAccount(f"open-{id}", Account(id, policy)) for id, policy in policies.items()]
            + [Commit(f"crumb-{number}", crumb) for number in range(POSTINGS)]
        )
    live = "SELECT count(*) FROM kuatia.postings WHERE owner = $1 AND NOT spent"
    assert await deployment.query(live, SYSTEM) == [(POSTINGS,)]
    workers = await deployment.start_workers(2)
    assert len({each.worker for each in (await read_status(deployment.settings)).partitions}) == 2
    # No two are alike, so that one refusal cannot stand for the rest.
    payments = [pay(f"beyond-{number}", SYSTEM, PAYEE, POSTINGS + 1 + number) for number in range(PAYMENTS)]

    started, waits_s = time.monotonic(), []
    refusing = asyncio.create_task(deployment.run(payments))
    while not refusing.done():
        sent = time.monotonic()
        (receipt,) = await deployment.run([deposit(f"beside-{len(waits_s)}", PAYEE, 1)], partition=1)
        assert receipt["status"] == "committed"
        waits_s.append(time.monotonic() - sent)

    errors = Counter((each["error"]["code"], each["error"]["available"]) for each in refusing.result())
    assert errors == {("insufficient_funds", str(POSTINGS)): PAYMENTS}
    assert time.monotonic() - started < 20
    assert max(waits_s) < 8
    status = await deployment.wait_until_idle()
    assert status.stuck == ()
    assert [worker.logged("backing off") + worker.logged("a batch failed") for worker in workers] == [[], []]

import asyncio
import random
from itertools import count, takewhile

import pytest

from kuatia_stream.client import LedgerClient
from tests.balances_view.views import PATIENCE_S, latest, published, view_at, wait_for_seq
from tests.deployment import USD, Deployment, deposit, open_account, pay

ACCOUNTS = range(1, 51)


@pytest.mark.long
async def test_the_view_killed_twice_under_load_ends_equal_to_the_ledger(
    kuatia_settings, tmp_path, start_view
):
    settings, chance, enough = kuatia_settings, random.Random(3), asyncio.Event()

    async def keep_paying(client):
        for turn in takewhile(lambda _: not enough.is_set(), count()):
            payments = [
                pay(f"p-{turn}-{n}", *chance.sample(ACCOUNTS, 2), chance.randint(1, 400)) for n in range(200)
            ]
            async for _ in client.send_all(payments):
                pass

    async def newest_seq():
        return max((value["seq"] for value in await published(settings)), default=0)

    async with Deployment(settings, tmp_path) as ledger:
        await ledger.initialise(partitions=3)
        async with ledger.worker_task(), LedgerClient(settings, timeout=PATIENCE_S) as client:
            opening = [open_account(99, "external"), *map(open_account, ACCOUNTS)]
            opening += [deposit(f"d-{account}", account, 100_000) for account in ACCOUNTS]
            assert {receipt.status async for receipt in client.send_all(opening, in_order=True)} == {
                "committed"
            }

            load = asyncio.create_task(keep_paying(client))
            try:
                for _ in range(2):
                    view, goal = start_view(settings), await newest_seq() + 500
                    await wait_for_seq(settings, goal)
                    assert not load.done()
                    view.kill()
                start_view(settings)
            finally:
                enough.set()
                await load
            await ledger.wait_until_idle()
            last_seq = [event.seq async for event in client.events(follow=False)][-1]

        balances = {f"{account}:{USD}": balance for account, balance in (await ledger.balances()).items()}
        assert len(balances) == len(ACCOUNTS) + 1
        assert latest(await view_at(settings, last_seq)) == balances

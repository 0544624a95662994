"""Several ledgers, each with a store of its own, on one PostgreSQL database."""

import asyncio
import random
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import count

import asyncpg

from kuatia_core import Account, AccountPolicy, CreateAccount
from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.audit import audit
from tests.deployment import PATIENCE_S, wait_until
from tests.races.commands import BANK, USD, codes, deposit, new_id
from tests.races.holding import GATES, Hold, HoldablePrimitives, HoldableStore

_NEVER_MS = 600_000  # no lease or transaction runs out unless a test asks for it
_OTHER_CLIENTS = """
    SELECT count(*) FROM pg_stat_activity
    WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()
"""
_AT_A_GATE = _OTHER_CLIENTS + " AND pg_backend_pid() = ANY(pg_blocking_pids(pid))"
_LOCK_WAITERS = _OTHER_CLIENTS + " AND array_remove(pg_blocking_pids(pid), pg_backend_pid()) <> '{}'"
_DEADLOCKS = "SELECT deadlocks FROM pg_stat_database WHERE datname = current_database()"


class Arena:
    def __init__(self, url, connection, stores):
        self.ids = count(BANK + 1)
        self.connection = connection
        self._url = url
        self._stores = stores

    @classmethod
    @asynccontextmanager
    async def opened(cls, url, money_bits=None):
        await PostgresStore.migrate(url, money_bits)
        async with AsyncExitStack() as stores:
            connection = await asyncpg.connect(url)
            stores.callback(connection.terminate)
            await connection.execute(GATES)
            arena = cls(url, connection, stores)
            arena.first, arena.second = await arena.new_ledger(), await arena.new_ledger()
            await arena.first.create_account(Account(BANK, AccountPolicy.EXTERNAL))
            yield arena

    async def new_ledger(self, idle_timeout_ms=_NEVER_MS, lease_ms=_NEVER_MS, native=True, **options):
        name = new_id()
        url = f"{self._url}{'&' if '?' in self._url else '?'}race.ledger={name}"
        store = await PostgresStore.connect(url, idle_timeout_ms=idle_timeout_ms, pool_size=2)
        await self._stores.enter_async_context(store)
        wrapper = HoldableStore if native else HoldablePrimitives
        return Ledger(wrapper(store, name), lease_ms=lease_ms, **options)

    async def accounts(self, *balances, policy=AccountPolicy.NO_OVERDRAFT):
        """Open a new account with each of these balances."""
        funded = {next(self.ids): balance for balance in balances}
        commands = [CreateAccount(new_id(), Account(account, policy)) for account in funded]
        commands += [deposit(account, balance) for account, balance in funded.items() if balance]
        assert set(codes(await self.first.execute(commands))) == {"committed"}
        return list(funded)

    async def balances(self, *accounts):
        return [await self.first.balance(account, USD) for account in accounts]

    def held(self, ledger, moment, commands, fence=None):
        """The ledger's task, stopped at `moment` until the block ends."""
        in_server = moment.gate and isinstance(ledger.store, HoldableStore)
        return (self._held_in_server if in_server else self._held_here)(ledger, moment, commands, fence)

    @asynccontextmanager
    async def _held_in_server(self, ledger, moment, commands, fence):
        name = ledger.store.name
        await self.connection.execute("SELECT pg_advisory_lock(hashtext($1), $2)", name, moment.gate)
        task = asyncio.create_task(ledger.execute(commands, fence))
        try:
            await wait_until(lambda: self.connection.fetchval(_AT_A_GATE), "the gate", interval_s=0.005)
            yield task
        finally:
            await self.connection.execute("SELECT pg_advisory_unlock(hashtext($1), $2)", name, moment.gate)

    @asynccontextmanager
    async def _held_here(self, ledger, moment, commands, fence):
        hold = ledger.store.hold = Hold(moment)
        task = asyncio.create_task(ledger.execute(commands, fence))
        try:
            await asyncio.wait_for(hold.reached.wait(), PATIENCE_S)
            yield task
        finally:
            ledger.store.hold = None
            hold.released.set()

    async def as_far_as_it_goes(self, ledger, work):
        """The task of `work`, once it has ended or has to wait for a lock, a reservation or a turn."""
        looks, task = ledger.store.looks, asyncio.create_task(work)

        async def stopped():
            return task.done() or ledger.store.looks > looks or await self.connection.fetchval(_LOCK_WAITERS)

        await wait_until(stopped, "the rival to end or to wait", interval_s=0.005)
        return task

    async def duel(self, moment, first, second):
        """Run `second` while `first` is stopped at `moment`. Returns their outcomes."""
        async with self.held(self.first, moment, [first]) as held:
            rival = await self.as_far_as_it_goes(self.second, self.second.execute([second]))
        return [*await held, *await rival]

    async def crowd(self, commands, ledgers=4):
        """Deal the commands to ledgers at random, in small batches. Returns outcomes in the order given."""
        outcomes, shares = {}, [[] for _ in range(ledgers)]
        for place in random.sample(range(len(commands)), len(commands)):
            random.choice(shares).append(place)

        async def work(partition, ledger, places):
            fence = await ledger.claim([partition], f"worker {partition}")
            while places:
                batch = [places.pop() for _ in range(min(len(places), random.randint(1, 6)))]
                answers = await ledger.execute([commands[place] for place in batch], fence)
                outcomes.update(zip(batch, answers, strict=True))

        racers = [self.first, self.second] + [await self.new_ledger() for _ in range(ledgers - 2)]
        await asyncio.gather(*map(work, count(), racers, shares))
        return [outcomes[place] for place in range(len(commands))]


async def check_aftermath(url):
    """To be called once every store of the database is closed."""
    async with await PostgresStore.connect(url) as store:
        assert await store.count_pending_sagas() == 0, "a batch is left pending"
        faults = (await audit(store)).faults
        assert not faults, faults
    connection = await asyncpg.connect(url)

    async def alone():
        return await connection.fetchval(_OTHER_CLIENTS) == 0

    try:
        # A server process may keep its counts to itself until it ends.
        await wait_until(alone, "the other connections to end", interval_s=0.01)
        assert await connection.fetchval(_DEADLOCKS) == 0, "PostgreSQL had to break a deadlock"
    finally:
        await connection.close()

"""The chapter in which a worker is killed under load."""

import asyncio
import random
import time
from collections.abc import Coroutine, Sequence
from contextlib import aclosing, suppress

from kuatia_core import Account, Commit, CreateAccount, TransferBuilder
from kuatia_stream.client import LedgerClient
from kuatia_stream.demo.cast import BANK, CROWD, USD
from kuatia_stream.demo.deployment import PATIENCE_S, SESSION_TIMEOUT_MS, Deployment, partitions_of
from kuatia_stream.demo.narrator import Narrator
from kuatia_stream.ledger import Ledger
from kuatia_stream.store.postgres import PostgresStore

_FUNDS = 10_000_00  # more than any account pays in all, so the order of the payments decides nothing
_PAYMENTS = 10_000
_WAVE = 1_000  # sent a wave at a time, so that on any machine most come after the kill
_FATAL_WAVE = 3


async def lose_a_worker_under_load(
    deployment: Deployment, client: LedgerClient, store: PostgresStore, narrator: Narrator
) -> None:
    narrator.chapter("A worker killed under load")
    with narrator.waiting("Opening and funding accounts"):
        await _fund_crowd(client)
    narrator.say(f"{len(CROWD)} accounts make {_PAYMENTS:,} payments to one another.")
    payments, owed = _random_payments()
    crash = _Crash(deployment, store, narrator)
    transfers = set()
    with narrator.counting(_PAYMENTS, "receipts") as count_one:

        async def send(wave: Sequence[Commit]) -> None:
            async for receipt in client.send_all(wave):
                transfers.add(receipt.transfer_id)
                count_one()

        for number, start in enumerate(range(0, _PAYMENTS, _WAVE)):
            wave = payments[start : start + _WAVE]
            await (crash.kill_during(send(wave)) if number == _FATAL_WAVE else send(wave))

    await crash.claim_recovery()
    ledger = Ledger(store)
    narrator.claim(
        f"All {_PAYMENTS:,} are committed, and all {len(CROWD)} balances are right to the cent.",
        len(transfers - {None}) == _PAYMENTS
        and {account: await ledger.balance(account, USD) for account in CROWD} == owed,
    )
    with narrator.waiting("Reading the events topic"):
        published = await _balances_from_events(client, await store.last_event_seq())
    narrator.claim("The events on Kafka add up to the same balances.", published == owed)


class _Crash:
    def __init__(self, deployment: Deployment, store: PostgresStore, narrator: Narrator) -> None:
        self._deployment = deployment
        self._store = store
        self._narrator = narrator
        self._orphaned: set[int] = set()
        self._killed_at_ms = 0.0

    async def kill_during(self, wave: Coroutine[None, None, None]) -> None:
        """Kill a worker while it holds a reservation if it can be caught so, or else as the wave ends."""
        victim = self._deployment.workers[0]
        status = await self._deployment.wait_for(
            "a busy worker", lambda now: bool(partitions_of(victim, now))
        )
        self._orphaned = set(partitions_of(victim, status))
        sending = asyncio.create_task(wave)
        try:
            while not sending.done() and not await self._has_pending_batch():
                await asyncio.wait([sending], timeout=0.002)
            self._killed_at_ms = time.time() * 1000
            self._deployment.kill_worker(victim)
            when = ", between reserve and finalize" if await self._has_pending_batch() else ""
            self._narrator.alarm(f"kill -9 {victim.pid}: the first worker dies{when}.")
            await sending
        finally:
            sending.cancel()

    async def claim_recovery(self) -> None:
        (survivor,) = self._deployment.workers
        status = await self._deployment.wait_for(
            "the other worker to take over", lambda now: self._orphaned <= set(partitions_of(survivor, now))
        )
        claims = [claim for claim in await self._store.list_partitions() if claim.partition in self._orphaned]
        seconds = (max(claim.claimed_at for claim in claims) - self._killed_at_ms) / 1000
        self._narrator.claim(
            f"The other has its {len(claims)} partitions {seconds:.1f} s later "
            f"(the session timeout is {SESSION_TIMEOUT_MS / 1000:g} s).",
            all(claim.worker == status.partitions[claim.partition].worker for claim in claims),
        )
        self._narrator.claim("No saga is left unfinished.", await self._store.count_pending_sagas() == 0)

    async def _has_pending_batch(self) -> bool:
        return any(self._orphaned & saga.fence.keys() for saga in await self._store.list_saga_heads())


async def _fund_crowd(client: LedgerClient) -> None:
    commands: list[CreateAccount | Commit] = []
    for account in CROWD:
        deposit = TransferBuilder().deposit(account, USD, _FUNDS, BANK).build()
        commands += (
            CreateAccount(f"open-{account}", Account(name=account)),
            Commit(f"fund-{account}", deposit),
        )
    async for _ in client.send_all(commands):
        pass


def _random_payments() -> tuple[list[Commit], dict[str, int]]:
    """The payments, and the balances that plain arithmetic gives after them."""
    chance = random.Random(0)
    payments, balances = [], dict.fromkeys(CROWD, _FUNDS)
    for number in range(_PAYMENTS):
        (payer, payee), amount = chance.sample(CROWD, 2), chance.randint(1, 50_00)
        payments.append(Commit(f"load-{number}", TransferBuilder().pay(payer, payee, USD, amount).build()))
        balances[payer] -= amount
        balances[payee] += amount
    return payments, balances


async def _balances_from_events(client: LedgerClient, last_seq: int) -> dict[str, int]:
    balances = dict.fromkeys(CROWD, 0)
    with suppress(TimeoutError):  # what is missing then shows in the sums
        async with asyncio.timeout(PATIENCE_S), aclosing(client.events()) as events:
            async for event in events:
                for delta in event.deltas:
                    if delta.name in balances:
                        balances[delta.name] += delta.amount
                if event.seq == last_seq:
                    break
    return balances

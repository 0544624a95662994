"""Two ledgers of one shape, of which the second has a hundred times the transfers of the first."""

import random
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from uuid import uuid4

from kuatia_core import Account, Asset, Book, Commit, CreateAccount, CreateAsset, CreateBook
from kuatia_core.moments import to_rfc_3339
from kuatia_stream.bench.load import pack, produce
from kuatia_stream.bench.rig import Rig
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.workloads import ASSET, deposit, hold, pay
from kuatia_stream.kafka import open_producer

_FACTOR = 100
_TRANSFERS_PER_CUSTOMER = 10  # in the small ledger
_SHOP, _FIRST_CUSTOMER = 10, 100
_OPENING_BALANCE = 10**12
_CHUNK = 10_000
_A_PAGE_AND_MORE = 101
_DAY_MS = 24 * 60 * 60 * 1000


@dataclass(frozen=True, slots=True)
class FilledLedger:
    rig: Rig
    transfers: int
    landmarks: dict[str, str]
    """Things to ask about, such as the `transfer` in the middle of the log, spelled for a URL."""


@asynccontextmanager
async def two_ledgers(trial: Trial) -> AsyncIterator[tuple[FilledLedger, FilledLedger]]:
    """The large one has `trial.commands` transfers. Both have the same accounts, and end with an audit."""
    few = trial.commands // _FACTOR
    customers = max(min(trial.accounts, few // _TRANSFERS_PER_CUSTOMER), 2)
    async with Rig.open(trial.servers, 0) as small, Rig.open(trial.servers, 0) as large:
        workers = trial.workers[0]
        yield (
            await _fill(small, few, customers, workers),
            await _fill(large, trial.commands, customers, workers),
        )


async def _fill(rig: Rig, transfers: int, customer_count: int, workers: int) -> FilledLedger:
    customers = range(_FIRST_CUSTOMER, _FIRST_CUSTOMER + customer_count)
    names = {_SHOP: "shops:corner", **{each: f"customers:c{each}" for each in customers}}
    holds = [hold(pay(random.choice(customers), _SHOP)) for _ in range(_A_PAGE_AND_MORE)]
    await rig.prepare(
        [
            CreateAsset(uuid4().hex, Asset(ASSET, "USD", 2)),
            CreateBook(uuid4().hex, Book(1, "cards")),
            *(CreateAccount(uuid4().hex, Account(id, name=name)) for id, name in names.items()),
            *(deposit(id, _OPENING_BALANCE) for id in names),
            *holds,
        ]
    )
    refused = [pay(customers[0], _SHOP, 1000 * _OPENING_BALANCE) for _ in range(_A_PAGE_AND_MORE)]
    await rig.ledger.execute(refused)
    first_seq, payments = await rig.store.last_event_seq(), max(transfers - len(names), 2)
    await _commit_through_workers(rig, payments, customers, workers)
    [middle] = await rig.store.get_events_since(first_seq + payments // 2, 1)
    landmarks = {
        "shop": names[_SHOP],
        "customer": names[customers[0]],
        "transfer": (middle.transfer_id or b"").hex(),
        "command": middle.command_id or "",
        "seq": str(middle.seq),
        "time": to_rfc_3339(middle.timestamp),
        "hold": holds[0].command_id,
    }
    return FilledLedger(rig, len(names) + payments, landmarks)


async def _commit_through_workers(rig: Rig, count: int, customers: range, workers: int) -> None:
    topic, seq = rig.settings.topics.commands, await rig.store.last_event_seq()
    goal, now = seq + count, (await rig.ledger.rules()).now

    async def progressed() -> bool:
        return await rig.store.last_event_seq() > seq

    async with rig.running(workers, wait=False), open_producer(rig.settings) as producer:
        for sent in range(0, count, _CHUNK):
            commands = [_any_payment(customers, now) for _ in range(min(_CHUNK, count - sent))]
            await produce(producer, topic, await pack(producer, topic, commands))
        while seq < goal:  # a rejection makes no event, so it would show as a stall
            await rig.wait_until(progressed)
            seq = await rig.store.last_event_seq()
        await rig.wait_for_relay()
        await rig.wait_for_checkpoint()


def _any_payment(customers: range, now: int) -> Commit:
    """Of a hundred, five go to the shop and two come from it. One of the five is back-dated."""
    (payer, payee), kind = random.sample(customers, 2), random.randrange(100)
    if kind >= 5:
        return pay(_SHOP if kind < 7 else payer, payee)
    payment = pay(payer, _SHOP)
    order = payment.transfer._replace(metadata={"order": uuid4().hex.encode(), "channel": b"web"})
    return replace(payment, transfer=order, effective_at=None if kind else now - random.randrange(_DAY_MS))

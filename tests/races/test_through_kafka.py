"""The same races at once, through Kafka and worker processes, with random keys."""

import asyncio
import json
import random
from collections import Counter

import pytest

from kuatia_core import (
    Account,
    AccountPolicy,
    Close,
    CommitEnvelope,
    CreateAccount,
    Envelope,
    Freeze,
    NewPosting,
)
from kuatia_stream import Ledger, PostgresStore
from kuatia_topics import encode_command
from tests.deployment import PATIENCE_S, Deployment, wait_until
from tests.races.arena import check_aftermath
from tests.races.commands import BANK, USD, codes, deposit, new_id, pay

MERCHANT, A, B, BORROWER, LENDER, ONCE, EITHER, HEIR = range(2, 10)
PAYERS, FROZEN, CLOSED, OWNERS = range(100, 150), range(200, 210), range(300, 310), range(400, 410)
CONTESTED_IDS = [f"contested-{number}" for number in range(10)]


async def test_races_between_workers(kuatia_settings, kuatia_database_url, tmp_path):
    async with Deployment(kuatia_settings, tmp_path) as deployment:
        await deployment.initialise(partitions=6)
        async with await PostgresStore.connect(kuatia_database_url) as store:
            ledger = Ledger(store)
            await open_accounts(ledger)
            races = await make_races(ledger)
            await deployment.start_workers(3)
            receipts = await run_with_random_keys(deployment, races)
            check_receipts(receipts)
            check_balances(await deployment.balances(), receipts)
            await check_no_credit_follows_a_freeze(ledger)
        await deployment.wait_until_idle()
    await check_aftermath(kuatia_database_url)


@pytest.mark.long
async def test_eight_workers_and_a_library_caller_that_fight_over_three_accounts_all_finish(
    kuatia_settings, kuatia_database_url, tmp_path
):
    floors, chance = {A: 0, B: 0, BORROWER: -25}, random.Random(1)
    payments = {}

    def draw():
        (payer, payee), amount = chance.sample([*floors], 2), chance.randint(1, 80)
        command = pay(payer, payee, amount)
        payments[command.command_id] = payer, payee, amount
        return command

    async with Deployment(kuatia_settings, tmp_path) as deployment:
        await deployment.initialise(partitions=8)
        async with await PostgresStore.connect(kuatia_database_url) as store:
            ledger = Ledger(store)
            await open_accounts(ledger)
            # Small batches, so that each worker must win many times.
            workers = await deployment.start_workers(8, batch_size_max=10)
            records = [(chance.randbytes(4), encode_command(draw()), ()) for _ in range(1200)]
            async with deployment.following(deployment.topics.receipts) as answers:

                async def call_until_all_are_answered():
                    calls = []
                    while len(answers) < len(records):
                        calls.append((await ledger.execute([draw()]), len(answers)))
                    return calls

                await deployment.send(records, partition=None)
                calls = await asyncio.wait_for(call_until_all_are_answered(), PATIENCE_S)
            await deployment.wait_until_idle()
            lowest = {id: min([each.balance async for each in ledger.iter_history(id)]) for id in floors}
        balances = await deployment.balances()

    receipts = [json.loads(answer.value) for answer in answers]
    results = dict(zip([receipt["command_id"] for receipt in receipts], verdicts(receipts), strict=True))
    results |= {outcomes[0].command_id: codes(outcomes)[0] for outcomes, _ in calls}
    assert results.keys() == payments.keys()
    assert set(results.values()) == {"committed", "insufficient_funds", "overdraft_exceeded"}
    assert {receipt["partition"] for receipt in receipts} == set(range(8))
    assert sum(0 < answered < len(records) for _, answered in calls) >= 3, "the library caller was starved"
    assert [each.logged("backing off") + each.logged("a batch failed") for each in workers] == [[]] * 8
    expected = Counter({A: 100, B: 100})
    for command_id, (payer, payee, amount) in payments.items():
        if results[command_id] == "committed":
            expected.update({payer: -amount, payee: amount})
    assert {id: balances[id] for id in floors} == dict(expected)
    assert all(lowest[id] >= floor for id, floor in floors.items()), lowest
    await check_aftermath(kuatia_database_url)


async def open_accounts(ledger):
    plain = [MERCHANT, A, B, LENDER, ONCE, EITHER, HEIR, *PAYERS, *FROZEN, *CLOSED, *OWNERS]
    accounts = [Account(BANK, AccountPolicy.EXTERNAL), Account(BORROWER, AccountPolicy.capped_overdraft(-25))]
    commands = [CreateAccount(new_id(), account) for account in [*accounts, *map(Account, plain)]]
    commands += [deposit(account, 100) for account in (A, B, *PAYERS, *OWNERS)]
    assert set(codes(await ledger.execute(commands))) == {"committed"}


async def make_races(ledger):
    """For each race, groups of commands that are to be sent together."""

    async def two_envelopes(owner):
        [posting] = await ledger.postings(owner)
        return [
            CommitEnvelope(new_id(), Envelope((posting.id,), (NewPosting(HEIR, USD, 100, payer),)))
            for payer in (owner, None)
        ]

    return {
        "merchant": [[pay(payer, MERCHANT, 50), pay(payer, MERCHANT, 50)] for payer in PAYERS],
        "both ways": [[pay(A, B, 4), pay(B, A, 3)] for _ in range(25)],
        "floor": [[pay(BORROWER, LENDER, 1), pay(BORROWER, LENDER, 1)] for _ in range(20)],
        "freeze": [[deposit(account, 7), Freeze(new_id(), account)] for account in FROZEN],
        "close": [[deposit(account, 7), Close(new_id(), account)] for account in CLOSED],
        "same content": [[deposit(ONCE, 1)] * 2 for _ in range(10)],
        "other content": [[deposit(EITHER, 1, id), deposit(EITHER, 100, id)] for id in CONTESTED_IDS],
        "one posting": [await two_envelopes(owner) for owner in OWNERS],
    }


async def run_with_random_keys(deployment, races):
    """The receipts, in the shape of `races`. A receipt carries the key of its record."""
    keys = {race: [[new_id().encode() for _ in group] for group in groups] for race, groups in races.items()}
    groups = [
        [(key, encode_command(command), ()) for key, command in zip(group_keys, group, strict=True)]
        for race in races
        for group_keys, group in zip(keys[race], races[race], strict=True)
    ]
    random.shuffle(groups)
    for start in range(0, len(groups), 10):
        await deployment.send([r for group in groups[start : start + 10] for r in group], partition=None)
    async with deployment.following(deployment.topics.receipts) as records:
        await wait_until(lambda: len({record.key for record in records}) == 2 * len(groups), "every receipt")
    by_key = {record.key: json.loads(record.value) for record in records}
    return {race: [[by_key[key] for key in group] for group in keys[race]] for race in races}


def verdicts(group):
    return tuple(receipt.get("error", {}).get("code", "committed") for receipt in group)


def check_receipts(receipts):
    seen = {race: set(map(verdicts, groups)) for race, groups in receipts.items()}
    both = ("committed", "committed")
    assert seen["merchant"] == seen["both ways"] == seen["same content"] == {both}
    floor = Counter(verdict for group in receipts["floor"] for verdict in verdicts(group))
    assert floor == {"committed": 25, "overdraft_exceeded": 15}
    assert seen["freeze"] <= {both, ("account_frozen", "committed")}
    assert seen["close"] <= {("committed", "account_not_empty"), ("account_closed", "committed")}
    assert all(one["transfer_id"] == other["transfer_id"] for one, other in receipts["same content"])
    assert set(map(frozenset, seen["other content"])) == {frozenset(["committed", "command_id_reused"])}
    assert set(map(frozenset, seen["one posting"])) == {frozenset(["committed", "posting_already_consumed"])}


def check_balances(balances, receipts):
    expected = {MERCHANT: 5000, A: 75, B: 125, BORROWER: -25, LENDER: 25, ONCE: 10, HEIR: 1000}
    expected[EITHER] = sum(
        1 if verdicts(group)[0] == "committed" else 100 for group in receipts["other content"]
    )
    for account, group in zip([*FROZEN, *CLOSED], receipts["freeze"] + receipts["close"], strict=True):
        if verdicts(group)[0] == "committed":
            expected[account] = 7
    expected[BANK] = -sum(expected.values())
    assert {account: balance for account, balance in balances.items() if balance} == expected


async def check_no_credit_follows_a_freeze(ledger):
    frozen = set()
    for event in await ledger.get_events_since(0, 10_000):
        assert frozen.isdisjoint(delta.account for delta in event.deltas)
        if event.type == "account_frozen":
            frozen.add(event.account)
    assert frozen == set(FROZEN)

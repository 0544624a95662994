"""Expiry by the workers, and the new commands as a producer and a reader see them."""

import json

import pytest

from kuatia_stream import Ledger, LedgerClient, PostgresStore, Share, TransferBuilder
from kuatia_stream.kafka import open_producer
from kuatia_topics import decode_command
from tests.deployment import USD, Deployment, deposit, open_account, pay, wait_until
from tests.payments.steps import wait_for_deadline

OPENING = [*map(open_account, (1, 2, 3)), open_account(99, "external"), deposit("fund", 1, 1_000)]


@pytest.fixture
async def deployment(kuatia_settings, tmp_path):
    async with Deployment(kuatia_settings, tmp_path) as deployment:
        await deployment.initialise(partitions=3)
        yield deployment


@pytest.fixture
async def store(deployment):
    async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
        yield store


def hold(command_id, amount, seconds):
    return pay(command_id, 1, 2, amount) | {"type": "hold", "expires_in_s": seconds}


def capture(hold_id):
    return {"type": "capture", "command_id": f"capture-{hold_id}", "hold": hold_id, "account": "1"}


async def statuses_once_ended(store, *ids):
    async def ended():
        holds = {hold.id: hold.status for hold in await store.get_holds(ids)}
        return "open" not in holds.values() and [holds[id] for id in ids]

    return await wait_until(ended, "the holds to end")


async def test_an_idle_ledger_releases_a_hold_and_not_before_its_deadline(deployment, store):
    async with deployment.worker_task():
        await deployment.run([*OPENING, hold("brief", 10, 1), hold("long", 20, 600)])
        assert await statuses_once_ended(store, "brief") == ["expired"]
        [late] = await deployment.run([capture("brief")])
        await deployment.wait_until_idle()

    [brief], [lasting] = await store.get_holds(["brief"]), await store.get_holds(["long"])
    [event] = [
        each
        for each in await deployment.read_json(deployment.topics.events)
        if each["type"] == "hold_expired"
    ]
    assert (event["hold"], event["held_deltas"]) == (
        "brief",
        [{"account": "1", "asset": USD, "amount": "-10"}],
    )
    assert event["timestamp"] >= brief.expires_at
    assert (late["error"]["code"], lasting.status) == ("hold_expired", "open")


async def test_a_capture_that_was_sent_in_time_is_honoured_however_late_it_is_read(deployment, store):
    async with deployment.worker_task():
        await deployment.run(OPENING)
    await Ledger(store).execute(decode_command(json.dumps(hold(name, 10, 1)).encode()) for name in "abc")
    topic, value = deployment.topics.commands, json.dumps(deposit("slow", 3, 1)).encode()

    # The capture of `b` waits behind a stranger's open transaction until the workers have long been running.
    async with open_producer(deployment.settings, transactional_id=f"{topic}.stranger") as stranger:
        await stranger.begin_transaction()
        await stranger.send_and_wait(topic, value, partition=2)
        await deployment.send([capture("b")], partition=2)
        await deployment.send(
            [*(deposit(f"backlog-{n}", 3, 1) for n in range(3_000)), capture("a")], partition=1
        )
        await wait_for_deadline(store, *await store.get_holds(["c"]))
        async with deployment.worker_task():
            assert await statuses_once_ended(store, "a") == ["captured"]
            for round_number in range(3):  # each takes a beat of the pulse, which is when expiry may start
                [receipt] = await deployment.run([deposit(f"beat-{round_number}", 3, 1)])
                await wait_until(lambda offset=receipt["offset"]: is_marked(store, offset))
            await stranger.commit_transaction()

            assert await statuses_once_ended(store, "a", "b", "c") == ["captured", "captured", "expired"]


async def is_marked(store, offset):
    return (await store.get_marks("commands"))[0].next_offset > offset


async def test_the_client_has_each_command(deployment):
    async with deployment.worker_task(), LedgerClient(deployment.settings) as client:
        capped = open_account(4, "capped_overdraft")
        await deployment.run([*OPENING, capped | {"account": capped["account"] | {"floor": "0"}}])
        order = TransferBuilder().pay(1, 2, USD, 90).pay(1, 3, USD, 10).build()
        receipts = [
            await client.hold(order, command_id="auth", expires_in_s=600),
            await client.adjust_hold("auth", 200, account=1, command_id="tip"),
            shipped := await client.capture("auth", amounts=[50, 0], account=1, command_id="ship"),
            await client.void("auth", command_id="cancel"),
            await client.refund(shipped.transfer_id, 5, command_id="by-id"),
            await client.refund(of="ship", amount=6, command_id="by-command"),
            await client.split(1, USD, 7, [Share(2, weight=1), Share(3, weight=1)], command_id="split"),
            await client.sweep(2, 99, USD, keep=3, command_id="payout"),
            await client.sweep(4, 99, USD, command_id="nothing"),
            await client.set_floor(4, -5, command_id="floor"),
        ]
        await deployment.wait_until_idle()
        events = [event async for event in client.events(follow=False)]

    assert [each.error for each in receipts] == [None] * 10
    assert [each.amount for each in receipts] == [None, None, 50, None, 5, 6, None, 40, 0, None]
    held = [
        (each.type, [delta.amount for delta in each.held_deltas]) for each in events if each.hold == "auth"
    ]
    assert held == [
        ("hold_placed", [100]),
        ("hold_adjusted", [100]),
        ("transfer_committed", [-50]),
        ("hold_voided", [-150]),
    ]
    assert (events[-1].type, events[-1].account, events[-1].version) == ("account_updated", 4, 2)

"""Names, codes, dates and strictness, from the client through Kafka and a worker, and back."""

import json
from datetime import UTC, datetime, timedelta, timezone

import pytest

from kuatia_stream import (
    Account,
    AccountPolicy,
    Asset,
    InvalidCommand,
    Ledger,
    LedgerClient,
    PostgresStore,
    Refund,
    Reverse,
    Share,
    TransferBuilder,
)
from kuatia_stream.kafka import partition_for
from tests.deployment import Deployment

ADA, SHOP, BANK = "customers:ada", "shops:corner", "bank"
MARCH = datetime(2024, 3, 1, 9, 30, tzinfo=UTC)
WIDE = 2**53 + 1


@pytest.fixture
async def deployment(kuatia_settings, tmp_path):
    async with Deployment(kuatia_settings, tmp_path) as deployment:
        await deployment.initialise(partitions=3)
        async with deployment.worker_task():
            yield deployment


@pytest.fixture
async def ledger(deployment):
    async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
        yield Ledger(store)


@pytest.fixture
async def client(deployment):
    async with LedgerClient(deployment.settings, timeout=90) as client:
        await client.create_asset(Asset(840, "USD", 2), command_id="usd")
        await client.create_account(Account(99, AccountPolicy.EXTERNAL, name=BANK), command_id="open-bank")
        await client.create_account(Account(1, name=ADA), command_id="open-ada")
        await client.create_account(Account(2, name=SHOP), command_id="open-shop")
        await client.deposit(ADA, "USD", 10_000, BANK, command_id="fund")
        yield client


def code_of(receipt):
    return receipt.error.code if receipt.error else receipt.status


async def test_every_method_takes_names_codes_and_dates(client, ledger, deployment):
    tab = Account(name="tab", policy=AccountPolicy.capped_overdraft(-1))
    opened = await client.create_account(tab, command_id="open-tab")
    sale = TransferBuilder().pay(ADA, SHOP, "USD", 500).build()
    shares = [Share(SHOP, weight=3), Share("tab", weight=1)]
    undated = [
        await client.set_floor("tab", -500, command_id="floor"),
        await client.hold(sale, command_id="auth"),
        await client.adjust_hold("auth", 600, account=ADA, command_id="adjust"),
    ]
    in_paris = MARCH.astimezone(timezone(timedelta(hours=1)))
    dated = [
        await client.deposit(ADA, "USD", 7, BANK, command_id="deposit", effective_at=MARCH),
        await client.pay(ADA, 2, "USD", 1_050, command_id="pay", effective_at=in_paris),
        await client.withdraw(1, 840, 3, BANK, command_id="cash", effective_at="2024-03-01T04:30:00-05:00"),
        await client.split(ADA, "USD", 40, shares, command_id="split", effective_at=1_709_285_400_000),
        await client.capture("auth", 200, account=ADA, command_id="capture", effective_at=MARCH),
        await client.refund(of="pay", amount=50, command_id="refund", effective_at=MARCH),
        await client.sweep(SHOP, BANK, "USD", keep=1_000, command_id="sweep", effective_at=MARCH),
    ]
    undated.append(await client.void("auth", account=ADA, command_id="void"))

    assert {*map(code_of, undated + dated)} == {"committed"}
    assert (opened.account, opened.name) == (await ledger.account_id("tab"), "tab")
    assert await deployment.balances() == {1: 8_764, 2: 1_000, opened.account: 10, 99: -9_774}
    await deployment.wait_until_idle()
    events = [event async for event in client.events(follow=False)]
    assert [event.command_id for event in events if event.effective_at == MARCH] == [
        receipt.command_id for receipt in dated
    ]
    keys = {
        json.loads(each.value)["command_id"]: each
        for each in await deployment.read(deployment.topics.commands)
    }
    as_written = {"pay": ADA, "cash": "1", "capture": ADA, "sweep": SHOP, "open-tab": "tab", "fund": ADA}
    assert {id: (keys[id].key, keys[id].partition) for id in as_written} == {
        id: (key.encode(), partition_for(key.encode(), 3)) for id, key in as_written.items()
    }


async def test_assets_periods_and_undoings_get_receipts_and_events(client, deployment):
    assert code_of(await client.describe_asset("JPY")) == "asset_not_found"
    created = await client.create_asset(Asset(392, "JPY", 0), command_id="jpy")
    for receipt in (created, await client.describe_asset("JPY"), await client.describe_asset(392)):
        assert (receipt.asset.id, receipt.asset.code, receipt.asset.decimals) == (392, "JPY", 0)

    assert code_of(await client.close_period(MARCH, command_id="close")) == "committed"
    late = await client.pay(ADA, SHOP, 840, 1, command_id="late", effective_at=MARCH - timedelta(seconds=1))
    stranger = await client.pay(ADA, "shops:Corner", "USD", 1, command_id="typo")
    assert [code_of(late), code_of(stranger)] == ["period_closed", "account_not_found"]
    assert stranger.error.to_rejection().name == "shops:Corner"
    with pytest.raises(InvalidCommand, match=r"effective_at.*no time zone"):
        await client.pay(ADA, SHOP, "USD", 1, command_id="naive", effective_at=datetime(2024, 5, 1))

    undoings = [
        lambda id, transfer: client.reverse(transfer, command_id=id),
        lambda id, transfer: client.refund(transfer, command_id=id),
        lambda id, transfer: client.send(Reverse(id, transfer)),
        lambda id, transfer: client.send(Refund(id, transfer_id=transfer)),
        lambda id, transfer: client.send({"type": "reverse", "command_id": id, "transfer_id": transfer}),
    ]
    undone = {}
    for undo in undoings:
        for spelled in (str, bytes.fromhex):
            id = f"undo-{len(undone)}"
            undone[id] = (await client.pay(ADA, SHOP, "USD", 5, command_id=f"before-{id}")).transfer_id
            assert code_of(await undo(id, spelled(undone[id]))) == "committed"
    sale = TransferBuilder().pay(ADA, SHOP, "USD", 1_050).metadata({"order": "17"}).build()
    await client.hold(sale, command_id="auth")
    capture = await client.capture("auth", command_id="take", effective_at=MARCH)

    await deployment.wait_until_idle()
    typed = {event.command_id: event async for event in client.events(follow=False)}
    assert {id: typed[id].reverses or typed[id].refunds for id in undone} == undone
    assert (typed["jpy"].asset, typed["close"].before) == (created.asset, MARCH)
    relayed = {each.pop("command_id"): each for each in await deployment.read_json(deployment.topics.events)}
    for event in relayed.values():
        del event["seq"], event["timestamp"]
    ada = {"account": "1", "name": ADA}
    assert relayed["open-ada"] == {"type": "account_created", "version": 1, "policy": "no_overdraft", **ada}
    assert relayed["jpy"] == {"type": "asset_created", "asset": {"id": 392, "code": "JPY", "decimals": 0}}
    assert relayed["close"] == {"type": "period_closed", "before": "2024-03-01T09:30:00.000Z"}
    assert relayed["auth"].items() >= ada.items()
    assert relayed["take"] == {
        "type": "transfer_committed",
        "transfer_id": capture.transfer_id,
        "deltas": [
            {**ada, "asset": 840, "amount": "-1050"},
            {"account": "2", "name": SHOP, "asset": 840, "amount": "1050"},
        ],
        "hold": "auth",
        "held_deltas": [{**ada, "asset": 840, "amount": "-1050"}],
        "effective_at": "2024-03-01T09:30:00.000Z",
        "metadata": {"order": "17"},
    }
    assert round(typed["fund"].effective_at.timestamp() * 1000) == typed["fund"].timestamp


def raw_deposit(command_id, amount):
    movement = {"kind": "deposit", "to": ADA, "asset": "USD", "amount": amount, "external": BANK}
    return json.dumps({"type": "commit", "command_id": command_id, "movements": [movement]}).encode()


async def test_a_strict_ledger_refuses_three_slips_and_keeps_its_old_receipts(client, ledger, deployment):
    first = await client.send(raw_deposit("before", WIDE))
    await ledger.make_strict()

    again, bare = await deployment.run([raw_deposit("before", WIDE), raw_deposit("after", WIDE)])
    assert (again["status"], again["duplicate"], again["transfer_id"]) == (
        "committed",
        True,
        first.transfer_id,
    )
    assert (bare["error"]["code"], bare["error"]["field"]) == ("invalid_command", "movements[0].amount")
    (letter,) = await deployment.wait_for_records(deployment.topics.dead_letters, 1)
    assert letter.value == raw_deposit("after", WIDE)

    postings = [{"owner": "1", "asset": 840, "value": WIDE}, {"owner": "99", "asset": 840, "value": -WIDE}]
    envelope = {"type": "commit_envelope", "envelope": {"consumes": [], "creates": postings}}
    refused = [
        await client.deposit(ADA, 480, 1, BANK, command_id="typo"),
        await client.withdraw(ADA, "USD", 1, SHOP, command_id="inside"),
        await client.sweep(ADA, SHOP, "USD", external=True, command_id="payout"),
        await client.send(json.dumps(envelope).encode()),
    ]
    assert [*map(code_of, refused)] == ["asset_not_found", *["account_not_external"] * 2, "invalid_command"]
    assert "strict" in refused[-1].error.message

    # The client quotes what it writes itself, and the refused record has left its id free.
    assert code_of(await client.deposit(ADA, "USD", WIDE, BANK, command_id="after")) == "committed"
    assert await ledger.balances(ADA) == {840: 10_000 + 2 * WIDE}

"""What the released code wrote, seen through names, dates and events that tell their commands."""

import asyncpg
import pytest

from kuatia_core.canonical import double_sha256
from kuatia_stream import (
    Account,
    Asset,
    AssetNotFound,
    EventType,
    Ledger,
    PeriodClosed,
    PostgresStore,
    TransferBuilder,
)
from kuatia_stream.audit import audit
from tests.upgrade.library_sagas import BANK, USD

ADA, BEN = 1, 2


async def change_before_upgrade(url, statement):
    connection = await asyncpg.connect(url)
    try:
        await connection.execute(statement)
    finally:
        await connection.close()
    await PostgresStore.migrate(url)


async def made_by(ledger, command_id):
    return (await ledger.get_outcome(command_id)).transfer_id


async def test_old_events_tell_their_commands_and_links_and_hash_as_they_did(ledger, released):
    events = await ledger.get_events_since(0, 10_000)
    of_transfers = {event.transfer_id: event for event in events if event.transfer_id}

    async def told(command_id):
        event = of_transfers[await made_by(ledger, command_id)]
        return event.command_id, event.reverses

    # "undo-again" asked for the same reversal by value, and got the exact one that was there.
    for reversal, original in [
        ("undo", "mistake"),
        ("redo", "undo"),
        ("refund", "purchase"),
        ("take-the-refund-back", "refund"),
    ]:
        assert await told(reversal) == (reversal, await made_by(ledger, original))
    undoing = [event for event in events if event.reverses and event.command_id == "saga-failed"]
    assert [of_transfers[event.reverses].command_id for event in undoing] == ["saga-failed"]

    [pinned] = [id for kept in released["answered"] if len(id := kept["command"]["command_id"]) == 64]
    assert await told(pinned) == (pinned, None)
    # It was sent under two ids, and nothing says which came first.
    assert [event.transfer_id for event in events if not event.command_id] == [
        await made_by(ledger, "unpinned")
    ]

    sale = of_transfers[await made_by(ledger, "sale 'ñ' \\ 🧾")]
    assert (sale.command_id, sale.user_data) == ("sale 'ñ' \\ 🧾", (1, 2, 3))
    assert sale.metadata == {"note": b"a\0b", "raw": b"\xff\x00\xfe"}
    assert all(event.effective_at == event.timestamp for event in events)

    opened = [event for event in events if event.type is EventType.ACCOUNT_CREATED]
    assert [event.command_id for event in opened] == [f"open-{event.account}" for event in opened] != []
    changes = [event.command_id for event in events if event.version and event.version > 1]
    assert changes == ["freeze", "unfreeze", "freeze-for-good", "close", "freeze-midway"]

    # Each is decoded and hashed afresh, and each pin was made by the released code.
    for transfer_id in of_transfers:
        envelope = (await ledger.get_transfer(transfer_id)).envelope
        assert double_sha256(envelope.canonical_bytes()) == transfer_id
        for pin in envelope.account_snapshots:
            versions = await ledger.account_history(pin.account)
            assert pin.snapshot_id in [double_sha256(each.canonical_bytes()) for each in versions]


async def test_a_second_asker_leaves_a_command_unknown_unless_the_stamp_tells_it(old_url):
    await change_before_upgrade(
        old_url,
        "INSERT INTO kuatia.outcomes SELECT 'also-' || key, fingerprint, transfer_id, NULL, NULL, false"
        " FROM kuatia.outcomes WHERE key IN ('redo', 'refund', 'freeze')",
    )
    async with await PostgresStore.connect(old_url) as store:
        ledger = Ledger(store)
        events = await ledger.get_events_since(0, 10_000)
        commands = {event.reverses: event.command_id for event in events}

        assert commands[await made_by(ledger, "undo")] is None
        assert commands[await made_by(ledger, "purchase")] == "refund"
        assert next(event for event in events if event.type is EventType.ACCOUNT_FROZEN).command_id is None
        assert (await audit(store)).faults == ()


@pytest.mark.parametrize("money_bits", [64])
async def test_old_times_that_fall_are_no_fault_and_one_in_the_future_holds_no_new_one_there(old_url):
    await change_before_upgrade(old_url, "UPDATE kuatia.events SET occurred_at = '2100-01-01Z' WHERE seq = 3")
    async with await PostgresStore.connect(old_url) as store:
        ledger = Ledger(store)
        await ledger.commit(TransferBuilder().pay(ADA, BEN, USD, 1).build())

        events = await ledger.get_events_since(0, 10_000)
        assert max(event.timestamp for event in events[3:-1]) <= events[-1].timestamp < events[2].timestamp
        assert (await audit(store)).faults == ()


async def test_names_codes_dates_closings_and_strictness_work_on_the_old_ledger(ledger):
    await ledger.recover(force=True)
    history = [entry async for entry in ledger.iter_history(ADA, USD)]
    await ledger.create_asset(Asset(USD, "USD", 2))
    await ledger.create_account(Account(name="shops:corner"))
    await ledger.make_strict()
    late = TransferBuilder().pay(ADA, "shops:corner", "USD", 7).build()

    await ledger.commit(late, effective_at="2020-09-15T00:00:00Z")
    await ledger.close_period("2020-10-01T00:00:00Z")

    with pytest.raises(PeriodClosed):
        await ledger.commit(late, effective_at="2020-09-30T00:00:00Z")
    with pytest.raises(AssetNotFound):  # it is in use, but was never registered
        await ledger.commit(TransferBuilder().deposit(ADA, 978, 1, BANK).build())
    statement = await ledger.statement(ADA, "USD", since="2020-10-01T00:00:00Z")
    lines = [line async for line in statement.lines()]
    assert (statement.opening, statement.closing) == (-7, history[-1].balance - 7)
    assert {line.transfer_id: line.amount for line in lines} == {
        entry.transfer.transfer_id: entry.amount for entry in history if entry.amount
    }
    assert (await audit(ledger.store)).faults == ()

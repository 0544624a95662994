"""A ledger that the released code wrote, after every migration since."""

import secrets
from urllib.parse import urlsplit

import asyncpg
import pytest

from kuatia_stream import (
    Account,
    Asset,
    Capture,
    ClosePeriod,
    CommandIdReused,
    Commit,
    CreateAccount,
    CreateAsset,
    Funds,
    Ledger,
    PlaceHold,
    PostgresStore,
    Receipt,
    Refund,
    RefundExceeded,
    Reverse,
    RunSaga,
    TransferBuilder,
)
from kuatia_stream.audit import audit
from kuatia_stream.doctor.database import examine_database
from tests.upgrade.library_sagas import BANK, USD, resume
from tests.upgrade.reads import all_balances, assert_reads_as_released, read, send_again

ADA, BEN, NEWCOMER = 1, 2, 50


def pay(payer, payee, amount):
    return TransferBuilder().pay(payer, payee, USD, amount).build()


def receipts_of(kept):
    return [item["receipt"] for item in kept]


async def faults(ledger):
    return (await audit(ledger.store)).faults


async def test_every_read_gives_what_the_released_code_read(ledger, released, money_bits):
    assert (str(ledger.store.info.id), ledger.store.money.bits) == (released["ledger_id"], money_bits)
    await assert_reads_as_released(ledger, released)
    assert await faults(ledger) == ()


async def test_old_cursors_go_on_where_they_were(ledger, released):
    for query in released["paged"]:
        for seen, cursor in enumerate(query["cursors"], start=1):
            rest = await read(ledger, query["read"], **query["arguments"], cursor=cursor)
            assert rest == query["rows"][seen:], (query["read"], query["arguments"], seen)


async def test_old_commands_get_their_old_receipts_and_change_nothing(ledger, released):
    duplicates = [receipt | {"duplicate": True} for receipt in receipts_of(released["answered"])]
    assert await send_again(ledger, released["answered"]) == duplicates
    with pytest.raises(CommandIdReused):
        await ledger.commit(pay(ADA, BEN, 1), command_id="rent-0")
    await assert_reads_as_released(ledger, released)


async def test_an_old_transfer_is_made_once_and_reversed_once(ledger, released):
    async def made_by(command_id):
        return (await ledger.get_outcome(command_id)).transfer_id

    [unpinned] = [kept for kept in released["answered"] if kept["command"]["command_id"] == "unpinned"]
    [again] = await send_again(ledger, [{"command": unpinned["command"] | {"command_id": "a-new-id"}}])
    assert again == unpinned["receipt"] | {"command_id": "a-new-id", "duplicate": True}
    assert await ledger.reverse(await made_by("mistake")) == Receipt(await made_by("undo"), duplicate=True)

    before = await ledger.balance(ADA, USD)
    assert not (await ledger.reverse(await made_by("reversible"))).duplicate
    assert not (await ledger.reverse(await made_by("rent-0"), mode="value")).duplicate
    assert await ledger.balance(ADA, USD) == before + 100
    assert await faults(ledger) == ()


async def test_unfinished_work_ends_as_it_did_in_the_released_code(ledger, released):
    # The worker's lease still runs, so its batch waits for the partition's next owner.
    assert await ledger.recover() == 3
    assert await ledger.get_outcome("worker-pay") is None
    assert await ledger.recover(await ledger.claim([0], "upgraded-worker")) == 1
    assert await all_balances(ledger) == released["balances_once_recovered"]
    assert await faults(ledger) == ()
    # Its record held only stand-ins for the user's steps. Running those would have ended the saga.
    assert await ledger.get_outcome("order-bound") is None

    for kind in ("cut_off", "stopped_commands"):
        assert await send_again(ledger, released[kind]) == receipts_of(released[kind])
    for kept in released["library_sagas"]:
        assert await resume(ledger, kept) == kept["resumed"], kept["saga_id"]
    assert await all_balances(ledger) == released["balances_once_finished"]
    assert await ledger.recover(force=True) == 0
    assert await faults(ledger) == ()


async def test_a_payment_that_needs_reserved_postings_finishes_the_old_batch_first(ledger):
    await ledger.commit(pay(30, ADA, 10))
    assert [entry.balance for entry in await ledger.history(30)] == [500, 520, 10, 0]
    assert await faults(ledger) == ()


async def test_new_payments_extend_the_history_in_order(ledger, released):
    last_seq = (await ledger.get_events_since())[-1].seq
    balance = await ledger.balance(ADA, USD)
    batch = await ledger.execute(Commit(f"new-{amount}", pay(ADA, BEN, amount)) for amount in (1, 2, 3))
    made = [outcome.transfer_id for outcome in [*batch, await ledger.commit(pay(BEN, ADA, 4))]]

    entries = (await ledger.history(ADA, USD)).items[-4:]
    assert [entry.transfer.transfer_id for entry in entries] == made
    assert [entry.balance - balance for entry in entries] == [-1, -3, -6, -2]
    events = await ledger.get_events_since(last_seq)
    assert [(event.seq, event.transfer_id) for event in events] == [*enumerate(made, start=last_seq + 1)]
    assert await faults(ledger) == ()

    # An old cursor leads on to the new rows, or away from them if it goes back in time.
    for query in released["paged"]:
        name, arguments, old = query["read"], query["arguments"], query["rows"]
        if name not in ("history", "query_transfers"):
            continue
        rows = await read(ledger, name, **arguments)
        rest = await read(ledger, name, **arguments, cursor=query["cursors"][0])
        if arguments.get("newest_first"):
            assert (rows[4:], rest) == (old, old[1:]), query["arguments"]
        else:
            assert (rows[:-4], rest) == (old, rows[1:]), query["arguments"]


async def test_an_old_payment_is_refunded_in_parts_and_old_money_can_be_held(ledger):
    await ledger.recover(force=True)
    before = await ledger.funds(ADA, USD)

    parts = [await ledger.refund(amount=amount, of="rent-0") for amount in (33, 33, None)]
    await ledger.capture(await ledger.hold(pay(ADA, BEN, 50), expires_in_s=60), 20)

    assert (before.held, [each.amount for each in parts]) == (0, [33, 33, 34])
    assert await ledger.funds(ADA, USD) == Funds(before.balance + 80, 30)
    for command_id in ("rent-0", "mistake"):  # the released code reversed the second
        with pytest.raises(RefundExceeded):
            await ledger.refund(amount=1, of=command_id)
    assert await faults(ledger) == ()


@pytest.fixture
async def restricted_url(old_url):
    """Logs in as a role that was granted the released tables, before the upgrade, and nothing else."""
    role, password = f"kuatia_test_{secrets.token_hex(8)}", secrets.token_hex(16)
    owner = await asyncpg.connect(old_url)
    await owner.execute(f"""
        CREATE ROLE {role} LOGIN PASSWORD '{password}';
        GRANT USAGE ON SCHEMA kuatia TO {role};
        GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA kuatia TO {role};
    """)
    parts = urlsplit(old_url)
    yield parts._replace(netloc=f"{role}:{password}@{parts.netloc.rpartition('@')[2]}").geturl()
    await owner.execute(f"DROP OWNED BY {role}; DROP ROLE {role}")
    await owner.close()


@pytest.mark.parametrize("money_bits", [64])
async def test_a_role_that_was_granted_only_the_released_tables_still_commits(
    old_url, restricted_url, released
):
    await PostgresStore.migrate(old_url)
    async with await PostgresStore.connect(restricted_url) as store:
        ledger = Ledger(store)
        await assert_reads_as_released(ledger, released)
        fence = await ledger.claim([0], "upgraded-worker")
        await ledger.recover(fence)
        assert await all_balances(ledger) == released["balances_once_recovered"]
        top_up = TransferBuilder().deposit(NEWCOMER, USD, 20, BANK).build()
        commands = [
            CreateAccount("new-account", Account(NEWCOMER)),
            Commit("new-payment", pay(ADA, NEWCOMER, 7)),
            RunSaga("new-saga", (top_up, pay(NEWCOMER, BEN, 5))),
            Reverse("new-reversal", (await ledger.get_outcome("reversible")).transfer_id),
        ]
        assert [outcome.error for outcome in await ledger.execute(commands, fence)] == [None] * 4
        assert await ledger.balance(NEWCOMER, USD) == 22
        for command in (
            PlaceHold("new-hold", pay(NEWCOMER, BEN, 2)),
            Capture("ship", "new-hold"),
            Refund("back", of="ship"),
            CreateAsset("usd", Asset(USD, "USD", 2)),
            CreateAccount("shop", Account(name="shop")),
            Commit("late", pay(NEWCOMER, "shop", 1), "2020-09-15T00:00:00Z"),
            ClosePeriod("september", "2020-10-01T00:00:00Z"),
        ):
            assert [outcome.error for outcome in await ledger.execute([command], fence)] == [None]
        assert await ledger.balance("shop", "USD", at="2020-09-15T00:00:00Z") == 1
        assert await faults(ledger) == ()


@pytest.mark.parametrize("money_bits", [64])
async def test_a_role_that_could_not_change_transfers_may_now_move_only_their_time(old_url, restricted_url):
    owner, role = await asyncpg.connect(old_url), urlsplit(restricted_url).username
    try:
        await owner.execute(f"REVOKE UPDATE, DELETE ON kuatia.transfers FROM {role}")
        await PostgresStore.migrate(old_url)
        may_update = "SELECT has_column_privilege($1, 'kuatia.transfers', $2, 'UPDATE')"
        rights = [await owner.fetchval(may_update, role, column) for column in ("committed_at", "envelope")]
    finally:
        await owner.close()

    assert rights == [True, False]
    assert "privileges" not in [each.check async for each in examine_database(restricted_url)]

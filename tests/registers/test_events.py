import asyncpg
import pytest

from kuatia_stream import (
    Account,
    Book,
    Capture,
    Commit,
    CreateAccount,
    Freeze,
    PlaceHold,
    Refund,
    Reverse,
    RunSaga,
    TransferBuilder,
    UserData,
)
from tests.registers.steps import ADA, SHOP, last_event, pay


async def events_of(ledger, *commands):
    before = await ledger.store.last_event_seq()
    await ledger.execute(commands)
    return await ledger.get_events_since(before)


async def test_a_transfer_tells_its_command_and_what_was_attached(ledger):
    await ledger.create_book(Book(3, "cards"))
    sale = TransferBuilder().pay(ADA, SHOP, "USD", 5).book(3).user_data(UserData(2**100, 0, 1))

    plain, rich = await events_of(
        ledger, Commit("a", pay(1)), Commit("b", sale.metadata({"order": "17"}).build())
    )

    assert (plain.command_id, plain.book, plain.user_data, plain.metadata) == ("a", 0, (0, 0, 0), {})
    assert (rich.command_id, rich.book, rich.user_data, rich.metadata) == (
        "b",
        3,
        (2**100, 0, 1),
        {"order": b"17"},
    )
    assert len({plain, rich}) == 2


@pytest.mark.parametrize("mode", ["exact", "value"])
async def test_a_reversal_has_its_own_command_and_names_what_it_undoes(ledger, mode):
    paid = await ledger.commit(pay(5), command_id="sale")

    await ledger.reverse(paid.transfer_id, mode=mode, command_id="undo")

    event = await last_event(ledger)
    assert (event.command_id, event.reverses, event.refunds) == ("undo", paid.transfer_id, None)


async def test_the_reversal_of_a_refund_is_no_refund(ledger):
    _, capture, refund = await events_of(
        ledger, PlaceHold("h", pay(5)), Capture("c", "h"), Refund("r", of="c")
    )
    await ledger.reverse(refund.transfer_id)

    undone = await last_event(ledger)
    assert (capture.command_id, capture.hold, capture.metadata) == ("c", "h", {})
    assert (refund.command_id, refund.refunds) == ("r", capture.transfer_id)
    assert (undone.reverses, undone.refunds, undone.hold) == (refund.transfer_id, None, None)


async def test_a_sagas_steps_and_their_undoing_have_its_id(ledger):
    step, undoing = await events_of(ledger, RunSaga("saga", (pay(5), pay(10**9))))

    assert (step.command_id, undoing.command_id, undoing.reverses) == ("saga", "saga", step.transfer_id)


async def test_an_accounts_events_tell_its_name_and_policy(ledger):
    events = await events_of(ledger, CreateAccount("open", Account(8)), Freeze("freeze", SHOP))

    told = [(event.command_id, event.name, event.policy) for event in events]
    assert told == [("open", None, "no_overdraft"), ("freeze", SHOP, "no_overdraft")]


async def test_times_do_not_fall_when_the_clock_is_set_back(ledger, database_url):
    before = (await last_event(ledger)).timestamp
    if database_url is None:
        ledger.store._tables.clock = lambda: before - 3_600_000
    else:  # as if the last event had been recorded by a clock that was an hour fast
        before += 3_600_000
        connection = await asyncpg.connect(database_url)
        await connection.execute("UPDATE kuatia.event_counter SET last_time = kuatia.moment($1)", before)
        await connection.close()

    paid = await ledger.commit(pay(1))

    assert (
        (await last_event(ledger)).timestamp
        == (await ledger.get_transfer(paid.transfer_id)).timestamp
        == before
    )


async def test_text_metadata_and_hex_ids_fit_every_command(ledger):
    [paid] = await events_of(ledger, Commit("a", pay(5)._replace(metadata={"k": "é"})))
    [refund] = await events_of(ledger, Refund("b", transfer_id=paid.transfer_id.hex(), metadata={"k": "é"}))
    [reversal] = await events_of(ledger, Reverse("c", refund.transfer_id.hex()))

    assert paid.metadata == refund.metadata == reversal.metadata == {"k": "é".encode()}

"""The cases that name a source follow that project's tests or reports."""

import pytest

from kuatia_core.planning.requests import Request
from kuatia_stream import (
    AdjustHold,
    Book,
    BookPolicy,
    Capture,
    Close,
    Commit,
    Envelope,
    HoldStatus,
    InvalidQuery,
    Ledger,
    NewPosting,
    PlaceHold,
    RunSaga,
    Share,
    Transfer,
    TransferBuilder,
    UserData,
    Void,
)
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAPPED,
    CAROL,
    EUR,
    FEES,
    NOBODY,
    UNCAPPED,
    USD,
    balances,
    credit_many,
    deposit,
    live_values,
    metadata_of,
    pay,
    receipt_text,
    withdraw,
)
from tests.payments.steps import funds, last_event, refused, wait_for_deadline


@pytest.fixture
async def rich(ledger):
    await ledger.commit(deposit(ALICE, 100))
    return ledger


def legs(*movements):
    return Transfer(tuple(transfer.movements[0] for transfer in movements))


async def test_a_final_capture_releases_the_rest(rich):
    """TigerBeetle."""
    hold = await rich.hold(pay(ALICE, BOB, 15))
    assert (await funds(rich, ALICE), await live_values(rich, ALICE)) == ((100, 15, 85), [100])

    assert (await rich.capture(hold, 13, final=True)).amount == 13

    assert (await funds(rich, ALICE), await funds(rich, BOB)) == ((87, 0, 87), (13, 0, 13))
    with refused("hold_captured"):
        await rich.capture(hold, 1)


async def test_a_capture_beyond_the_hold_leaves_it_whole(rich):
    """TigerBeetle."""
    hold = await rich.hold(pay(ALICE, BOB, 7))

    with refused("hold_exceeded", remaining=7):
        await rich.capture(hold, 8)

    assert await funds(rich, ALICE) == (100, 7, 93)
    assert (await rich.capture(hold)).amount == 7
    assert (await rich.get_hold(hold)).status is HoldStatus.CAPTURED


async def test_holds_expire_one_after_another_and_none_early(rich):
    """TigerBeetle."""
    lifetimes = {10: None, 11: 1, 12: 2, 13: 3}
    await rich.execute(PlaceHold(str(n), pay(ALICE, BOB, n), seconds) for n, seconds in lifetimes.items())
    assert await funds(rich, ALICE) == (100, 46, 54)
    expired = 0

    for amount in (11, 12, 13):
        await wait_for_deadline(rich.store, await rich.get_hold(str(amount)))
        expired += await rich.expire_holds()

        now = await rich.store.get_time()
        holds = [await rich.get_hold(str(each)) for each in (11, 12, 13)]
        assert all(hold.expires_at <= now for hold in holds if hold.status is HoldStatus.EXPIRED)
        with refused("hold_expired"):
            await rich.capture(str(amount))

    assert (expired, await funds(rich, ALICE)) == (3, (100, 10, 90))


@pytest.mark.parametrize("frozen", [BOB, ALICE])
async def test_a_frozen_party_bars_all_but_a_release(rich, frozen):
    """TigerBeetle."""
    lasting, brief = (
        await rich.hold(pay(ALICE, BOB, 20)),
        await rich.hold(pay(ALICE, BOB, 30), expires_in_s=1),
    )
    await rich.freeze(frozen)

    for barred in (rich.capture(lasting), rich.adjust_hold(lasting, 21), rich.hold(pay(ALICE, BOB, 1))):
        with refused("account_frozen", account=frozen):
            await barred
    await rich.adjust_hold(lasting, 19, expires_in_s=600)
    await rich.void(lasting)
    await wait_for_deadline(rich.store, await rich.get_hold(brief))

    assert (await rich.expire_holds(), await funds(rich, ALICE)) == (1, (100, 0, 100))


@pytest.mark.parametrize("batch_size_max", [1, 100])
async def test_holds_cannot_add_up_to_more_than_the_balance(ledger, batch_size_max):
    """Blnk 181."""
    await ledger.commit(deposit(ALICE, 5_000))

    holds = [PlaceHold(f"hold-{n}", pay(ALICE, BOB, 1_000)) for n in range(6)]
    *placed, sixth = await Ledger(ledger.store, batch_size_max=batch_size_max).execute(holds)

    assert [each.error for each in placed] == [None] * 5
    assert (sixth.error.code, sixth.error.available, sixth.error.held) == ("insufficient_funds", 0, 5_000)


async def test_a_rejected_hold_does_not_exist_and_a_void_happens_once(rich):
    """Blnk 182 and 41."""
    with refused("insufficient_funds"):
        await rich.hold(pay(ALICE, BOB, 101), command_id="too-much")
    await rich.void(hold := await rich.hold(pay(ALICE, BOB, 100)))

    for call in (
        rich.void("too-much"),
        rich.capture("too-much"),
        rich.adjust_hold("never", 1),
        rich.get_hold("never"),
    ):
        with refused("hold_not_found"):
            await call
    for call in (rich.void(hold), rich.capture(hold), rich.adjust_hold(hold, 1)):
        with refused("hold_voided"):
            await call
    assert await funds(rich, ALICE) == (100, 0, 100)


async def test_an_overdraft_is_counted_at_the_hold_and_borrowed_at_the_capture(ledger):
    """Midaz 2317."""
    await ledger.commit(deposit(CAPPED, 30))
    hold = await ledger.hold(pay(CAPPED, BOB, 80))
    assert await funds(ledger, CAPPED) == (30, 80, -50)

    with refused("overdraft_exceeded", projected=-101, floor=-100):
        await ledger.commit(pay(CAPPED, BOB, 51))
    await ledger.void(hold)

    assert (await funds(ledger, CAPPED), await live_values(ledger, CAPPED)) == ((30, 0, 30), [30])
    await ledger.capture(await ledger.hold(pay(CAPPED, BOB, 130)))
    assert await live_values(ledger, CAPPED) == [-100]


async def test_a_hold_is_refused_as_the_same_commit_would_be(rich):
    await rich.create_book(Book(7, "euros", BookPolicy([EUR])))
    await rich.create_book(Book(8, "for Alice", BookPolicy(allowed_accounts=[ALICE])))
    await rich.close(CAROL)
    await rich.commit(pay(UNCAPPED, FEES, rich.store.money.max, EUR))
    transfers = [
        Transfer(),
        pay(NOBODY, BOB, 1),
        pay(ALICE, NOBODY, 1),
        pay(ALICE, CAROL, 1),
        pay(ALICE, BOB, 101),
        pay(CAPPED, BOB, 101),
        pay(FEES, BOB, 1),
        pay(BANK, BOB, 1),
        pay(CAPPED, FEES, 1, EUR),
        *(pay(ALICE, BOB, 1)._replace(book=book) for book in (7, 8, 9)),
        legs(pay(ALICE, BOB, 60), pay(ALICE, FEES, 41)),
        legs(pay(ALICE, BOB, 5), pay(BOB, FEES, 5)),
    ]

    commits = await rich.execute(Commit(f"commit-{n}", each) for n, each in enumerate(transfers))
    holds = await rich.execute(PlaceHold(f"hold-{n}", each) for n, each in enumerate(transfers))

    assert [each.error.to_json() for each in holds] == [each.error.to_json() for each in commits]
    assert len({each.error.code for each in holds}) == 9
    assert await funds(rich, ALICE) == (100, 0, 100)


async def test_every_kind_of_debit_respects_a_hold(ledger):
    await ledger.commit(deposit(BOB, 100))
    paid = await ledger.commit(pay(BOB, ALICE, 100))
    await ledger.hold(pay(ALICE, CAROL, 60))
    [posting] = await ledger.postings(ALICE)
    envelope = Envelope((posting.id,), (NewPosting(BOB, USD, 41), NewPosting(ALICE, USD, 59)))

    for debit in (
        ledger.commit(pay(ALICE, BOB, 41)),
        ledger.commit(withdraw(ALICE, 101)),
        ledger.commit_envelope(envelope),
        ledger.reverse(paid.transfer_id),
        ledger.reverse(paid.transfer_id, mode="value"),
        ledger.refund(paid.transfer_id, 41),
    ):
        with refused("insufficient_funds", account=ALICE, available=40):
            await debit
    [saga] = await ledger.execute([RunSaga("saga", (pay(ALICE, BOB, 30), pay(ALICE, BOB, 11)))])

    assert (saga.error.code, saga.error.available) == ("insufficient_funds", 10)
    assert (await ledger.sweep(ALICE, BOB, USD)).amount == 40
    assert await funds(ledger, ALICE) == (60, 60, 0)


async def test_a_sagas_compensation_respects_a_hold(rich):
    flow = RunSaga("flow", (pay(ALICE, BOB, 100), pay(CAROL, BOB, 1)))
    rounds = (
        Ledger(rich.store, batch_size_max=2)._path.lane([Request.of(flow)], {}, plans_ahead=False).rounds()
    )
    assert await anext(rounds) == []
    await rounds.aclose()
    await rich.hold(pay(BOB, CAROL, 1))

    [outcome] = await rich.execute([flow])

    assert (outcome.error.code, outcome.error.compensation.available) == ("compensation_failed", 99)


async def test_a_system_account_cannot_spend_what_it_holds_and_its_capture_never_fails(ledger):
    funding = await ledger.commit(deposit(FEES, 100))
    hold = await ledger.hold(pay(FEES, BOB, 80))
    for debit in (ledger.commit(pay(FEES, BOB, 21)), ledger.hold(pay(FEES, BOB, 21))):
        with refused("insufficient_funds", available=20):
            await debit
    await ledger.reverse(funding.transfer_id, mode="value")

    await ledger.capture(hold)

    assert await funds(ledger, FEES) == (-80, 0, -80)


async def test_an_amount_is_shared_over_the_legs_by_what_each_has_left(rich):
    shares = [Share(FEES, amount=10), Share(BOB, weight=2), Share(CAROL, weight=1)]
    hold = await rich.hold(TransferBuilder().split(ALICE, USD, 100, shares).build())

    await rich.capture(hold, amounts=[10, 0, 0])
    await rich.capture(hold, 10)

    found = await rich.get_hold(hold)
    assert (found.captured, found.remaining) == ((10, 7, 3), (0, 53, 27))
    with refused("hold_exceeded", leg=2, remaining=27):
        await rich.capture(hold, amounts=[0, 0, 28])
    with refused("empty_transfer"):
        await rich.capture(hold, amounts=[0, 0, 0], final=True)
    await rich.capture(hold)
    assert await balances(rich) == {FEES: 10, BOB: 60, CAROL: 30, BANK: -100}


@pytest.mark.parametrize("other", [pay(CAPPED, BOB, 5), pay(ALICE, BOB, 5, EUR)], ids=["payers", "assets"])
async def test_one_amount_does_not_do_for_several(rich, other):
    await rich.commit(deposit(ALICE, 5, EUR))
    hold = await rich.hold(legs(pay(ALICE, BOB, 10), other))

    for call in (rich.capture(hold, 3), rich.adjust_hold(hold, 3)):
        with refused("not_divisible"):
            await call
    await rich.adjust_hold(hold, amounts=[20, 2])
    await rich.capture(hold)

    assert (await rich.get_hold(hold)).captured == (20, 2)


async def test_an_adjustment_sets_the_total_with_the_captures_in_it(rich):
    hold = await rich.hold(pay(ALICE, BOB, 50))
    await rich.capture(hold, 20)

    await rich.adjust_hold(hold, 100)
    assert await funds(rich, ALICE) == (80, 80, 0)
    with refused("insufficient_funds", available=0, requested=1):
        await rich.adjust_hold(hold, 101)
    with refused("hold_exceeded", remaining=80, captured=20):
        await rich.adjust_hold(hold, 19)
    await rich.adjust_hold(hold, 20)

    assert ((await rich.get_hold(hold)).status, await funds(rich, ALICE)) == ("captured", (80, 0, 80))


async def test_a_new_deadline_replaces_the_old_one_and_other_changes_keep_it(rich):
    hold = await rich.hold(pay(ALICE, BOB, 50), expires_in_s=1)
    first = await rich.get_hold(hold)
    await rich.execute([AdjustHold("extend", hold, expires_in_s=600), Capture("some", hold, 1)])
    extended = (await rich.get_hold(hold)).expires_at
    await rich.adjust_hold(hold, 40)
    await wait_for_deadline(rich.store, first)

    assert await rich.expire_holds() == 0
    assert first.expires_at + 599_000 <= extended == (await rich.get_hold(hold)).expires_at


async def test_a_wrong_account_finds_no_hold(rich):
    hold = await rich.hold(pay(ALICE, BOB, 50))
    commands = [
        Capture("a", hold, account=BOB),
        AdjustHold("b", hold, 1, account=BOB),
        Void("c", hold, account=BOB),
    ]

    *wrong, right = await rich.execute([*commands, Void("d", hold, account=ALICE)])

    assert ([each.error.code for each in wrong], right.error) == (["hold_not_found"] * 3, None)


async def test_a_party_to_an_open_hold_cannot_be_closed(ledger):
    stored = [await ledger.hold(pay(CAPPED, BOB, 1)) for _ in range(9)]
    commands = [
        Close("payer", CAPPED),
        *(Void(f"void-{hold}", hold) for hold in stored[:-1]),
        Close("payee", BOB),
        Void("void-last", stored[-1]),
        PlaceHold("new", pay(CAPPED, CAROL, 1)),
        Close("new-payee", CAROL),
        Close("free-payee", BOB),
        Void("void-new", "new"),
        Close("free-payer", CAPPED),
    ]

    outcomes = await ledger.execute(commands)

    refusals = {each.command_id: each.error.code for each in outcomes if each.error}
    assert refusals == dict.fromkeys(["payer", "payee", "new-payee"], "account_has_holds")


async def test_a_capture_is_a_transfer_that_names_its_hold(rich):
    await rich.create_book(Book(7, "cards"))
    order = TransferBuilder().pay(ALICE, BOB, USD, 50).book(7).user_data(UserData(1)).metadata({"order": "7"})
    await rich.hold(order.build(), command_id="auth")
    placed = await last_event(rich)

    receipt = await rich.capture("auth", 20, final=True, metadata={"parcel": "a"}, command_id="ship")

    envelope, captured = (await rich.get_transfer(receipt.transfer_id)).envelope, await last_event(rich)
    assert (envelope.book, envelope.user_data) == (7, UserData(1))
    assert await metadata_of(rich, receipt.transfer_id) == {
        "order": b"7",
        "parcel": b"a",
        "kuatia.hold": b"auth",
        "kuatia.command_id": b"ship",
    }
    assert (placed.type, placed.hold, placed.deltas, placed.held_deltas) == (
        "hold_placed",
        "auth",
        (),
        ((ALICE, USD, 50),),
    )
    assert (captured.type, captured.hold, captured.held_deltas) == (
        "transfer_committed",
        "auth",
        ((ALICE, USD, -50),),
    )
    assert captured.deltas == ((ALICE, USD, -20), (BOB, USD, 20))
    await rich.reverse(receipt.transfer_id)
    assert await funds(rich, ALICE) == (100, 0, 100)


async def test_a_copy_of_each_command_gets_the_first_answer(rich):
    commands = [
        PlaceHold("hold", pay(ALICE, BOB, 50), 600),
        AdjustHold("more", "hold", 60),
        Capture("some", "hold", 10),
        Capture("too-much", "hold", 51),
        Void("void", "hold"),
    ]
    first, seq = await rich.execute(commands), await rich.store.last_event_seq()

    again = await rich.execute(commands)

    assert [(*receipt_text(each), each.amount, True) for each in first] == [
        (*receipt_text(each), each.amount, each.duplicate) for each in again
    ]
    assert await rich.store.last_event_seq() == seq
    with refused("command_id_reused"):
        await rich.capture("hold", 11, command_id="some")


@pytest.mark.parametrize(
    ("command", "field"),
    [
        (PlaceHold("c", deposit(ALICE, 5)), "movements[0]"),
        (PlaceHold("c", pay(ALICE, BOB, 5), 0), "expires_in_s"),
        (PlaceHold("c", pay(ALICE, BOB, 5), 1.5), "expires_in_s"),
        (Capture("c", "hold", 0), "amount"),
        (Capture("c", "hold", 2**63), "amount"),
        (Capture("c", "hold", 1, amounts=[1]), "amounts"),
        (Capture("c", "hold", amounts=[1, 1]), "amounts"),
        (Capture("c", "hold", amounts=[-1]), "amounts[0]"),
        (Capture("c", "hold", amounts=5), "amounts"),
        (Capture("c", "hold", final="yes"), "final"),
        (Capture("c", "hold", metadata={"kuatia.hold": b"other"}), "metadata"),
        (AdjustHold("c", "hold"), "amount"),
        (AdjustHold("c", "hold", amounts=[]), "amounts"),
        (Void("c", ""), "hold"),
        (Void("c", "hold", account="1"), "account"),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
async def test_bad_input_names_its_field_and_leaves_the_id_free(rich, command, field):
    await rich.hold(pay(ALICE, BOB, 50), command_id="hold")

    [outcome] = await rich.execute([command])

    assert (outcome.error.code, outcome.error.field) == ("invalid_command", field)
    assert (await rich.get_outcome("c"), await funds(rich, ALICE)) == (None, (100, 50, 50))


@pytest.mark.parametrize("money_bits", [64, 128])
async def test_neither_what_is_held_nor_what_is_available_leaves_the_money_range(ledger):
    most = ledger.store.money.max
    hold = await ledger.hold(pay(UNCAPPED, BOB, most))

    for call in (ledger.hold(pay(UNCAPPED, CAROL, 1)), ledger.commit(pay(UNCAPPED, CAROL, 2))):
        with refused("overflow"):
            await call
    await ledger.commit(pay(UNCAPPED, CAROL, 1))
    await ledger.capture(hold)

    assert await funds(ledger, UNCAPPED) == (-most - 1, 0, -most - 1)


async def test_a_capture_merges_postings_if_it_must(ledger):
    await credit_many(ledger, ALICE, [1] * 5_100)

    await ledger.capture(await ledger.hold(pay(ALICE, BOB, 5_050)))

    assert await funds(ledger, ALICE) == (50, 0, 50)


async def test_open_holds_are_listed_for_payer_and_payee_oldest_first(rich):
    await rich.execute(PlaceHold(name, pay(ALICE, BOB, 1)) for name in "edcba")
    await rich.void("d")

    first = await rich.holds(BOB, limit=3)
    rest = await rich.holds(BOB, cursor=first.next_cursor)

    assert (
        [hold.id for hold in [*first, *rest]]
        == [hold.id async for hold in rich.iter_holds(ALICE)]
        == [*"ecba"]
    )
    assert (await rich.holds(CAROL)).items == []
    assert (await rich.all_funds(ALICE))[USD].available == 96
    with refused("account_not_found"):
        await rich.holds(NOBODY)
    with pytest.raises(InvalidQuery):
        await rich.get_hold("")


async def test_a_debit_so_large_that_its_shortfall_leaves_the_money_range_is_refused(ledger):
    await ledger.hold(pay(CAPPED, BOB, 50))
    most = ledger.store.money.max

    for debit in (ledger.commit, ledger.hold):
        with refused("overdraft_exceeded", projected=-most - 50):
            await debit(pay(CAPPED, BOB, most))


async def test_moving_an_amount_between_a_payers_legs_needs_no_funds_but_an_open_payee(rich):
    hold = await rich.hold(legs(pay(ALICE, BOB, 60), pay(ALICE, CAROL, 40)))

    await rich.adjust_hold(hold, amounts=[40, 60])

    with refused("insufficient_funds", available=0, requested=1):
        await rich.adjust_hold(hold, amounts=[10, 91])
    await rich.freeze(BOB)
    with refused("account_frozen"):
        await rich.adjust_hold(hold, amounts=[41, 59])


async def test_a_hold_of_a_system_account_with_many_postings_moves_none(ledger):
    await credit_many(ledger, FEES, [1] * 5_200)

    await ledger.hold(pay(FEES, BOB, 5_100))

    assert len(await live_values(ledger, FEES)) == 5_200


async def test_a_system_account_in_debt_can_hold_what_it_could_pay(ledger):
    await ledger.execute([Commit("in", deposit(ALICE, 1_000)), Commit("out", withdraw(ALICE, 300))])

    with refused("insufficient_funds", available=300):
        await ledger.hold(pay(BANK, BOB, 301))
    await ledger.capture(await ledger.hold(pay(BANK, BOB, 300)))

    assert await funds(ledger, BANK) == (-1_000, 0, -1_000)

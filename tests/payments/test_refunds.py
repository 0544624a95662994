import pytest

from kuatia_stream import Commit, Ledger, Refund, Reverse, RunSaga, TransferBuilder
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAPPED,
    CAROL,
    EUR,
    FEES,
    USD,
    balances,
    deposit,
    metadata_of,
    pay,
)
from tests.payments.steps import last_event, refused


async def sell(ledger, *parts):
    """Alice pays each (payee, amount), in the command `order`."""
    order = TransferBuilder()
    for payee, amount in parts:
        order.pay(ALICE, payee, USD, amount)
    await ledger.commit(deposit(ALICE, sum(amount for _, amount in parts)))
    return (await ledger.commit(order.build(), command_id="order")).transfer_id


async def returned(ledger, amount, *payees):
    assert (await ledger.refund(amount=amount, of="order")).amount == amount
    deltas = {account: change for account, _, change in (await last_event(ledger)).deltas}
    return [-deltas.get(payee, 0) for payee in payees]


async def test_a_fee_is_refunded_in_proportion_and_to_the_last_unit(ledger):
    await sell(ledger, (BOB, 1_940), (FEES, 60))

    parts = [await returned(ledger, amount, BOB, FEES) for amount in (333, 333, 1_334)]

    assert parts == [[323, 10], [323, 10], [1_294, 40]]
    with refused("refund_exceeded", remaining=0):
        await ledger.refund(amount=1, of="order")
    assert await balances(ledger) == {ALICE: 2_000, BANK: -2_000}


async def test_among_equals_the_earlier_payee_returns_the_odd_unit(ledger):
    await sell(ledger, (CAROL, 6), (BOB, 6), (FEES, 2))

    parts = [await returned(ledger, amount, CAROL, BOB, FEES) for amount in (10, 1, 3)]

    assert parts == [[4, 4, 2], [1, 0, 0], [1, 2, 0]]


async def test_without_an_amount_all_that_remains_goes_back(ledger):
    transfer_id = await sell(ledger, (BOB, 100))
    await ledger.refund(transfer_id, 30)
    with refused("refund_exceeded", remaining=70, transfer_id=transfer_id):
        await ledger.refund(transfer_id, 71)

    receipt = await ledger.refund(transfer_id, metadata={"reason": b"broken"}, command_id="rest")

    assert (
        receipt.amount
        == (await ledger.refund(transfer_id, metadata={"reason": b"broken"}, command_id="rest")).amount
        == 70
    )
    assert await metadata_of(ledger, receipt.transfer_id) == {
        "reason": b"broken",
        "kuatia.refunds": transfer_id.hex().encode(),
        "kuatia.command_id": b"rest",
    }
    with refused("refund_exceeded", remaining=0):
        await ledger.refund(transfer_id)


@pytest.mark.parametrize("mode", ["exact", "value"])
async def test_a_transfer_is_reversed_or_refunded_and_never_both(ledger, mode):
    refunded, reversed_id = (
        await sell(ledger, (BOB, 100)),
        (await ledger.commit(deposit(CAROL, 5))).transfer_id,
    )
    refund = await ledger.refund(refunded, 1)
    await ledger.reverse(reversed_id, mode=mode)

    with refused("transfer_refunded"):
        await ledger.reverse(refunded, mode=mode)
    with refused("refund_exceeded", remaining=0):
        await ledger.refund(reversed_id, 1)
    await ledger.reverse(refund.transfer_id, mode=mode)
    with refused("refund_exceeded", remaining=99):
        await ledger.refund(refunded, 100)


@pytest.mark.parametrize("second", [(CAPPED, BOB, USD, 5), (ALICE, BOB, EUR, 5)], ids=["payers", "assets"])
async def test_a_transfer_with_several_is_refunded_whole_or_not_at_all(ledger, second):
    await ledger.execute([Commit("a", deposit(ALICE, 10)), Commit("b", deposit(ALICE, 5, EUR))])
    before = await balances(ledger), await balances(ledger, EUR)
    await ledger.commit(TransferBuilder().pay(ALICE, BOB, USD, 10).pay(*second).build(), command_id="order")

    with refused("not_divisible"):
        await ledger.refund(amount=1, of="order")
    await ledger.refund(of="order")

    assert (await balances(ledger), await balances(ledger, EUR)) == before
    with refused("refund_exceeded"):
        await ledger.refund(of="order")


async def test_a_payee_that_has_spent_the_money_refuses_it_but_a_system_account_goes_short(ledger):
    await sell(ledger, (BOB, 90), (FEES, 10))
    await ledger.execute([Commit("a", pay(BOB, CAROL, 81)), Commit("b", pay(FEES, CAROL, 10))])

    with refused("insufficient_funds", account=BOB, available=9, requested=18):
        await ledger.refund(amount=20, of="order")

    assert await returned(ledger, 10, BOB, FEES) == [9, 1]
    assert await ledger.balance(FEES, USD) == -1


async def test_of_must_name_a_command_that_made_one_transfer(ledger):
    await ledger.execute(
        [
            Commit("short", pay(ALICE, BOB, 1)),
            RunSaga("one", (deposit(ALICE, 5),)),
            RunSaga("two", (deposit(BOB, 1),) * 2),
        ]
    )

    for command_id in ("never", "short", "two", f"open-{ALICE}"):
        with refused("transfer_not_found", of=command_id):
            await ledger.refund(of=command_id)
    with refused("transfer_not_found"):
        await ledger.refund(bytes(32))
    assert (await ledger.refund(of="one")).amount == 5


@pytest.mark.parametrize("batch_size_max", [1, 2, 100])
async def test_a_refund_can_follow_its_payment_in_one_batch(ledger, batch_size_max):
    commands = [
        Commit("fund", deposit(ALICE, 10)),
        Refund("early", of="order", amount=4),
        Commit("order", pay(ALICE, BOB, 10)),
        *(Refund(f"part-{n}", of="order", amount=4) for n in range(3)),
    ]

    outcomes = await Ledger(ledger.store, batch_size_max=batch_size_max).execute(commands)

    assert [each.error and each.error.code for each in outcomes] == [
        None,
        "transfer_not_found",
        None,
        None,
        None,
        "refund_exceeded",
    ]
    [undone] = await ledger.execute([Reverse("undo", outcomes[2].transfer_id)])
    assert undone.error.code == "transfer_refunded"


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({}, "of"),
        ({"of": "a", "transfer_id": bytes(32)}, "of"),
        ({"of": "a", "amount": 0}, "amount"),
        ({"transfer_id": "order"}, "transfer_id"),
    ],
)
async def test_bad_input_names_its_field(ledger, fields, field):
    with refused("invalid_command", field=field):
        await ledger.refund(**fields)

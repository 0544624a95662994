import asyncio

import pytest

from kuatia_stream import (
    AccountFrozen,
    Book,
    EmptyTransfer,
    Envelope,
    InsufficientFunds,
    Ledger,
    NewPosting,
    OverdraftExceeded,
    PostingId,
    PostingNotReversible,
    ReverseMode,
    TransferBuilder,
    TransferNotFound,
    UserData,
)
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAPPED,
    CAROL,
    EUR,
    FEES,
    FLOOR,
    UNCAPPED,
    USD,
    balances,
    deposit,
    live_values,
    pay,
)


async def test_an_exact_reversal_mirrors_the_original(ledger):
    await ledger.create_book(Book(7, "shop"))
    await ledger.commit(deposit(ALICE, 20))
    await ledger.commit(deposit(ALICE, 25))
    order = pay(ALICE, BOB, 30)._replace(book=7, user_data=UserData(1, 2, 3), metadata={"order": b"17"})
    paid = await ledger.commit(order)
    original = (await ledger.get_transfer(paid.transfer_id)).envelope

    reversal = (await ledger.get_transfer((await ledger.reverse(paid.transfer_id)).transfer_id)).envelope

    assert reversal.consumes == (PostingId(paid.transfer_id, 0), PostingId(paid.transfer_id, 1))
    assert reversal.creates == tuple(
        NewPosting(ALICE, USD, spent.value) for spent in await ledger.get_postings(original.consumes)
    )
    assert reversal.account_snapshots == ((await ledger.get_account(ALICE)).snapshot,)
    assert (reversal.book, reversal.user_data, reversal.metadata) == (7, UserData(), original.metadata)
    assert sorted(await live_values(ledger, ALICE)) == [20, 25]


async def test_three_refunds_of_one_payment_two_of_them_at_once_pay_it_back_once(ledger):
    await ledger.commit(deposit(ALICE, 100))
    await ledger.commit(deposit(BOB, 500))
    paid = await ledger.commit(pay(ALICE, BOB, 30))
    await ledger.commit(pay(ALICE, BOB, 5))
    with pytest.raises(PostingNotReversible) as raised:
        await ledger.reverse(paid.transfer_id)
    assert raised.value.posting == PostingId(paid.transfer_id, 1)

    def refund(command_id):
        return Ledger(ledger.store).reverse(paid.transfer_id, mode="value", command_id=command_id)

    receipts = [*await asyncio.gather(refund("first"), refund("second")), await refund("third")]

    assert len({receipt.transfer_id for receipt in receipts}) == 1
    assert sorted(receipt.duplicate for receipt in receipts) == [False, True, True]
    assert await balances(ledger) == {ALICE: 95, BOB: 505, BANK: -600}


@pytest.mark.parametrize("mode", ReverseMode)
async def test_a_reversal_can_be_reversed_but_the_original_stays_reversed(ledger, mode):
    await ledger.commit(deposit(ALICE, 100))
    paid = await ledger.commit(pay(ALICE, BOB, 30))
    undone = await ledger.reverse(paid.transfer_id, mode=mode)

    redone = await ledger.reverse(undone.transfer_id, mode=mode)

    assert not redone.duplicate
    assert (await ledger.reverse(paid.transfer_id, mode=mode)).transfer_id == undone.transfer_id
    assert await balances(ledger) == {ALICE: 70, BOB: 30, BANK: -100}


async def test_a_value_reversal_pays_back_each_net_change_of_each_asset(ledger):
    await ledger.create_book(Book(7, "fx"))
    await ledger.commit(deposit(ALICE, 100))
    await ledger.commit(deposit(BOB, 100, EUR))
    trade = TransferBuilder().pay(ALICE, BOB, USD, 60).pay(ALICE, FEES, USD, 2).pay(BOB, ALICE, EUR, 50)
    traded = await ledger.commit(trade.book(7).metadata({"order": "17"}).build())
    await ledger.commit(pay(ALICE, CAROL, 1))

    refund = await ledger.reverse(traded.transfer_id, mode="value", command_id="refund")

    assert await balances(ledger, USD) == {ALICE: 99, CAROL: 1, BANK: -100}
    assert await balances(ledger, EUR) == {BOB: 100, BANK: -100}
    envelope = (await ledger.get_transfer(refund.transfer_id)).envelope
    assert envelope.book == 7
    assert (envelope.metadata["order"], envelope.metadata["kuatia.command_id"]) == (b"17", b"refund")


@pytest.mark.parametrize("payee", [FEES, BANK, UNCAPPED, CAPPED])
async def test_a_payee_that_may_go_short_does_so_to_pay_back(ledger, payee):
    await ledger.commit(deposit(ALICE, 30))
    paid = await ledger.commit(pay(ALICE, payee, 30))
    await ledger.commit(pay(payee, BOB, 20))

    await ledger.reverse(paid.transfer_id, mode="value")

    assert await ledger.balance(ALICE, USD) == 30
    assert (await live_values(ledger, payee))[-1] == -20


@pytest.mark.parametrize(
    ("payee", "spent", "error"), [(BOB, 1, InsufficientFunds), (CAPPED, 1 - FLOOR, OverdraftExceeded)]
)
async def test_a_refund_keeps_to_the_payee_s_policy_and_can_be_tried_again(ledger, payee, spent, error):
    paid = await ledger.commit(deposit(payee, 30))
    await ledger.commit(pay(payee, CAROL, spent))
    before = await balances(ledger)

    with pytest.raises(error):
        await ledger.reverse(paid.transfer_id, mode="value")

    assert await balances(ledger) == before
    await ledger.commit(deposit(payee, 1))
    assert not (await ledger.reverse(paid.transfer_id, mode="value")).duplicate
    assert await ledger.balance(payee, USD) == 1 - spent


async def test_with_no_net_change_there_is_nothing_to_pay_back(ledger):
    await ledger.commit(deposit(ALICE, 30))
    to_herself = await ledger.commit(pay(ALICE, ALICE, 10))

    with pytest.raises(EmptyTransfer):
        await ledger.reverse(to_herself.transfer_id, mode="value")

    await ledger.reverse(to_herself.transfer_id)
    assert await live_values(ledger, ALICE) == [30]


async def test_an_unknown_transfer_or_a_frozen_account_is_refused_in_either_mode(ledger):
    paid = await ledger.commit(deposit(ALICE, 30))
    await ledger.freeze(ALICE)

    for mode in ReverseMode:
        with pytest.raises(TransferNotFound):
            await ledger.reverse(bytes(32), mode=mode)
        with pytest.raises(AccountFrozen):
            await ledger.reverse(paid.transfer_id, mode=mode)


async def test_a_value_reversal_leaves_the_payees_larger_postings_alone_while_its_own_last(ledger):
    for account in (ALICE, BOB):
        await ledger.commit(deposit(account, 100))
    paid = await ledger.commit(pay(ALICE, BOB, 30))

    await ledger.reverse(paid.transfer_id, mode="value")

    assert await live_values(ledger, BOB) == [100]


async def test_a_value_reversal_takes_no_more_of_its_own_postings_than_it_needs(ledger):
    huge = ledger.store.money.max
    creates = (*[NewPosting(FEES, USD, value) for value in (huge, -huge, 5)], NewPosting(BANK, USD, -5))
    made = await ledger.commit_envelope(Envelope(creates=creates))

    await ledger.reverse(made.transfer_id, mode="value")

    assert await balances(ledger) == {}

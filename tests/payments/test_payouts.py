"""Splits, sweeps and floors."""

import pytest

from kuatia_stream import Commit, Ledger, PlaceHold, SetFloor, Share, Sweep, TransferBuilder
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
    credit_many,
    deposit,
    live_values,
    pay,
)
from tests.payments.steps import funds, last_event, refused


@pytest.mark.parametrize(
    ("amount", "weights", "parts"),
    [
        (250, [50, 45, 5], [125, 113, 12]),  # the input of Blnk 73
        (15, [1, 1, 0], [8, 7, 0]),  # this and the next two are Formance's
        (77, [1, 1], [39, 38]),
        (10_000, [19, 9_981], [19, 9_981]),
        (15, [80, 8, 12], [12, 1, 2]),
    ],
)
async def test_a_split_goes_by_largest_remainder(ledger, amount, weights, parts):
    payees = [CAROL, BOB, FEES][: len(weights)]
    shares = [Share(payee, weight=weight) for payee, weight in zip(payees, weights, strict=True)]

    await ledger.commit(TransferBuilder().split(UNCAPPED, USD, amount, shares).build())

    assert [await live_values(ledger, payee) for payee in payees] == [
        [part] if part else [] for part in parts
    ]


async def test_a_sweep_pays_what_is_available_above_keep_up_to_max(ledger):
    await ledger.commit(deposit(ALICE, 1_000))
    await ledger.hold(pay(ALICE, CAROL, 100))
    sweeps = [
        Sweep("a", ALICE, BOB, USD, keep=500, max=300),
        Sweep("b", ALICE, BANK, USD, keep=500),
        Sweep("c", ALICE, BOB, USD, keep=500),
    ]

    for is_copy in (False, True):
        outcomes = await ledger.execute(sweeps)

        assert [(each.amount, bool(each.transfer_id), each.duplicate) for each in outcomes] == [
            (300, True, is_copy),
            (100, True, is_copy),
            (0, False, is_copy),
        ]
    assert await funds(ledger, ALICE) == (600, 100, 500)
    assert (await ledger.get_outcome("c")).amount == 0


@pytest.mark.parametrize("payer", [CAPPED, UNCAPPED])
async def test_a_sweep_never_borrows(ledger, payer):
    await ledger.commit(pay(payer, BOB, 30))
    assert await ledger.sweep(payer, BOB, USD) is None
    await ledger.commit(deposit(payer, 100))

    assert (await ledger.sweep(payer, BOB, USD, max=1_000)).amount == 70


async def test_a_sweep_of_very_many_postings_merges_them_first(ledger):
    await credit_many(ledger, ALICE, [1] * 5_100)

    assert (await ledger.sweep(ALICE, BANK, USD, keep=1)).amount == 5_099


async def test_a_sweep_with_nothing_to_move_still_checks_what_it_names(ledger):
    await ledger.freeze(CAROL)

    for code, call in [
        ("account_not_found", ledger.sweep(ALICE, NOBODY, USD)),
        ("account_not_found", ledger.sweep(NOBODY, ALICE, USD)),
        ("account_frozen", ledger.sweep(ALICE, CAROL, USD)),
        ("book_not_found", ledger.sweep(ALICE, BOB, USD, book=7)),
        ("invalid_command", ledger.sweep(ALICE, ALICE, USD)),
        ("invalid_command", ledger.sweep(ALICE, BOB, USD, keep=-1)),
    ]:
        with refused(code):
            await call


async def test_a_new_floor_is_a_new_version(ledger):
    await ledger.freeze(CAPPED)

    await ledger.set_floor(CAPPED, -500)

    account, event = await ledger.get_account(CAPPED), await last_event(ledger)
    assert (account.version, account.policy.floor, account.is_frozen) == (3, -500, True)
    assert (event.type, event.account, event.version) == ("account_updated", CAPPED, 3)
    await ledger.unfreeze(CAPPED)
    await ledger.commit(pay(CAPPED, BOB, 500))
    await ledger.set_floor(CAPPED, -500)


async def test_a_floor_cannot_rise_above_what_is_available_in_any_asset(ledger):
    await ledger.execute([Commit("a", deposit(CAPPED, 900)), PlaceHold("b", pay(CAPPED, BOB, 60, EUR))])

    with refused("overdraft_exceeded", asset=EUR, floor=-59, projected=-60):
        await ledger.set_floor(CAPPED, -59)
    await ledger.set_floor(CAPPED, -60)

    await ledger.capture("b")


@pytest.mark.parametrize("batch_size_max", [1, 3, 100])
async def test_each_payment_of_a_batch_meets_the_floor_of_its_moment(ledger, batch_size_max):
    commands = [
        Commit("borrow", pay(CAPPED, BOB, 80)),
        SetFloor("too-high", CAPPED, -10),
        Commit("repay", pay(BOB, CAPPED, 80)),
        SetFloor("raise", CAPPED, -10),
        Commit("beyond", pay(CAPPED, BOB, 11)),
        SetFloor("lower", CAPPED, -900),
        Commit("deep", pay(CAPPED, BOB, 900)),
    ]

    outcomes = await Ledger(ledger.store, batch_size_max=batch_size_max).execute(commands)

    assert [each.command_id for each in outcomes if each.error] == ["too-high", "beyond"]


async def test_only_an_open_capped_account_takes_a_floor(ledger):
    for account in (ALICE, UNCAPPED, FEES, BANK):
        with refused("account_not_capped"):
            await ledger.set_floor(account, -5)
    with refused("account_not_found"):
        await ledger.set_floor(NOBODY, -5)
    with refused("invalid_command", field="floor"):
        await ledger.set_floor(CAPPED, 1)
    await ledger.close(CAPPED)
    with refused("account_closed"):
        await ledger.set_floor(CAPPED, -5)

"""A store that was written for the six protocols alone, and one that is driven through its primitives."""

from contextlib import asynccontextmanager

import pytest

from kuatia_stream import (
    Capture,
    Close,
    Commit,
    InMemoryStore,
    Ledger,
    PlaceHold,
    Refund,
    SetFloor,
    Sweep,
    Void,
    WiringError,
)
from kuatia_stream.store import PaymentStore
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAPPED,
    CAROL,
    USD,
    assert_sound,
    deposit,
    execute_all,
    open_accounts,
    pay,
)
from tests.payments.steps import funds
from tests.stores import only_on_postgres

PAYMENT_METHODS = {name for name in vars(PaymentStore) if not name.startswith("_")}


class Without:
    def __init__(self, inner, hidden):
        self._inner, self._hidden = inner, hidden

    def __getattr__(self, name):
        if name in self._hidden:
            raise AttributeError(name)
        return getattr(self._inner, name)

    @asynccontextmanager
    async def unit_of_work(self):
        async with self._inner.unit_of_work() as unit:
            yield Without(unit, self._hidden)


async def test_a_store_without_holds_refuses_them_and_does_all_else():
    ledger = Ledger(Without(InMemoryStore(), PAYMENT_METHODS))
    await open_accounts(ledger)
    paid = await ledger.commit(deposit(ALICE, 100))

    for call in (ledger.hold(pay(ALICE, BOB, 1)), ledger.refund(paid.transfer_id, 1)):
        with pytest.raises(WiringError, match="cannot keep holds or refunds"):
            await call

    assert (await funds(ledger, ALICE), await ledger.expire_holds()) == ((100, 0, 100), 0)
    await ledger.reverse(paid.transfer_id)
    await execute_all(ledger, [SetFloor("floor", CAPPED, 0), Close("close", ALICE)])
    await assert_sound(ledger)


@only_on_postgres
async def test_postgres_keeps_holds_through_its_primitives_too(ledger):
    wrapped = Ledger(Without(ledger.store, ()))
    await execute_all(
        wrapped,
        [
            Commit("fund", deposit(ALICE, 100)),
            PlaceHold("a", pay(ALICE, BOB, 60), 600),
            PlaceHold("b", pay(CAPPED, CAROL, 5)),
        ],
    )

    await execute_all(wrapped, [Capture("ship", "a", 40), Void("void", "b"), Close("close", CAROL)])
    await execute_all(wrapped, [Refund("back", of="ship", amount=15), Sweep("out", BOB, ALICE, USD)])

    assert await funds(ledger, ALICE) == (100, 20, 80)
    assert [(hold.id, bool(hold.expires_at)) for hold in await ledger.holds(BOB)] == [("a", True)]
    assert (await ledger.get_outcome("out")).amount == 25


@only_on_postgres
async def test_a_wrapper_that_hides_holds_and_refunds_cannot_override_them(ledger):
    blind = Ledger(Without(ledger.store, PAYMENT_METHODS))
    _, paid, *_ = await execute_all(
        ledger,
        [
            Commit("fund", deposit(ALICE, 100)),
            Commit("loan", pay(CAPPED, BANK, 9)),
            Refund("back", of="loan"),
            PlaceHold("all", pay(ALICE, BOB, 99)),
        ],
    )

    for call in (
        blind.commit(pay(ALICE, CAROL, 2), command_id="a"),
        blind.reverse(paid.transfer_id, mode="value", command_id="b"),
    ):
        with pytest.raises(WiringError, match=r"ignored the (holds|refunds)"):
            await call
        await ledger.recover(force=True)

    assert [(await ledger.get_outcome(id)).error.code for id in "ab"] == [
        "insufficient_funds",
        "transfer_refunded",
    ]
    await blind.commit(pay(ALICE, CAROL, 1))

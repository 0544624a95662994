import pytest

from kuatia_core.planning.requests import Request
from kuatia_stream import (
    Asset,
    Book,
    BookPolicy,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAsset,
    CreateBook,
    Envelope,
    NewPosting,
    PlaceHold,
    RunSaga,
    Sweep,
    TransferBuilder,
)
from kuatia_stream.store import PendingSaga
from tests.registers.steps import ADA, BANK, SHOP, codes, pay


def withdraw(external):
    return TransferBuilder().withdraw(ADA, "USD", 1, external).build()


def deposit(asset, external=BANK):
    return TransferBuilder().deposit(ADA, asset, 1, external).build()


TYPOS = [
    (Commit("id", deposit(480)), "asset_not_found"),
    (RunSaga("id", (pay(1), deposit(480))), "asset_not_found"),
    (Sweep("id", ADA, SHOP, 480), "asset_not_found"),
    (Consolidate("id", ADA, 480), "asset_not_found"),
    (CreateBook("id", Book(1, "b", BookPolicy([480]))), "asset_not_found"),
    (CommitEnvelope("id", Envelope(creates=(NewPosting(7, 480, 0),))), "asset_not_found"),
    (Commit("id", withdraw(SHOP)), "account_not_external"),
    (Commit("id", withdraw(7)), "account_not_external"),
    (PlaceHold("id", withdraw(SHOP)), "account_not_external"),
    (RunSaga("id", (pay(1), withdraw(SHOP))), "account_not_external"),
    (Sweep("id", ADA, SHOP, "USD", external=True), "account_not_external"),
]


@pytest.mark.parametrize(("command", "code"), TYPOS)
async def test_a_strict_ledger_refuses_it(ledger, command, code):
    await ledger.make_strict()

    assert await codes(ledger, command, command) == [code, code]
    assert (await ledger.get_outcome("id")).error.code == code
    assert await ledger.balances(ADA) == {840: 10_000}


@pytest.mark.parametrize("command", [command for command, _ in TYPOS])
async def test_any_other_ledger_takes_it_and_keeps_its_receipt_once_it_is_strict(ledger, command):
    assert await codes(ledger, command) == ["committed"]
    await ledger.make_strict()

    assert await codes(ledger, command) == ["committed"]


async def test_what_is_right_passes(ledger):
    await ledger.make_strict()
    commands = [
        Commit("a", withdraw(BANK)),
        CreateAsset("b", Asset(392, "JPY", 0)),
        Commit("c", deposit(392)),
    ]

    assert await codes(ledger, *commands) == ["committed"] * 3
    assert (await ledger.rules()).strict


async def test_a_payment_is_not_refused_for_looking_like_a_refused_withdrawal(ledger):
    await ledger.make_strict()

    told = await codes(
        ledger, Commit("a", withdraw(SHOP)), Commit("b", pay(1)), Commit("c", deposit("USD", SHOP))
    )

    assert told == ["account_not_external", "committed", "account_not_external"]


async def test_recovery_refuses_what_the_first_try_would_have(ledger):
    await ledger.make_strict()
    requests = [
        Request.of(Commit("a", withdraw(SHOP))),
        Request.of(Commit("b", pay(1)))._replace(unquoted="to"),
    ]
    plan = await ledger._path.context.planning.plan(requests)
    stored = tuple(Request.restore(request.key, request.content) for request in plan.requests)
    await ledger.store.save_saga(PendingSaga(1, requests=stored), 0)

    assert await ledger.recover(force=True) == 1

    assert (await ledger.get_outcome("a")).error.code == "account_not_external"
    assert await ledger.get_outcome("b") is None


async def test_a_batchs_assets_are_read_at_once(ledger, monkeypatch):
    await ledger.make_strict()
    batches, reads = ledger._path.context.batches, []
    read = batches.read_batch
    monkeypatch.setattr(batches, "read_batch", lambda needs: reads.append(needs) or read(needs))

    told = await codes(ledger, *[Commit(f"c{asset}", deposit(asset)) for asset in range(100)])

    assert set(told) == {"asset_not_found"}
    assert len(reads) <= 3

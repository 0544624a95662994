"""A ledger with rows of every kind in every table, and a checkpoint from half way through its history."""

from kuatia_core import (
    Account,
    AccountPolicy,
    AdjustHold,
    Asset,
    Book,
    BookPolicy,
    Capture,
    Close,
    ClosePeriod,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateAsset,
    CreateBook,
    DescribeAsset,
    Envelope,
    Freeze,
    NewPosting,
    PlaceHold,
    Refund,
    Reverse,
    ReverseMode,
    RunSaga,
    SetFloor,
    Sweep,
    TransferBuilder,
    Unfreeze,
    Void,
)
from kuatia_core.handlers.release import Expire
from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.proofs import Checkpoint, extend_tree
from kuatia_stream.proofs.checkpoints import origin_of
from kuatia_stream.proofs.notes import SigningKey
from kuatia_stream.proofs.tree import Tree

USD, EUR = 840, 978
ADA, SHOP, CAPPED, BANK = 1, 2, 3, 99
DAY_MS, NEW_YEAR_MS = 86_400_000, 1_577_836_800_000
KEY = SigningKey.generate("audit-tests")


def pay(amount, payer=ADA, payee=SHOP, asset=USD):
    return TransferBuilder().pay(payer, payee, asset, amount).build()


def deposit(amount, payee=ADA, asset=USD):
    return TransferBuilder().deposit(payee, asset, amount, BANK).build()


async def run(ledger, *commands):
    """Returns the transfer of the last."""
    outcomes = await ledger.execute(commands)
    assert [outcome.error for outcome in outcomes if outcome.error] == []
    return outcomes[-1].transfer_id


async def sign(store):
    """Hashes all that is committed, and signs and stores a checkpoint of it."""
    tree, size = Tree(store), await extend_tree(store)
    checkpoint = Checkpoint.sign(origin_of(store.info.id), size, await tree.root_at(size), KEY)
    before = await tree.get_checkpoint()
    assert await tree.save_checkpoint(checkpoint, KEY.verifier, before and before.note)
    return checkpoint


async def open_accounts(ledger):
    await run(
        ledger,
        CreateAsset("usd", Asset(USD, "USD", 2)),
        CreateAsset("eur", Asset(EUR, "EUR", 2)),
        CreateAccount("open-ada", Account(ADA, name="ada")),
        CreateAccount("open-shop", Account(SHOP)),
        CreateAccount("open-capped", Account(CAPPED, AccountPolicy.capped_overdraft(-500))),
        CreateAccount("open-bank", Account(BANK, AccountPolicy.EXTERNAL)),
        Commit("fund", deposit(1_000_000)),
    )


async def fill(url, money_bits=64):
    """Returns the checkpoint. The ids of commands begin with `old-` before it, and with `new-` after it."""
    await PostgresStore.migrate(url, money_bits)
    async with await PostgresStore.connect(url) as store:
        ledger = Ledger(store)
        await open_accounts(ledger)
        await ledger.make_strict()
        await _do_everything(ledger, "old", 1)
        await run(ledger, Commit("old-dated-last", pay(3), NEW_YEAR_MS + 9 * DAY_MS))
        checkpoint = await sign(store)
        await run(
            ledger,
            Commit("new-dated-first", pay(4), NEW_YEAR_MS + 9 * DAY_MS),
            Capture("new-rest", "old-open", 10),
            Refund("new-back-of-old", of="old-sale", amount=3),
        )
        await _do_everything(ledger, "new", 2)
        await run(ledger, Commit("new-last", pay(7)))
        await sign(store)
    return checkpoint


async def _do_everything(ledger, era, number):
    idle, book, day = 10 + number, 20 + number, NEW_YEAR_MS + number * DAY_MS
    order = (
        TransferBuilder().pay(ADA, SHOP, USD, 90).pay(ADA, CAPPED, USD, 10).metadata({"order": era}).build()
    )
    await run(
        ledger,
        CreateAccount(f"{era}-open-idle", Account(idle, metadata={"tier": b"gold"})),
        CreateAccount(f"{era}-open-named", Account(name=f"{era}-customer")),
        CreateAsset(f"{era}-asset", Asset(number, era.upper(), 0)),
        DescribeAsset(f"{era}-which", "USD"),
        CreateBook(f"{era}-book", Book(book, era, BookPolicy(["USD"], 0, ["ada", SHOP]))),
        Commit(f"{era}-sale", pay(250, "ada", SHOP, "USD")._replace(book=book)),
        Commit(f"{era}-dated", pay(20), day),
        Commit(f"{era}-borrow", pay(200, CAPPED, SHOP, EUR)),
        ClosePeriod(f"{era}-closing", day),
        ClosePeriod(f"{era}-closing-again", day),
    )
    await run(
        ledger,
        PlaceHold(f"{era}-open", order, 3_600),
        AdjustHold(f"{era}-more", f"{era}-open", 200),
        PlaceHold(f"{era}-gone", pay(5, CAPPED, SHOP, EUR)),
        PlaceHold(f"{era}-late", pay(6), 3_600),
        PlaceHold(f"{era}-whole", pay(8)),
    )
    await ledger._shared.run([Expire(f"{era}-late", None).request()])
    await run(
        ledger,
        Capture(f"{era}-ship", f"{era}-open", 50),
        Capture(f"{era}-all", f"{era}-whole"),
        Void(f"{era}-void", f"{era}-gone"),
        Refund(f"{era}-back", of=f"{era}-sale", amount=20),
        Refund(f"{era}-again", of=f"{era}-sale", amount=5),
        SetFloor(f"{era}-floor", CAPPED, -500 + 40 * number),
        Freeze(f"{era}-freeze", "ada"),
        Unfreeze(f"{era}-unfreeze", ADA),
        Close(f"{era}-close", idle),
        Consolidate(f"{era}-merge", SHOP, USD),
        Consolidate(f"{era}-merge-nothing", ADA, number),
        Sweep(f"{era}-payout", SHOP, BANK, USD, max=30),
        Sweep(f"{era}-no-payout", ADA, BANK, EUR),
        RunSaga(f"{era}-saga", (deposit(100), pay(60))),
    )
    raw = Envelope(creates=(NewPosting(BANK, EUR, -number), NewPosting(SHOP, EUR, number)))
    await run(ledger, CommitEnvelope(f"{era}-raw", raw), CommitEnvelope(f"{era}-raw-again", raw))
    await run(ledger, Reverse(f"{era}-undo", await run(ledger, Commit(f"{era}-mistake", pay(1)))))
    paid = await run(ledger, Commit(f"{era}-plain", pay(2)))
    await run(ledger, *(Reverse(f"{era}-repay{again}", paid, ReverseMode.VALUE) for again in ("", "-again")))
    refused = await ledger.execute(
        [Commit(f"{era}-too-dear", pay(10**9)), RunSaga(f"{era}-failed-saga", (deposit(100), pay(10**9)))]
    )
    assert [outcome.error.code for outcome in refused] == ["insufficient_funds"] * 2

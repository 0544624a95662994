"""A small ledger with one of everything that the API can show."""

from datetime import UTC, datetime

from kuatia_core import Commit, Movement, PlaceHold, RunSaga, Transfer, UserData
from kuatia_core.transfers import deposit_movements
from kuatia_stream import Account, AccountPolicy, Asset, Book, BookPolicy, Ledger, PostgresStore
from tests.proofs.signed import sign

ADA, SHOP, BANK = "customers:ada", "shops:corner", "bank"
AWKWARD_IDS = [
    *("a/b", "/", "a//b/", "../order-17", ".", "..", "100%", "%2F", "%", "a?b=c", "a#b", "a b", " ", "a+b"),
    *("a;b", "a\\b", "zoë-注文-🧾", "\ufffd", "a\u2028b", "=1+1", "<b>", "x" * 128),
]


def payment(payer, payee, amount, asset="USD", **attached):
    return Transfer((Movement(payer, payee, asset, amount),), **attached)


def deposit(account, amount, asset="USD", **attached):
    return Transfer(deposit_movements(account, asset, amount, BANK), **attached)


def november(day):
    return datetime(2025, 11, day, 12, tzinfo=UTC)


async def open_books(ledger):
    await ledger.create_asset(Asset(840, "USD", 2), command_id="asset-usd")
    await ledger.create_account(Account(name=BANK, policy=AccountPolicy.EXTERNAL), command_id="open-bank")
    await ledger.create_account(Account(name=ADA, metadata={"tier": b"gold"}), command_id="open-ada")
    await ledger.create_account(Account(name=SHOP), command_id="open-shop")


async def tell(url):
    """Returns the id of the payment `order-17`."""
    await PostgresStore.migrate(url)
    async with await PostgresStore.connect(url) as store:
        ledger = Ledger(store)
        await open_books(ledger)
        await ledger.create_account(Account(-5, AccountPolicy.named("capped_overdraft", -500)))
        for name in ("customers:bob", "customers:bobby", "customers2"):
            await ledger.create_account(Account(name=name))
        await ledger.freeze("customers:bobby")
        allowed = [await ledger.account_id(name) for name in (ADA, SHOP)]
        await ledger.create_book(Book(7, "cards", BookPolicy([840], 0, allowed)))
        await ledger.commit(deposit(ADA, 1000_00), effective_at=november(1), command_id="top-up")
        await ledger.commit(deposit(ADA, 9, asset=77))
        attached = {
            "book": 7,
            "user_data": UserData(1 << 100, 2, 3),
            "metadata": {"order": b"17", "raw": b"\xff"},
        }
        paid = await ledger.commit(payment(ADA, SHOP, 10_50, **attached), command_id="order-17")
        await ledger.refund(of="order-17", amount=50, command_id="refund-17")
        for day in (20, 10, 10, 10):
            await ledger.commit(payment(ADA, -5, day), effective_at=november(day))
        mistake = await ledger.commit(payment(ADA, "customers:bob", 1))
        await ledger.reverse(mistake.transfer_id)
        await ledger.hold(payment(ADA, SHOP, 30_00), expires_in_s=86_400, command_id="booking-9")
        await ledger.capture("booking-9", 10_00, command_id="capture-9")
        await ledger.consolidate(SHOP, "USD")
        await ledger.commit(payment(ADA, SHOP, 1), command_id="@SUM(A1)")
        await ledger.execute([RunSaga("saga", (payment(ADA, SHOP, 2), payment(SHOP, -5, 2)))])
        await ledger.execute([Commit("too-much", payment(SHOP, ADA, 10**9))])
        await ledger.execute([PlaceHold(each, payment(ADA, -5, 1)) for each in AWKWARD_IDS])
        await ledger.close_period(november(2))
        await sign(store)
    return paid.transfer_id.hex()

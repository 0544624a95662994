"""A short history with every kind of leaf. It leaves no id to chance, so its hashes are always the same."""

from kuatia_stream import (
    Account,
    AccountPolicy,
    Asset,
    Book,
    BookPolicy,
    Commit,
    Envelope,
    NewPosting,
    RunSaga,
    TransferBuilder,
)

USD = 840
COMMANDS = (
    *("open-bank", "open-ada", "open-shop", "early", "usd", "book", "top-up", "order-17", "too-dear", "card"),
    *(
        "capture",
        "void",
        "refund",
        "raw",
        "raw-again",
        "undo",
        "saga",
        "failed-saga",
        "floor",
        "freeze",
        'né "x"/?',
    ),
)


def pay(amount, payer="customers:ada"):
    return TransferBuilder().pay(payer, 2, "USD", amount).build()


async def tell(ledger):
    await ledger.create_account(Account(9, AccountPolicy.EXTERNAL, name="bank"), command_id="open-bank")
    await ledger.create_account(Account(1, name="customers:ada"), command_id="open-ada")
    await ledger.create_account(Account(2, AccountPolicy.capped_overdraft(-5)), command_id="open-shop")
    await ledger.commit(TransferBuilder().deposit(1, USD, 7, 9).build(), command_id="early")
    await ledger.create_asset(Asset(USD, "USD", 2), command_id="usd")
    await ledger.create_book(Book(7, "retail", BookPolicy([USD], 0, [1, 2])), command_id="book")
    dated = TransferBuilder().deposit(1, USD, 100_00, 9).build()
    await ledger.commit(dated, command_id="top-up", effective_at="2020-01-31T12:00:00Z")
    await ledger.execute([Commit("order-17", pay(25_00)), Commit("too-dear", pay(900_00))])
    await ledger.hold(pay(10_00), command_id="card", expires_in_s=3_600)
    await ledger.capture("card", amount=4_00, final=False, command_id="capture")
    await ledger.void("card", command_id="void")
    await ledger.refund(of="order-17", amount=5_00, command_id="refund")
    raw = Envelope(creates=(NewPosting(9, 1, -5), NewPosting(2, 1, 5)))
    made = await ledger.commit_envelope(raw, command_id="raw")
    await ledger.commit_envelope(raw, command_id="raw-again")
    await ledger.reverse(made.transfer_id, command_id="undo")
    await ledger.execute([RunSaga("saga", (pay(1), pay(2))), RunSaga("failed-saga", (pay(3), pay(900_00)))])
    await ledger.set_floor(2, -50, command_id="floor")
    await ledger.freeze(2, command_id="freeze")
    await ledger.close_period("2020-02-01T00:00:00Z", command_id=COMMANDS[-1])
    await ledger.make_strict()

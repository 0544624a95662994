"""A ledger of all that a page could get wrong: markup, odd ids, huge amounts, huge transfers, many rows."""

from types import SimpleNamespace

from kuatia_core import (
    Account,
    AccountPolicy,
    Asset,
    Book,
    Commit,
    CreateAccount,
    PlaceHold,
    Share,
    TransferBuilder,
    Void,
)
from kuatia_core.commands import RunSaga

USD, WEI, POINTS = Asset(840, "USD", 2), Asset(7, "ETH", 18), 5
HUGE = 2**127 - 1
ODD_IDS = ["..", ".", "a/../b", "what?x=1&y#z", "100%", "%2F", " padded ", "a+b c", "ü/日本", "x" * 128]
CROWD = 60


def markup(place):
    """It breaks out of text, a title and either kind of attribute. `place` says where it was put."""
    return f"""'"></title><img class=injected src=/{place}><script>alert(1)</script>"""


def pay(payer, payee, amount, asset="USD"):
    return TransferBuilder().pay(payer, payee, asset, amount)


async def fill(ledger):
    """Returns the transfers that tests look for."""
    for asset in (USD, WEI):
        await ledger.create_asset(asset, command_id=f"asset-{asset.code}")
    await ledger.create_book(Book(3, markup("book")))
    attached = {markup("key"): markup("value"), "hidden": "right\u202eleft", "bytes": b"\xff\x00"}
    accounts = [
        Account(name="bank", policy=AccountPolicy.EXTERNAL),
        Account(name="customers:ada", book=3, metadata=attached),
        Account(name="customers:adam"),
        Account(name="shops"),
        Account(name="shops:corner", policy=AccountPolicy.capped_overdraft(-50_00)),
        Account(name="shops-old:a+b@c.d"),
        Account(name="whale"),
        Account(name="long:" + "n" * 250),
        Account(7),
        Account(10),
        *(Account(name=f"crowd:{number:03}") for number in range(CROWD)),
    ]
    await ledger.execute(CreateAccount(f"open-{place}", account) for place, account in enumerate(accounts))

    async def commit(command_id, builder):
        return (await ledger.commit(builder.build(), command_id=command_id)).transfer_id

    def deposit(account, asset, amount):
        return TransferBuilder().deposit(account, asset, amount, "bank")

    made = SimpleNamespace()
    made.deposit = await commit("top-up", deposit("customers:ada", "USD", 12_345_67))
    made.payment = await commit("order-17", pay("customers:ada", "shops:corner", 10_50))
    made.refund = (await ledger.refund(made.payment, 2_50, command_id="return-17")).transfer_id
    made.mistake = await commit("7", pay("customers:ada", 7, 1_00))
    made.reversal = (await ledger.reverse(made.mistake, command_id="undo")).transfer_id
    made.huge = await commit("huge", deposit("whale", "ETH", HUGE))
    made.points = await commit("points", deposit("customers:ada", POINTS, 1500))
    await commit("rent", pay("customers:ada", "shops", 3_00).pay("customers:ada", 10, "USD", 4_00))
    shares = [Share(f"crowd:{number:03}", amount=number + 1) for number in range(CROWD)]
    bulky = {f"key-{number:03}": "v" * 600 for number in range(100)}
    split = TransferBuilder().split("customers:ada", "USD", sum(range(CROWD + 1)), shares)
    made.wide = await commit("wide", split.metadata(bulky))
    made.from_wide = await commit("from-wide", pay("crowd:040", "customers:adam", 41))
    marked = pay("customers:ada", "shops:corner", 1_00).book(3).metadata(attached)
    made.marked = await commit(markup("command"), marked)
    await ledger.hold(marked.build(), command_id=markup("hold"), expires_in_s=86_400)
    await ledger.hold(pay("customers:ada", "shops:corner", 50_00).build(), command_id="auth-1")
    made.capture = (await ledger.capture("auth-1", 20_00, command_id="ship-1")).transfer_id
    too_much = pay("customers:adam", "shops:corner", 90_00).build()
    await ledger.execute(
        [
            *(PlaceHold(each, pay("customers:ada", "shops", 1).build()) for each in ODD_IDS),
            *(Commit(f"declined-{number:02}", too_much) for number in range(30)),
        ]
    )
    small = pay("customers:ada", "shops", 5).build()
    await ledger.execute([RunSaga("saga-done", (small, small)), RunSaga("saga-undone", (small, too_much))])
    await ledger.execute([Void(markup("rejected"), markup("message"))])
    return made

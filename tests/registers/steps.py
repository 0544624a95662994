from kuatia_stream import TransferBuilder

ADA, SHOP, BANK = "customers:ada", "shops:corner", "bank"


def pay(amount, payer=ADA, payee=SHOP, asset="USD"):
    return TransferBuilder().pay(payer, payee, asset, amount).build()


async def codes(ledger, *commands):
    """What came of each, when they share a batch."""
    return [each.error.code if each.error else "committed" for each in await ledger.execute(commands)]


async def last_event(ledger):
    return (await ledger.get_events_since(0, 10_000))[-1]

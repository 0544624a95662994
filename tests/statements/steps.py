from kuatia_core.moments import to_unix_ms
from kuatia_stream import TransferBuilder

ADA, SHOP, FEES, BANK = "customers:ada", "shops:corner", "fees", "bank"


def day(number, month=11):
    return to_unix_ms(f"2025-{month:02}-{number:02}T00:00:00Z")


def pay(amount, payer=ADA, payee=SHOP, asset="USD", **metadata):
    return TransferBuilder().pay(payer, payee, asset, amount).metadata(metadata).build()


async def lines_of(statement):
    return [line async for line in statement.lines()]

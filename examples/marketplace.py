"""A marketplace, from a card's authorization to the seller's payout.

Each command_id comes from the order that it belongs to, so the script can be run again, or after a crash, and
no money moves twice.
"""

import asyncio
from collections import Counter
from contextlib import aclosing
from fractions import Fraction

from kuatia_stream import Account, AccountPolicy, Amount, LedgerClient, Share, Transfer, TransferBuilder
from kuatia_topics import ReceiptMessage

USD, EUR = 840, 978
CURRENCIES = {USD: "USD", EUR: "EUR"}
BANK, FEES, EXCHANGE, SELLER, US_BUYER, EU_BUYER = range(400, 406)
ACCOUNTS = {
    "bank": Account(BANK, AccountPolicy.EXTERNAL),
    "fees": Account(FEES),
    "exchange": Account(EXCHANGE, AccountPolicy.UNCAPPED_OVERDRAFT),  # may be short of either currency
    "seller": Account(SELLER),
    "US buyer": Account(US_BUYER),
    "EU buyer": Account(EU_BUYER),
}
SELLER_AND_FEE = [Share(SELLER, weight=97), Share(FEES, weight=3)]
EUR_PER_USD = Fraction(92, 100)
WEEK_S = 7 * 24 * 60 * 60
CENTS = Amount(2)


def order(name: str, buyer: int, price: str, pays_in: int = USD) -> Transfer:
    """The exchange, the seller's share and the fee all apply, or none."""
    transfer, payer, price_usd = TransferBuilder().metadata({"order": name}), buyer, CENTS.parse(price)
    if pays_in == EUR:
        # Each asset balances on its own, so an exchange is two payments through an account that holds both.
        transfer.pay(buyer, EXCHANGE, EUR, round(price_usd * EUR_PER_USD))
        payer = EXCHANGE
    return transfer.split(payer, USD, price_usd, SELLER_AND_FEE).build()


def report(receipt: ReceiptMessage) -> ReceiptMessage:
    moved = "" if receipt.amount is None else f" {CENTS.format(receipt.amount)}"
    print(f"{receipt.command_id}: {receipt.error.code if receipt.error else receipt.status}{moved}")
    return receipt


async def print_balances(client: LedgerClient, last_transfer: str | None) -> None:
    """A balance is the sum of its deltas. Events follow receipts shortly, so read up to the last transfer."""
    balances = Counter[tuple[int, int]]()
    async with aclosing(client.events()) as events:
        async for event in events:
            for delta in event.deltas:
                balances[delta.account, delta.asset] += delta.amount
            if event.transfer_id == last_transfer:
                break
    for name, account in ACCOUNTS.items():
        for asset, currency in CURRENCIES.items():
            if balance := balances[account.id, asset]:
                print(f"{name:<9}{CENTS.format(balance):>9} {currency}")


async def main() -> None:
    async with LedgerClient() as client:
        for account in ACCOUNTS.values():
            await client.create_account(account, command_id=f"open-{account.id}")
        await client.deposit(US_BUYER, USD, CENTS.parse("100.00"), BANK, command_id="card-charge-1")
        await client.deposit(EU_BUYER, EUR, CENTS.parse("200.00"), BANK, command_id="card-charge-2")

        # Checkout sets the money aside. The lamps' hold leaves too little for the rug.
        for name, transfer in {
            "lamps": order("lamps", US_BUYER, "90.00"),
            "rug": order("rug", US_BUYER, "12.50"),
            "desk": order("desk", EU_BUYER, "150.00", pays_in=EUR),
        }.items():
            report(await client.hold(transfer, expires_in_s=WEEK_S, command_id=f"authorize-{name}"))

        # Each parcel is charged as it ships. The third lamp is sold out, so the second parcel is the last.
        lamp = CENTS.parse("30.00")
        report(await client.capture("authorize-lamps", lamp, command_id="ship-lamp-1"))
        report(await client.capture("authorize-lamps", lamp, final=True, command_id="ship-lamp-2"))
        report(await client.capture("authorize-desk", command_id="ship-desk"))

        # One lamp arrives scratched. The seller and the marketplace each return their part.
        report(await client.refund(of="ship-lamp-2", amount=CENTS.parse("10.00"), command_id="scratch"))

        # The seller is paid all that it has, but for a reserve against later refunds.
        payout = report(await client.sweep(SELLER, BANK, USD, keep=CENTS.parse("20.00"), command_id="payout"))
        await print_balances(client, payout.transfer_id)


if __name__ == "__main__":
    asyncio.run(main())

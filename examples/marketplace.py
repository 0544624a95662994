"""A marketplace: a sale with a fee, a sale across currencies, a refund and a payout.

Each command_id comes from the order that it belongs to, so the script can be run again, or after a crash, and
no money moves twice.
"""

import asyncio
from collections import Counter
from contextlib import aclosing
from fractions import Fraction

from kuatia_stream import Account, AccountPolicy, Amount, Commit, LedgerClient, TransferBuilder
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
FEE_RATE = Fraction(3, 100)
EUR_PER_USD = Fraction(92, 100)
CENTS = Amount(2)


def sale(order: str, buyer: int, price_usd: int, pays_in: int = USD) -> Commit:
    """One transfer: the exchange, the seller's share and the fee all apply, or none."""
    transfer = TransferBuilder().metadata({"order": order})
    payer = buyer
    if pays_in == EUR:
        # Each asset balances on its own, so an exchange is two payments through an account that holds both.
        transfer.pay(buyer, EXCHANGE, EUR, round(price_usd * EUR_PER_USD))
        payer = EXCHANGE
    fee = round(price_usd * FEE_RATE)
    transfer.pay(payer, SELLER, USD, price_usd - fee).pay(payer, FEES, USD, fee)
    return Commit(f"sale-{order}", transfer.build())


def report(receipt: ReceiptMessage) -> ReceiptMessage:
    print(f"{receipt.command_id}: {receipt.error.code if receipt.error else receipt.status}")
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

        lamp = report(await client.send(sale("lamp", US_BUYER, CENTS.parse("40.00"))))
        report(await client.send(sale("book", US_BUYER, CENTS.parse("12.50"))))
        report(await client.send(sale("desk", EU_BUYER, CENTS.parse("150.00"), pays_in=EUR)))
        report(await client.send(sale("sofa", US_BUYER, CENTS.parse("900.00"))))

        # The lamp's change is spent on the book, so the refund goes by value. The fee goes back too.
        if lamp.transfer_id:
            report(await client.reverse(lamp.transfer_id, mode="value", command_id="refund-lamp"))

        payout = report(
            await client.withdraw(SELLER, USD, CENTS.parse("150.00"), BANK, command_id="payout-1")
        )
        await print_balances(client, payout.transfer_id)


if __name__ == "__main__":
    asyncio.run(main())

"""Open two accounts, fund one and pay the other, with `LedgerClient`."""

import asyncio

from kuatia_stream import Account, AccountPolicy, Commit, LedgerClient, TransferBuilder

USD = 840
BANK, ALICE, BOB = 100, 101, 102


async def main() -> None:
    async with LedgerClient() as client:
        for account in (Account(BANK, AccountPolicy.EXTERNAL), Account(ALICE), Account(BOB)):
            await client.create_account(account, command_id=f"open-{account.id}")
        await client.deposit(ALICE, USD, 10_000, external=BANK, command_id="alice-top-up")

        # The id makes a retry safe: the second copy moves nothing.
        for _ in range(2):
            receipt = await client.pay(ALICE, BOB, USD, 2_500, command_id="alice-rent")
            print(f"{receipt.command_id}: {receipt.status}, duplicate={receipt.duplicate}")

        # A rejection is a receipt too.
        receipt = await client.pay(ALICE, BOB, USD, 99_000, command_id="alice-yacht")
        if receipt.error:
            print(f"{receipt.command_id}: {receipt.error.code}")

        tip = TransferBuilder().pay(ALICE, BOB, USD, 1).build()
        tips = (Commit(f"alice-tip-{number}", tip) for number in range(1_000))
        statuses = [receipt.status async for receipt in client.send_all(tips)]
        print(f"{statuses.count('committed')} tips committed")


if __name__ == "__main__":
    asyncio.run(main())

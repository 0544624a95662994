"""Report large credits and rejected commands. Run it with `python faust_agents.py worker --without-web`."""

from collections.abc import AsyncIterable

from kuatia_stream.faust_topics import LedgerApp
from kuatia_topics import EventMessage, ReceiptMessage

LARGE = 5_000

app = LedgerApp("ledger-alerts", worker_redirect_stdouts=False)


@app.agent(app.events_topic())
async def report_large_credits(events: AsyncIterable[EventMessage]) -> None:
    async for event in events:
        for delta in event.deltas:
            if delta.amount >= LARGE:
                account = delta.name or delta.account
                print(f"account {account} received {delta.amount} of asset {delta.asset}", flush=True)


@app.agent(app.receipts_topic())
async def report_rejections(receipts: AsyncIterable[ReceiptMessage]) -> None:
    async for receipt in receipts:
        if receipt.error:
            print(f"{receipt.command_id} was rejected: {receipt.error.code}", flush=True)


if __name__ == "__main__":
    app.main()

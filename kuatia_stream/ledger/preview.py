"""Resolves a transfer against the store, without committing it."""

from kuatia_core import Envelope, Posting, PostingStatus, Transfer, resolve
from kuatia_core.handlers.commit import foresee_transfer
from kuatia_core.ids import Holding
from kuatia_core.planning.funds import next_limit
from kuatia_core.planning.needs import Needs
from kuatia_stream.store.protocols import Store


async def preview(store: Store, transfer: Transfer) -> Envelope:
    foresee_transfer(transfer, needs := Needs())
    accounts = {account.id: account for account in await store.get_account_heads(needs.accounts)}
    funds = {holding: await _cover(store, holding, amount) for holding, amount in needs.debits}
    return resolve(transfer, accounts, lambda account, asset, _: funds[account, asset], store.money)


async def _cover(store: Store, holding: Holding, amount: int) -> list[Posting]:
    """The largest active postings, until they cover `amount` or run out."""
    limit = 1
    while True:
        live = (await store.get_largest_postings({holding: limit})).get(holding, [])
        chosen, lacking = [], amount
        for posting in live:
            if lacking > 0 and posting.value > 0 and posting.status is PostingStatus.ACTIVE:
                chosen.append(posting)
                lacking -= posting.value
        if lacking <= 0 or len(live) < limit or live[-1].value <= 0:
            return chosen
        limit = next_limit(limit)

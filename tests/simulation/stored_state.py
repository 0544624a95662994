"""The audit's invariants, from the store's own reads, at every point of the event log."""

from collections import defaultdict

from kuatia_core import EventType, Funds, PostingStatus
from kuatia_stream.store.records import HistoryQuery
from tests.simulation.replica import Replica
from tests.simulation.violation import require


async def audit(store):
    """Replay the log, compare every table with the result, and return that."""
    require(not await store.list_saga_heads(), "leftovers", "a batch is still pending")
    replica, statements = Replica(store.money), defaultdict(list)
    replica.books = {book.id: book for book in await store.list_books()}
    recorded = 0
    for seq, event in enumerate(await store.get_events_since(0, 1 << 30), start=1):
        require(event.seq == seq, "events", "a gap before", event.seq)
        require(event.timestamp >= recorded, "times", "the recorded time falls at", event)
        recorded = event.timestamp
        if event.type is EventType.ASSET_CREATED:
            replica.register(event.asset)
        if event.type is EventType.PERIOD_CLOSED:
            replica.close_period(event.closed_before)
        replica.move_held({(account, asset): amount for account, asset, amount in event.held_deltas})
        if event.version is not None:
            await _replay_account_event(store, replica, event)
        if event.type is not EventType.TRANSFER_COMMITTED:
            continue
        replica.apply(event.transfer_id, (await store.get_transfer(event.transfer_id)).envelope)
        require(event.dated_at == replica.dates[event.transfer_id], "events", "the wrong date in", event)
        require(not replica.is_closed(event.effective_at), "periods", "behind a closing:", event)
        deltas = sorted((*holding, amount) for holding, amount in replica.changes[event.transfer_id].items())
        require(list(event.deltas) == deltas, "events", "wrong deltas in", event)
        for account, asset, amount in deltas:
            statements[account].append((event.transfer_id, asset, amount, replica.balances[account, asset]))

    accounts = await store.list_accounts()
    require({a.id: a for a in accounts} == replica.accounts, "events", "an account version has no event")
    require(
        await store.find_accounts(replica.names) == replica.names, "names", "a name finds another account"
    )
    require({a.id: a for a in await store.list_assets()} == replica.assets, "events", "an asset has no event")
    closed_before = (await store.get_rules()).closed_before
    require(closed_before == max(replica.closings, default=None), "periods", "closed before", closed_before)
    for account in accounts:
        await _compare_account(store, replica, account.id, statements[account.id])
    return replica


async def _replay_account_event(store, replica, event):
    version = (await store.get_account_history(event.account))[event.version - 1]
    if event.type is EventType.ACCOUNT_CREATED:
        replica.open(version)
    elif event.type is EventType.ACCOUNT_UPDATED:
        replica.set_floor(event.account, version.policy.floor)
    else:
        replica.change(event.account, event.type)
    require(replica.accounts[event.account] == version, "events", "the stored version differs from", event)


async def _compare_account(store, replica, account, statement):
    history = await store.query_history(HistoryQuery(account=account, limit=1 << 30))
    entries = [(e.transfer.transfer_id, e.asset, e.amount, e.balance) for _, e in history]
    require(entries == statement, "events", "transfers and events differ for account", account)

    postings = await store.get_postings_by_account(account)
    reserved = [
        p for p in postings if p.reservation is not None or p.status is PostingStatus.PENDING_INACTIVE
    ]
    require(not reserved, "leftovers", "still reserved:", reserved)
    stored = {p.id: (p.asset, p.value, p.status is PostingStatus.ACTIVE) for p in postings}
    made = {
        id: (p.asset, p.value, id in replica.live) for id, p in replica.postings.items() if p.owner == account
    }
    require(stored == made, "postings", "postings and envelopes differ for account", account)

    # A hold that began and ended in one batch leaves no row, and one that spanned two leaves a row of zeros.
    stored = await store.get_account_funds(account)
    assets = {p.asset for p in postings} | {asset for owner, asset in +replica.held if owner == account}
    funds = {
        asset: Funds(sum(replica.held_by(account, asset)), replica.held[account, asset])
        for asset in assets | stored.keys()
    }
    require(stored == funds, "balances", "not the sum of postings and holds:", account)

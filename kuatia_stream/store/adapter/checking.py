"""Checks a plan's facts with a store's primitives. `kuatia.broken_fact` does the same in PostgreSQL."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Final

from kuatia_core import HoldStatus, PostingStatus
from kuatia_core.planning.batch import BatchPlan
from kuatia_stream.store.adapter.reading import sample_holds, sample_postings
from kuatia_stream.store.payments import payments_of
from kuatia_stream.store.protocols import Primitives
from kuatia_stream.store.registers import registers_of


async def _keys_are_free(store: Primitives, plan: BatchPlan) -> bool:
    return not await store.get_outcomes([*plan.facts.free_keys, *[row.key for row in plan.writes.outcomes]])


async def _versions_are_current(store: Primitives, plan: BatchPlan) -> bool:
    versions = plan.facts.versions
    current = {head.id: head.version for head in await store.get_account_heads(versions)} if versions else {}
    return all(current.get(account, 0) == version for account, version in versions.items())


async def _transfers_are_absent(store: Primitives, plan: BatchPlan) -> bool:
    ids = [*plan.facts.absent_transfers, *[transfer.transfer_id for transfer in plan.writes.transfers]]
    return not (ids and await store.get_transfers(ids))


async def _books_are_absent(store: Primitives, plan: BatchPlan) -> bool:
    return not (plan.facts.absent_books and await store.get_books(plan.facts.absent_books))


async def _postings_are_absent(store: Primitives, plan: BatchPlan) -> bool:
    return not (plan.facts.absent_postings and await store.get_postings(plan.facts.absent_postings))


async def _postings_are_live(store: Primitives, plan: BatchPlan) -> bool:
    ids = plan.facts.live_postings
    found = await store.get_postings(ids) if ids else []
    return sum(posting.status is not PostingStatus.INACTIVE for posting in found) == len(ids)


async def _tallies_agree(store: Primitives, plan: BatchPlan) -> bool:
    for account, asset, least_value, number, total in plan.facts.tallies:
        limit = max(number, 0) + len(plan.writes.inputs) + 1
        live = (await store.get_largest_postings({(account, asset): limit})).get((account, asset), [])
        values = [
            each.value for each in live if each.value >= least_value and each.id not in plan.state.spent
        ]
        if (len(values), sum(values)) != (number, total):
            return False
    return True


async def _accounts_are_emptied(store: Primitives, plan: BatchPlan) -> bool:
    for account in sorted(plan.facts.emptied_accounts):
        live = await sample_postings(store, account, len(plan.writes.inputs) + 1)
        if any(posting.id not in plan.state.spent for posting in live):
            return False
    return True


async def _holds_are_as_read(store: Primitives, plan: BatchPlan) -> bool:
    versions = plan.facts.hold_versions | {
        id: write.stored_version for id, write in plan.writes.holds.items()
    }
    stored = (
        {hold.id: hold.version for hold in await payments_of(store).get_holds(versions)} if versions else {}
    )
    return all(stored.get(hold_id, 0) == version for hold_id, version in versions.items())


async def _holds_are_open(store: Primitives, plan: BatchPlan) -> bool:
    ids = plan.facts.open_holds
    found = await payments_of(store).get_holds(ids) if ids else []
    return sum(hold.status is HoldStatus.OPEN for hold in found) == len(ids)


async def _accounts_are_unheld(store: Primitives, plan: BatchPlan) -> bool:
    written = plan.writes.holds
    for account in sorted(plan.facts.unheld_accounts):
        if any(hold_id not in written for hold_id in await sample_holds(store, account, len(written) + 1)):
            return False
    return True


async def _refunds_are_as_read(store: Primitives, plan: BatchPlan) -> bool:
    counts = plan.facts.refund_counts
    lasts = await payments_of(store).get_last_refunds(counts) if counts else []
    return {last.transfer_id: last.number for last in lasts} == {id: n for id, n in counts.items() if n}


async def _assets_are_as_read(store: Primitives, plan: BatchPlan) -> bool:
    for account, count in plan.facts.asset_counts.items():
        if len(await store.get_account_balances(account)) != count:
            return False
    return True


async def _names_are_absent(store: Primitives, plan: BatchPlan) -> bool:
    return not (plan.facts.absent_names and await registers_of(store).find_accounts(plan.facts.absent_names))


async def _assets_are_absent(store: Primitives, plan: BatchPlan) -> bool:
    return not (plan.facts.absent_assets and await registers_of(store).get_assets(plan.facts.absent_assets))


async def _period_is_open(store: Primitives, plan: BatchPlan) -> bool:
    if (moment := plan.facts.open_period) is None:
        return True
    closed_before = (await registers_of(store).get_rules()).closed_before
    return closed_before is None or closed_before <= moment


CHECKS: Final[Mapping[str, Callable[[Primitives, BatchPlan], Awaitable[bool]]]] = {
    "free_keys": _keys_are_free,
    "versions": _versions_are_current,
    "absent_transfers": _transfers_are_absent,
    "absent_books": _books_are_absent,
    "absent_postings": _postings_are_absent,
    "live_postings": _postings_are_live,
    "tallies": _tallies_agree,
    "emptied_accounts": _accounts_are_emptied,
    "hold_versions": _holds_are_as_read,
    "open_holds": _holds_are_open,
    "unheld_accounts": _accounts_are_unheld,
    "refund_counts": _refunds_are_as_read,
    "asset_counts": _assets_are_as_read,
    "absent_names": _names_are_absent,
    "absent_assets": _assets_are_absent,
    "open_period": _period_is_open,
}
"""All but the balances and what is held of them, which finalizing reads in any case."""

"""Checks a plan's facts with a store's primitives. `kuatia.broken_fact` does the same in PostgreSQL."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Final

from kuatia_core import PostingStatus
from kuatia_core.planning.batch import BatchPlan
from kuatia_stream.store.adapter.reading import sample_postings
from kuatia_stream.store.protocols import Primitives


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


CHECKS: Final[Mapping[str, Callable[[Primitives, BatchPlan], Awaitable[bool]]]] = {
    "free_keys": _keys_are_free,
    "versions": _versions_are_current,
    "absent_transfers": _transfers_are_absent,
    "absent_books": _books_are_absent,
    "absent_postings": _postings_are_absent,
    "live_postings": _postings_are_live,
    "tallies": _tallies_agree,
    "emptied_accounts": _accounts_are_emptied,
}
"""All but the balances, which finalizing reads in any case."""

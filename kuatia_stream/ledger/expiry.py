"""Ends the holds whose deadline has passed, in batches on the one commit path."""

from kuatia_core.handlers.release import Expire
from kuatia_stream.ledger.commit_path import CommitPath
from kuatia_stream.ledger.retrying import retrying
from kuatia_stream.ledger.sharing import rounds_alone
from kuatia_stream.store.payments import payments_of

_PAGE_HOLDS = 10_000


async def expire_holds(path: CommitPath, cutoff: int) -> int:
    """Expire every hold that was due at `cutoff`. Returns how many of them this call ended."""
    store, count = payments_of(path.context.store), 0
    while due := await retrying(lambda: store.list_due_holds(cutoff, _PAGE_HOLDS)):
        async for outcomes in rounds_alone(path.lane([Expire(id, cutoff).request() for id in due], {})):
            count += sum(not outcome.duplicate for outcome in outcomes)
    return count

"""Reads the batches that the ledger has committed, and turns each into its leaves."""

from collections.abc import AsyncIterator, Sequence

from kuatia_stream.proofs.labels import Labels
from kuatia_stream.proofs.leaves import Leaf, encode_leaves
from kuatia_stream.proofs.rows import BatchRows, Share, event_of, shares_of
from kuatia_stream.store.postgres import named_sql
from kuatia_stream.store.postgres.driver import Statements, integers

_NAMED = named_sql.load("kuatia_stream.proofs", "history.sql")
_EVENT = _NAMED.pop("event").removesuffix(";")
_SQL = {name: query.replace("SELECT <event>", f"SELECT {_EVENT}\n") for name, query in _NAMED.items()}
_PAGE_ROWS = 20_000


class History(Statements):
    """It remembers the names that it has read, so keep one for as long as its store."""

    def __init__(self, beside: Statements) -> None:
        super().__init__(beside._runner, beside._money)
        self._labels = Labels()

    async def page(self, after_batch: int, last_batch: int) -> AsyncIterator[tuple[int, list[Leaf]]]:
        """Each batch's number and leaves, for as many of these batches as are read at once."""
        for row in await self._rows(_SQL["batches"], after_batch, last_batch, _PAGE_ROWS):
            batch = BatchRows(*row)
            yield batch.number, await self._leaves(batch, shares_of(batch))

    async def leaf(self, batch_number: int, name: str) -> Leaf | None:
        for row in await self._rows(_SQL["batches"], batch_number - 1, batch_number, _PAGE_ROWS):
            batch = BatchRows(*row)
            for leaf in await self._leaves(batch, [each for each in shares_of(batch) if each.name == name]):
                return leaf
        return None

    async def _leaves(self, batch: BatchRows, shares: Sequence[Share]) -> list[Leaf]:
        events = [event for share in shares for event in share.events]
        if wanting := [share for share in shares if share.unexplained]:
            wanted = {transfer for share in wanting for transfer in share.unexplained}
            rows = await self._rows(_SQL["events_of_transfers"], [*wanted], batch.last_seq)
            referred = {event.transfer_id: event for event in [event_of(row) for (row,) in rows]}
            events += referred.values()
            for share in wanting:
                share.referred = [referred[each] for each in share.unexplained if each in referred]
        accounts, assets = self._labels.lacking(events)
        if accounts or assets:
            [found] = await self._rows(_SQL["labels"], integers(accounts), integers(assets))
            self._labels.learn(assets, *found)
        return encode_leaves(batch, shares, self._labels)

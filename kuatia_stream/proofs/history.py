"""Reads the batches that the ledger has committed, and turns each into its leaves."""

from collections.abc import AsyncIterator, Sequence
from math import inf
from operator import itemgetter

from kuatia_stream.proofs.labels import Labels
from kuatia_stream.proofs.leaves import Leaf, encode_leaves
from kuatia_stream.proofs.plain_leaves import Plain, encode_plain, split_plain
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
            plain, batch = split_plain(BatchRows(*row))
            await self._complete(batch, shares := shares_of(batch), plain)
            leaves = encode_leaves(batch, shares, self._labels) + encode_plain(batch, plain, self._labels)
            if plain and shares:
                places = [*map(_place_of, shares), *map(itemgetter(0), plain)]
                leaves = [leaf for _, leaf in sorted(zip(places, leaves, strict=True), key=itemgetter(0))]
            yield batch.number, leaves

    async def leaf(self, batch_number: int, command_id: str) -> bytes | None:
        for row in await self._rows(_SQL["batches"], batch_number - 1, batch_number, _PAGE_ROWS):
            batch = BatchRows(*row)
            await self._complete(batch, own := [each for each in shares_of(batch) if each.name == command_id])
            for _, data in encode_leaves(batch, own, self._labels):
                return data
        return None

    async def _complete(self, batch: BatchRows, shares: Sequence[Share], plain: Sequence[Plain] = ()) -> None:
        """Read what the leaves need from outside their batch."""
        events = [event for share in shares for event in share.events]
        if wanting := [share for share in shares if share.unexplained]:
            wanted = {transfer for share in wanting for transfer in share.unexplained}
            rows = await self._rows(_SQL["events_of_transfers"], [*wanted], batch.last_seq)
            referred = {event.transfer_id: event for event in [event_of(row, "") for (row,) in rows]}
            events += referred.values()
            for share in wanting:
                share.referred = [referred[each] for each in share.unexplained if each in referred]
        accounts, assets = self._labels.lacking(events, [*map(itemgetter(4), plain)], batch.last_seq or 0)
        if accounts or assets:
            [found] = await self._rows(_SQL["labels"], integers(accounts), integers(assets))
            self._labels.learn(assets, *found)


def _place_of(share: Share) -> float:
    return -inf if share.settings is not None else share.events[0].seq if share.events else inf

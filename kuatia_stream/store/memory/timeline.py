"""Reading by effective time over `Tables`."""

from collections.abc import Collection, Sequence
from heapq import merge
from itertools import chain, groupby, islice

from kuatia_core import AccountId, Cent, EnvelopeId, LedgerEvent
from kuatia_core.attachments import NO_METADATA, Metadata
from kuatia_core.ids import Holding
from kuatia_stream.store.memory.chronicle import Chronicle, Course
from kuatia_stream.store.memory.tables import Tables
from kuatia_stream.store.timeline import Opening, Step, StepQuery, TimelineStore, has_metadata

_UNTOUCHED = Course()


class MemoryTimeline(TimelineStore):
    _tables: Tables

    async def get_balances_at(self, wanted: Sequence[tuple[Holding, int]], known_at: int) -> list[Cent]:
        return [self._course(holding).balance(at, known_at) for holding, at in wanted]

    async def query_steps(self, query: StepQuery) -> list[Step]:
        bounds = query.after, query.until, query.known_at
        if query.account is None:
            steps = self._chronicle().log.steps(*bounds)
        elif query.asset is not None:
            steps = self._course((query.account, query.asset)).steps(*bounds)
        else:
            assets = self._tables.balances.get(query.account, ())
            merged = merge(*[self._course((query.account, asset)).steps(*bounds) for asset in assets])
            steps = (Step(*place) for place, _ in groupby(step[:2] for step in merged))
        return [*islice(steps, query.limit)]

    async def get_transfer_events_at(
        self, seqs: Sequence[int], limit: int, metadata: Metadata = NO_METADATA
    ) -> list[LedgerEvent]:
        log = self._tables.events
        events = (log[seq - 1] for seq in seqs if 0 < seq <= len(log))
        return [
            *islice((each for each in events if each.transfer_id and has_metadata(each, metadata)), limit)
        ]

    async def get_transfer_events(self, ids: Collection[EnvelopeId]) -> list[LedgerEvent]:
        known = self._chronicle().transfers
        return [known[transfer_id] for transfer_id in dict.fromkeys(ids) if transfer_id in known]

    async def list_refund_ids(self, transfer_id: EnvelopeId) -> list[EnvelopeId]:
        return [*self._chronicle().refunds.get(transfer_id, ())]

    async def list_openings(self, under: str | None, after: Opening | None, limit: int) -> list[Opening]:
        accounts, names, seqs = self._tables.accounts, self._tables.names, self._chronicle().openings
        if under is None:
            ids = accounts.irange(after.account if after else None, inclusive=(False, True))
        else:
            own = [under] if after is None and under in names else []
            start = max(f"{under}:", (after and after.name) or "")
            ids = map(names.__getitem__, chain(own, names.irange(start, f"{under};", (False, False))))
        return [Opening(id, accounts[id][0].name, seqs.get(id)) for id in islice(ids, limit)]

    async def list_holdings(self, accounts: Collection[AccountId], known_at: int) -> list[Holding]:
        balances = self._tables.balances
        holdings = [(account, asset) for account in accounts for asset in balances.get(account, ())]
        return [holding for holding in holdings if self._course(holding).had_begun(known_at)]

    def _chronicle(self) -> Chronicle:
        self._tables.chronicle.catch_up(self._tables.events)
        return self._tables.chronicle

    def _course(self, holding: Holding) -> Course:
        return self._chronicle().courses.get(holding, _UNTOUCHED)

"""Reading by effective time in PostgreSQL. routines_of_dates.sql does most of the work."""

from collections.abc import Collection, Sequence

from kuatia_core import AccountId, Cent, EnvelopeId, LedgerEvent
from kuatia_core.attachments import NO_METADATA, Metadata
from kuatia_core.ids import Holding
from kuatia_core.limits import I64_RANGE
from kuatia_stream.store.postgres.driver import Statements, integer_columns, integers
from kuatia_stream.store.postgres.event_rows import events_of
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.timeline import Opening, Step, StepQuery, TimelineStore, has_metadata

_SQL = queries("timeline")


class PostgresTimeline(Statements, TimelineStore):
    async def get_balances_at(self, wanted: Sequence[tuple[Holding, int]], known_at: int) -> list[Cent]:
        arguments = integer_columns([(*holding, at) for holding, at in wanted], 3)
        return [
            int(balance) for (balance,) in await self._rows(_SQL["get_balances_at"], *arguments, known_at)
        ]

    async def query_steps(self, query: StepQuery) -> list[Step]:
        bounds = *query.after, query.until, query.known_at, query.limit
        if query.account is None:
            rows = await self._rows(_SQL["steps_of_log"], *bounds)
        elif query.asset is None:
            rows = await self._rows(_SQL["steps_of_account"], *bounds, query.account)
        else:
            rows = await self._rows(_SQL["steps_of_holding"], *bounds, query.account, query.asset)
        return [Step(effective_at, seq, int(amount)) for effective_at, seq, amount in rows]

    async def get_transfer_events_at(
        self, seqs: Sequence[int], limit: int, metadata: Metadata = NO_METADATA
    ) -> list[LedgerEvent]:
        # The server only looks for these bytes anywhere in the envelope, so it may give too many.
        needles = [*(key.encode(errors="replace") for key in metadata), *metadata.values()]
        found: list[LedgerEvent] = []
        while seqs and (wanted := limit - len(found)):
            events = events_of(
                await self._rows(_SQL["get_transfer_events_at"], integers(seqs), limit, needles)
            )
            found += [event for event in events if has_metadata(event, metadata)][:wanted]
            seqs = seqs[seqs.index(events[-1].seq) + 1 :] if len(events) == limit else ()
        return found

    async def get_transfer_events(self, ids: Collection[EnvelopeId]) -> list[LedgerEvent]:
        return events_of(await self._rows(_SQL["get_transfer_events"], [*dict.fromkeys(ids)]))

    async def list_refund_ids(self, transfer_id: EnvelopeId) -> list[EnvelopeId]:
        return [refund_id for (refund_id,) in await self._rows(_SQL["list_refund_ids"], transfer_id)]

    async def list_openings(self, under: str | None, after: Opening | None, limit: int) -> list[Opening]:
        if under is not None:
            rows = await self._rows(_SQL["openings_by_name"], under, after.name if after else "", limit)
        elif after is None:
            rows = await self._rows(_SQL["openings_by_id"], I64_RANGE[0], None, limit)
        else:
            rows = await self._rows(_SQL["openings_by_id"], after.account, after.account, limit)
        return [Opening(*row) for row in rows]

    async def list_holdings(self, accounts: Collection[AccountId], known_at: int) -> list[Holding]:
        return [*map(tuple, await self._rows(_SQL["list_holdings"], integers(accounts), known_at))]

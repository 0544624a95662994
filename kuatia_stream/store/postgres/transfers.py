"""Transfers, balances and account histories in PostgreSQL."""

from collections.abc import Collection, Sequence

from kuatia_core import AccountId, AssetId, Cent, EnvelopeId, decode_envelope
from kuatia_core.ids import Holding
from kuatia_core.planning.writes import NewTransfer
from kuatia_stream.store.postgres.driver import Statements, columns, integer_columns, integers
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.protocols import NO_LIMIT, TransferStore
from kuatia_stream.store.records import HistoryEntry, HistoryQuery, TransferQuery, TransferRecord

_SQL = queries("transfers")
_ASSETS = 1 << 32


class PostgresTransfers(Statements, TransferStore):
    async def get_transfers(self, ids: Collection[EnvelopeId]) -> list[TransferRecord]:
        return [_record(*row) for row in await self._rows(_SQL["get_transfers"], list(ids))]

    async def store_transfers(self, transfers: Sequence[NewTransfer], timestamp: int) -> int:
        distinct = {transfer.transfer_id: transfer for transfer in transfers}
        if not distinct:
            return 0
        ids, envelopes, books, _ = columns(distinct.values(), 4)
        numbers = dict(await self._rows(_SQL["insert_transfers"], ids, envelopes, integers(books), timestamp))
        self._stored_transfers |= numbers
        await self._post([distinct[transfer_id] for transfer_id in numbers])
        return len(numbers)

    async def query_transfers(self, query: TransferQuery) -> list[tuple[int, TransferRecord]]:
        arguments = (query.after or 0, query.limit, query.since, query.until, query.book)
        if query.account is None:
            rows = await self._rows(_SQL["query_all_transfers"], *arguments)
        else:
            rows = await self._rows(_SQL["query_account_transfers"], *arguments, query.account)
        return [(position, _record(*row)) for position, *row in rows]

    async def query_history(self, query: HistoryQuery) -> list[tuple[int, HistoryEntry]]:
        sql, start = ("history_newest_first", NO_LIMIT) if query.newest_first else ("history_oldest_first", 0)
        after = (start, 0) if query.after is None else divmod(query.after, _ASSETS)
        rows = await self._rows(_SQL[sql], query.account, query.asset, *after, query.limit)
        return [
            (position * _ASSETS + asset, HistoryEntry(_record(*transfer), asset, int(amount), int(balance)))
            for position, asset, amount, balance, *transfer in rows
        ]

    async def get_balances(self, holdings: Collection[Holding]) -> dict[Holding, Cent]:
        rows = await self._rows(_SQL["get_balances"], *integer_columns(holdings, 2)) if holdings else ()
        return {(account, asset): int(balance) for account, asset, balance in rows}

    async def get_account_balances(self, account: AccountId) -> dict[AssetId, Cent]:
        return {
            asset: int(balance) for asset, balance in await self._rows(_SQL["get_account_balances"], account)
        }

    async def _post(self, transfers: Sequence[NewTransfer]) -> None:
        """Move each balance once, however many transfers touch it, and write the entries that lead there."""
        totals: dict[Holding, Cent] = {}
        for transfer in transfers:
            for account, asset, amount in transfer.deltas:
                totals[account, asset] = totals.get((account, asset), 0) + amount
        if not totals:
            return
        if len(transfers) > 1 and max(map(abs, totals.values())) > self._money.max:
            # From one end of the range to the other is further than a column can say.
            await self._post(transfers[: len(transfers) // 2])
            await self._post(transfers[len(transfers) // 2 :])
            return
        moved = await self._rows(
            _SQL["move_balances"], *integer_columns(totals, 2), integers(totals.values())
        )
        running = {
            (account, asset): int(balance) - totals[account, asset] for account, asset, balance in moved
        }
        entries = []
        [(last_position,)] = await self._rows(_SQL["take_positions"], len(transfers))
        for position, transfer in enumerate(transfers, start=last_position + 1):
            number = self._stored_transfers[transfer.transfer_id]
            for account, asset, amount in transfer.deltas:
                running[account, asset] = balance = running[account, asset] + amount
                entries.append((account, asset, number, position, amount, balance))
        await self._count(_SQL["insert_entries"], *integer_columns(entries, 6))


def _record(transfer_id: EnvelopeId, envelope: bytes, timestamp: int) -> TransferRecord:
    return TransferRecord(transfer_id, decode_envelope(envelope), timestamp)

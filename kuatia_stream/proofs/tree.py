"""The tree as PostgreSQL stores it: growing it, and reading its hashes."""

import asyncio
from collections.abc import Collection, Sequence
from typing import NamedTuple

from kuatia_core import InvariantBroken
from kuatia_core.planning.keys import END_STEP, step_key
from kuatia_stream.proofs import tiles
from kuatia_stream.proofs.checkpoints import Checkpoint
from kuatia_stream.proofs.history import History
from kuatia_stream.proofs.merkle import leaf_hash
from kuatia_stream.proofs.notes import VerifierKey
from kuatia_stream.proofs.tiles import TileId, Tiles
from kuatia_stream.store.postgres import PostgresStore, named_sql
from kuatia_stream.store.postgres.driver import Statements, columns

_SQL = named_sql.load("kuatia_stream.proofs", "tree.sql")


class Head(NamedTuple):
    last_batch: int
    size: int
    batches_committed: int
    last_tiles: Tiles

    @property
    def root(self) -> bytes:
        return tiles.hash_of(range(self.size), self.last_tiles)


class Place(NamedTuple):
    """Where a command's answer is."""

    batch: int | None
    among: range | None
    """Its leaf is one of these. `None` until the tree has taken its batch in."""


class StoredCheckpoint(NamedTuple):
    note: str
    verifier_key: str


class Tree(Statements):
    """Uses the connections of the store that it is given."""

    def __init__(self, beside: Statements) -> None:
        super().__init__(beside._runner, beside._money)
        self.history = History(beside)

    async def head(self) -> Head:
        [(last_batch, size, committed, last_tiles)] = await self._rows(_SQL["head"])
        found = {TileId(level, number): hashes for level, number, hashes in filter(None, last_tiles)}
        return Head(last_batch, size, committed or 0, found)

    async def claim_turn(self, lease: str, holder: str, duration_ms: int) -> tuple[int, bool]:
        """How many batches wait to be taken in, and whether that falls to this `holder`."""
        [(behind, is_own_turn)] = await self._rows(_SQL["claim_turn"], lease, holder, duration_ms)
        return behind, is_own_turn

    async def grow(self, head: Head) -> bool:
        """Take in a page of the batches after `head`, unless another does first. Says if that was all."""
        last_batch, hashes = head.last_batch, []
        if last_batch >= head.batches_committed:
            return True
        async for last_batch, leaves in self.history.page(head.last_batch, head.batches_committed):  # noqa: B007
            hashes += [leaf_hash(data) for _, data in leaves]
            await asyncio.sleep(0)  # commits come first
        if last_batch == head.last_batch:
            raise InvariantBroken(f"the ledger's batch {last_batch + 1} is missing: run the audit")
        changed = tiles.appended(head.size, head.last_tiles, hashes)
        step = head.last_batch, last_batch, head.size + len(hashes)
        await self._count(_SQL["save_step"], *step, *columns(changed, 2), [*changed.values()])
        return last_batch == head.batches_committed

    async def hashes_of(self, subtrees: Sequence[range]) -> list[bytes]:
        found = await self._tiles(tiles.tiles_for(subtrees))
        return [tiles.hash_of(subtree, found) for subtree in subtrees]

    async def root_at(self, size: int) -> bytes:
        [root] = await self.hashes_of([range(size)])
        return root

    async def leaf_indexes(self, leaves: range) -> dict[bytes, int]:
        """The stored hash of each of these leaves, and its index."""
        rows = await self._rows(_SQL["leaf_tiles"], leaves.start // tiles.WIDTH, leaves.stop // tiles.WIDTH)
        return {
            found: index
            for number, hashes in rows
            for index, found in enumerate(tiles.split(hashes), number * tiles.WIDTH)
            if index in leaves
        }

    async def find_command(self, command_id: str) -> Place | None:
        for batch, is_taken_in, first, end in await self._rows(
            _SQL["find_command"], command_id, step_key(command_id, END_STEP)
        ):
            return Place(batch, range(first, end) if is_taken_in else None)
        return None

    async def get_checkpoint(self) -> StoredCheckpoint | None:
        for row in await self._rows(_SQL["get_checkpoint"]):
            return StoredCheckpoint(*row)
        return None

    async def save_checkpoint(self, checkpoint: Checkpoint, key: VerifierKey, replacing: str | None) -> bool:
        return await self._count(_SQL["save_checkpoint"], str(checkpoint), str(key), replacing) == 1

    async def _tiles(self, wanted: Collection[TileId]) -> Tiles:
        rows = await self._rows(_SQL["tiles"], *columns(wanted, 2))
        return {TileId(level, number): hashes for level, number, hashes in rows if hashes}


async def extend_tree(store: PostgresStore) -> int:
    """Hash all that has been committed into the tree, and return its number of leaves.

    Workers do this by themselves. It is for a ledger that only the library writes, and is safe at any time.
    """
    tree = Tree(store)
    wanted = (head := await tree.head()).batches_committed
    while head.last_batch < wanted:
        await tree.grow(head)
        head = await tree.head()
    return head.size

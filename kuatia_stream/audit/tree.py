"""Works the Merkle tree out again from the rows, and compares it with the stored one and with checkpoints."""

import json
from collections.abc import AsyncIterator
from typing import Any, NamedTuple
from uuid import UUID

from kuatia_core import InvariantBroken, MoneyRange
from kuatia_core.planning.keys import SEPARATOR
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot
from kuatia_stream.proofs import merkle, tiles
from kuatia_stream.proofs.checkpoints import Checkpoint
from kuatia_stream.proofs.notes import Unproven, VerifierKey
from kuatia_stream.proofs.tree import Head, Tree
from kuatia_stream.store.postgres import named_sql
from kuatia_stream.store.postgres.driver import Statements

_SQL = named_sql.load("kuatia_stream.audit", "tree.sql")
_LEAVES_AT_ONCE = 5_000
_STEPS_AT_ONCE = 500


class Coverage(NamedTuple):
    leaves: int
    unhashed_batches: int
    """Those that the tree has not taken in yet."""
    after_batch: int
    after_seq: int
    """The last batch and the last event that `since` covers, or 0."""


class _Step(NamedTuple):
    after_batch: int
    last_batch: int
    size: int


async def check_tree(
    snapshot: Snapshot,
    findings: Findings,
    *,
    checkpoint: Checkpoint | None = None,
    since: Checkpoint | None = None,
) -> Coverage:
    """If the tree does not extend `since`, that is a fault, and everything is checked."""
    connection = snapshot._connection
    await connection.execute(_SQL["plan_by_index"])
    tree = Tree(Statements(connection, MoneyRange(128)))
    check = _Check(connection, tree, await tree.head(), findings)
    await check.stored_checkpoint()
    if checkpoint:
        await check.extends(checkpoint, "the checkpoint")
    start = None
    if since and await check.extends(since, "the checkpoint of --since"):
        start = await check.end_of(since)
    step, after_batch, after_seq = start or (None, 0, 0)
    for name in [name for name in _SQL if name.startswith("faults_of_")]:
        async for kind, message in connection.cursor(_SQL[name], after_batch):
            findings.add(kind, message)
    await check.tiles(step.size if step else 0)
    await check.leaves(step)
    await connection.execute(_SQL["plan_as_before"])
    head = check.head
    return Coverage(head.size, max(head.batches_committed - head.last_batch, 0), after_batch, after_seq)


class _Check(NamedTuple):
    connection: Any
    tree: Tree
    head: Head
    findings: Findings

    async def stored_checkpoint(self) -> None:
        if not (stored := await self.tree.get_checkpoint()):
            return
        try:
            checkpoint = Checkpoint.parse(stored.note)
            checkpoint.verify([VerifierKey.parse(stored.verifier_key)])
        except (ValueError, Unproven) as flaw:
            self.findings.add("checkpoint_damaged", f"the stored checkpoint is damaged: {flaw}")
        else:
            await self.extends(checkpoint, "the stored checkpoint")

    async def extends(self, checkpoint: Checkpoint, called: str) -> bool:
        ledger_id = await self.connection.fetchval(_SQL["ledger_id"])
        if ledger_id is None or not checkpoint.is_of(UUID(ledger_id)):
            flaw = f"is of {checkpoint.origin}, and this is ledger {ledger_id}"
        elif checkpoint.size > self.head.size:
            flaw = (
                f"has {checkpoint.size} leaves, and the tree only {self.head.size}: history has been cut off"
            )
            if self.head.batches_committed > self.head.last_batch:
                flaw += ", unless they are in the batches that no worker has hashed yet"
        elif await self._root_at(checkpoint.size) != checkpoint.root:
            flaw = f"signs other leaves than the tree's first {checkpoint.size}: history has been rewritten"
        else:
            return True
        self.findings.add("checkpoint_mismatch", f"{called} {flaw}")
        return False

    async def end_of(self, checkpoint: Checkpoint) -> tuple[_Step, int, int] | None:
        """Its last step, batch and event. Only its own last leaf is trusted to say which those are."""
        step = await self.connection.fetchrow(_SQL["step_within"], checkpoint.size)
        if not step or step["size"] != checkpoint.size:
            return None
        for number in range(min(step["last_batch"], self.head.batches_committed), 0, -1):
            async for _, leaves in self.tree.history.page(number - 1, number):
                if leaves and await self._ends_with(checkpoint, leaves[-1][1]):
                    return _Step(*step), number, json.loads(leaves[-1][1])["last_seq"]
                if leaves:
                    return None
        return None

    async def _ends_with(self, checkpoint: Checkpoint, leaf: bytes) -> bool:
        size = checkpoint.size
        try:
            path = await self.tree.hashes_of(merkle.inclusion_subtrees(size - 1, size))
        except InvariantBroken:  # `tiles` names the tile
            return False
        return merkle.is_included(leaf, size - 1, path, size, checkpoint.root)

    async def tiles(self, old_size: int) -> None:
        """Each level has as many hashes as it should, and each full tile has its hash in the level above."""
        levels, old_counts = dict(tiles.levels_of(max(self.head.size, 0))), dict(tiles.levels_of(old_size))
        async for level, number in self.connection.cursor(_SQL["stray_tiles"], len(levels)):
            self._damaged(f"tile {number} of level {level} lies outside the tree")
        for level, count in levels.items():
            expected = old_counts.get(level, 0) // tiles.WIDTH
            async for number, hashes, above in self.connection.cursor(_SQL["tiles"], level, expected):
                width = min(count - number * tiles.WIDTH, tiles.WIDTH)
                if number != expected or width < 1 or len(hashes) != width * merkle.HASH_BYTES:
                    self._damaged(f"tile {number} of level {level} is out of place, or has the wrong length")
                elif width == tiles.WIDTH and merkle.root_of(tiles.split(hashes)) != above:
                    self._damaged(f"tile {number} of level {level} does not have the hash of the level above")
                expected = number + 1
            if expected * tiles.WIDTH < count:
                self._damaged(f"level {level} lacks its tiles from {expected} on")

    async def leaves(self, start: _Step | None) -> None:
        before = start or _Step(0, 0, 0)
        async for steps in self._steps_after(start):
            await self._leaves_of(before, steps)
            before = steps[-1]
        if before.last_batch > self.head.batches_committed:
            self._damaged(f"it has taken in batch {before.last_batch}, which the ledger has not committed")

    async def _steps_after(self, start: _Step | None) -> AsyncIterator[list[_Step]]:
        """Several at a time, since a quiet ledger takes a step for every command."""
        steps: list[_Step] = []
        async for row in self.connection.cursor(_SQL["steps"], start and start.after_batch):
            steps.append(_Step(*row))
            if len(steps) == _STEPS_AT_ONCE or not 0 <= steps[-1].size - steps[0].size < _LEAVES_AT_ONCE:
                yield steps
                steps = []
        if steps:
            yield steps

    async def _leaves_of(self, before: _Step, steps: list[_Step]) -> None:
        stored = await self.tree.leaf_indexes(range(before.size, steps[-1].size))
        sizes_after, index, displaced = {before.last_batch: before.size}, before.size, 0
        last_batch, faults = before.last_batch, 0
        while last_batch < steps[-1].last_batch:
            read_before = last_batch
            async for last_batch, leaves in self.tree.history.page(read_before, steps[-1].last_batch):
                for name, data in leaves:
                    if (found := stored.pop(merkle.leaf_hash(data), None)) is None:
                        self.findings.add("leaf_mismatch", f"{_subject(name)} is not what the tree took in")
                        faults += 1
                    displaced += found != index
                    index += 1
                sizes_after[last_batch] = index
            if last_batch == read_before:
                break
        batches = f"batches {before.last_batch + 1} to {steps[-1].last_batch}"
        if len(stored) > faults:
            self.findings.add(
                "leaf_mismatch", f"{len(stored) - faults} leaves of {batches} have lost their rows"
            )
        elif displaced and not faults:
            self.findings.add("leaf_mismatch", f"the leaves of {batches} are not in the order of the log")
        elif not faults:
            for earlier, step in zip([before, *steps], steps, strict=False):
                if (step.after_batch, step.size) != (earlier.last_batch, sizes_after.get(step.last_batch)):
                    self._damaged(f"its step after batch {step.after_batch} does not fit the batches")

    async def _root_at(self, size: int) -> bytes | None:
        try:
            return await self.tree.root_at(size)
        except InvariantBroken:  # `tiles` names the tile
            return None

    def _damaged(self, message: str) -> None:
        self.findings.add("tree_damaged", f"the tree is damaged: {message}")


def _subject(name: str) -> str:
    if name.startswith(SEPARATOR):
        return f"what is stored of the ledger's {name.removeprefix(SEPARATOR)}"
    return f"what is stored of command {name!r}"

"""What the ledger keeps of one library saga: an outcome for each part, as `saga_parts` lays them out."""

from collections.abc import Sequence
from uuid import uuid4

from kuatia_core import Commit, EnvelopeId, Outcome, Rejection, Transfer
from kuatia_core.handlers.saga_parts import Binding, Undo, Verdict
from kuatia_core.planning.keys import reversal_key, step_key
from kuatia_core.planning.requests import Action, Request
from kuatia_stream.ledger.ledger import Ledger
from kuatia_stream.ledger.retrying import retrying


class Journal:
    def __init__(self, ledger: Ledger, saga_id: str) -> None:
        self._ledger = ledger
        self._saga_id = saga_id

    async def bind(self, transfers: tuple[Transfer, ...]) -> Outcome:
        return await self._submit(Binding(self._saga_id, transfers), None)

    async def commit(self, index: int, transfer: Transfer) -> Outcome:
        return await self._submit(Commit(self._saga_id, transfer), str(index))

    async def undo(self, index: int, transfer_id: EnvelopeId) -> Outcome:
        return await self._submit(Undo(self._saga_id, index, transfer_id), f"{index}.attempt.{uuid4().hex}")

    async def record(
        self, step: str, error: Rejection | None, transfer_ids: tuple[EnvelopeId, ...] | None = None
    ) -> Outcome:
        """The first verdict on a step stands, and is returned to whoever brings another."""
        return await self._submit(Verdict(self._saga_id, transfer_ids, error), step)

    async def close(self, indexes: Sequence[int], error: Rejection) -> list[Outcome | None]:
        """Take these steps' keys, so that none can make a transfer any more, and return what they hold."""
        steps = [*map(str, indexes)]
        await self._ledger._shared.run(
            [Request.of(Verdict(self._saga_id, error=error), step) for step in steps]
        )
        return await self.read(steps)

    async def read(self, steps: Sequence[str]) -> list[Outcome | None]:
        return await self._outcomes([step_key(self._saga_id, step) for step in steps])

    async def transfers(self, step_count: int) -> tuple[EnvelopeId, ...]:
        outcomes = await self.read([*map(str, range(step_count))])
        return tuple(outcome.transfer_id for outcome in outcomes if outcome and outcome.transfer_id)

    async def standing(self, step_count: int) -> tuple[EnvelopeId, ...]:
        """The transfers whose money is still moved. If a reversal was reversed, that last one is named."""
        standing = []
        for transfer_id in await self.transfers(step_count):
            chain = [transfer_id]
            while (found := (await self._outcomes([reversal_key(chain[-1])]))[0]) and found.transfer_id:
                chain.append(found.transfer_id)
            standing += chain[-1:] if len(chain) % 2 else []
        return tuple(standing)

    async def _submit(self, action: Action, step: str | None) -> Outcome:
        [outcome] = await self._ledger._shared.run([Request.of(action, step)])
        return outcome

    async def _outcomes(self, keys: Sequence[str]) -> list[Outcome | None]:
        stored = await retrying(lambda: self._ledger.store.get_outcomes(keys))
        found = {each.key: each.answer(self._saga_id, duplicate=True) for each in stored}
        return [found.get(key) for key in keys]

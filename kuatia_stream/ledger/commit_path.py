"""The one commit path, and the ways in which it ends what has gone wrong: recovery, and splitting."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from dataclasses import replace

from kuatia_core import Fenced, InvariantBroken, LedgerError, Outcome, ReservationId
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.requests import Request
from kuatia_stream.ledger.context import CommitContext
from kuatia_stream.ledger.lane import POLL_MAX_S, POLL_MIN_S, Lane
from kuatia_stream.ledger.retrying import retrying
from kuatia_stream.store.adapter import finish_half_written
from kuatia_stream.store.protocols import Store
from kuatia_stream.store.records import (
    Fence,
    PendingSaga,
    SagaHead,
    SagaPhase,
    StuckCommand,
    ValueRefused,
    WiringError,
)

_log = logging.getLogger(__name__)

_STUCK_LEASE_MS_MIN = 5_000
_CAUSE_LENGTH_MAX = 2_000


class Stuck(LedgerError):
    """A command failed by itself, again and again, while the store was answering."""

    def __init__(self, command_id: str, cause: Exception) -> None:
        self.report = StuckCommand(command_id, f"{type(cause).__name__}: {cause}"[:_CAUSE_LENGTH_MAX])
        super().__init__(f"command {command_id!r} keeps failing: {self.report.cause}")


def may_be_a_commands_doing(failure: Exception) -> bool:
    """The others say that this process must stop, or give up its partitions, whatever it was running."""
    return isinstance(failure, ValueRefused) or not isinstance(
        failure, Fenced | WiringError | InvariantBroken
    )


class CommitPath:
    def __init__(self, store: Store, batch_size_max: int, lease_ms: int) -> None:
        self.context = CommitContext(store, batch_size_max, lease_ms)
        self._store = store

    def lane(self, requests: Sequence[Request], fence: Fence, **options: bool) -> Lane:
        return Lane(self.context, requests, fence, self._wait_for, **options)

    async def split(self, requests: Sequence[Request], fence: Fence) -> AsyncGenerator[list[Outcome], None]:
        """Like a lane's rounds, but what fails is halved down to one command. Then it raises `Stuck`."""
        done, size, suspects_end = 0, len(requests), 0
        while done < len(requests):
            part = requests[done : done + size] if done < suspects_end else requests[done:]
            lane = self.lane(part, fence, retries=len(part) == 1 or not suspects_end)
            try:
                async with aclosing(lane.rounds()) as rounds:
                    async for outcomes in rounds:
                        yield outcomes
            except Exception as failure:
                if not may_be_a_commands_doing(failure):
                    raise
                await lane.withdraw()
                if len(part) == 1:
                    raise Stuck(part[0].action.command_id, failure) from failure
                size = (min(len(part) - lane.done, self.context.batch_size_max) + 1) // 2
                suspects_end = done + lane.done + 2 * size
            done += lane.done

    async def recover(self, fence: Fence, force: bool) -> int:
        """Finish each batch that has lost its owner, and return how many there were."""
        recovered = 0
        for head in await retrying(self._store.list_saga_heads):
            superseded = any(epoch < fence.get(partition, 0) for partition, epoch in head.fence.items())
            if force or superseded or _is_open_to_all(head):
                recovered += await self._take_over(head.reservation)
        return recovered

    async def _wait_for(self, blocked: BatchPlan, waiting: Lane) -> None:
        """Until the batch in the way has ended, by our hand if it has lost its owner. We hold no posting."""
        reservation, delay_s = blocked.blocked_by, POLL_MIN_S
        while reservation is not None:
            await asyncio.sleep(delay_s)
            heads = {head.reservation: head for head in await retrying(self._store.list_saga_heads)}
            if reservation not in heads:
                if waiting.saw_end_of == reservation:
                    await self._free_strays(reservation, blocked)
                waiting.saw_end_of = reservation
                return
            if _is_open_to_all(heads[reservation]):
                await waiting.leave_queue()  # or that batch's commands would queue behind it
                await self._take_over(reservation)
                return
            if heads[reservation].revision:  # it has been set aside, and holds nothing
                return
            delay_s = min(2 * delay_s, POLL_MAX_S)

    async def _free_strays(self, reservation: ReservationId, blocked: BatchPlan) -> None:
        """Postings that are still reserved after their batch has ended had their record deleted by hand."""
        held = [id for id, posting in blocked.state.postings.items() if posting.reservation == reservation]
        stray = PendingSaga(reservation, SagaPhase.RESERVING, (), (), tuple(held), {})
        await retrying(lambda: self.context.batches.release_batch(stray, keep_record=True))

    async def _take_over(self, reservation: ReservationId) -> bool:
        """Run the record's commands as new batches, and only then drop it.

        Safe even if the owner lives: each command has one outcome, whoever writes it.
        """
        if (record := await retrying(lambda: self._store.get_saga(reservation))) is None:
            return False
        _log.info("finishing pending batch %d, of %d commands", reservation, len(record.requests))
        if record.phase is SagaPhase.FINALIZING:
            await retrying(lambda: finish_half_written(self._store))
            return True
        batches, answered, stuck = self.context.batches, 0, None
        await retrying(lambda: batches.release_batch(record, keep_record=True))
        try:
            async for outcomes in self.split(record.requests, fence={}):
                answered += len(outcomes)
        except Stuck as failure:
            stuck = failure
            report = stuck.report
            _log.error("command is stuck", extra={"command_id": report.command_id, "cause": report.cause})
        if answered and record.revision:
            await retrying(lambda: batches.forget_stuck(record.command_ids[0]))
        # A partition's owner reads its commands again, and reports them itself.
        if stuck and not record.fence:
            await self._set_aside(replace(record, requests=record.requests[answered:]), stuck)
        else:
            await retrying(lambda: batches.release_batch(record, keep_record=False))
        return stuck is None

    async def _set_aside(self, rest: PendingSaga, stuck: Stuck) -> None:
        """Keep what is left for a later try, in the same record, however many have tried it at once."""
        await retrying(lambda: self.context.batches.report_stuck(stuck.report))
        left = replace(rest, transfer_ids=(), revision=rest.revision + 1)
        await retrying(
            lambda: self.context.amend_record(left, max(self.context.lease_ms, _STUCK_LEASE_MS_MIN))
        )


def _is_open_to_all(head: SagaHead) -> bool:
    return head.expired or head.phase is SagaPhase.FINALIZING

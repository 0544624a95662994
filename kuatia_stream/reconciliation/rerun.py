"""Runs lost commands again. One that has a receipt gets the outcome that it tells of, or none."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import aclosing
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from kuatia_core import (
    AdjustHold,
    Capture,
    ClosePeriod,
    Command,
    CommitEnvelope,
    CreateAccount,
    EnvelopeId,
    HoldStatus,
    Outcome,
    Refund,
    Reverse,
    Sweep,
)
from kuatia_core.handlers.release import Expire
from kuatia_core.moments import to_unix_ms
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.requests import Request
from kuatia_stream.ledger.commit_path import CommitPath, Stuck
from kuatia_stream.receipt_check import Answer, stored_answers
from kuatia_stream.reconciliation.periods import needs_open
from kuatia_stream.reconciliation.spool import NO_PARTITION, Spool
from kuatia_stream.store import Fence
from kuatia_stream.store.postgres import PostgresStore
from kuatia_topics.command_codec import read_command

_PAGE_COMMANDS = 500
_PAGE_WHILE_OTHERS_WAIT = 10  # so that a promise gets the first chance at what these bring in
_LEASE_MS = 60_000

_log = logging.getLogger(__name__)


class Lost(NamedTuple):
    partition: int
    offset: int
    command: Command | Expire
    unquoted: str | None = None
    """As in `Request`."""


class Rerun:
    def __init__(self, store: PostgresStore, spool: Spool, fence: Fence) -> None:
        self.commands_run = 0
        self.path = CommitPath(store, _PAGE_COMMANDS, _LEASE_MS)
        self.waiting: list[Lost] = []
        """Commands that would not end as their receipts say. What they need may yet come."""
        self._store = store
        self._spool = spool
        self._fence = fence

    async def run(self) -> None:
        for page in self._pages(promised=True):
            self.waiting += await self._keep_promises(page)
        await self._try_waiting()
        # The rest were never answered, so any outcome is right. One of them may fund a promised one.
        try:
            postponed: list[Lost] = []
            for page in self._pages(promised=False):
                due: list[Lost] = []
                for lost in page:
                    (postponed if self._would_overtake(lost.command) else due).append(lost)
                await self._decide_afresh(due)
            await self._decide_afresh([lost for lost in self.waiting if self._has_only_an_event(lost)])
            await self._decide_afresh(postponed)
        except Stuck as stuck:
            _log.warning("%s; it and the other unanswered commands are left to the workers", stuck)

    async def _decide_afresh(self, lost: list[Lost]) -> None:
        """As a worker would. A promised command has passed a strict ledger's check of its record already."""
        if not lost:
            return
        requests = [(await self._request(each.command))._replace(unquoted=each.unquoted) for each in lost]
        await self._execute(requests)
        decided = {each[:2] for each in lost}
        self.waiting = [each for each in self.waiting if each[:2] not in decided]
        await self._try_waiting()

    def _has_only_an_event(self, lost: Lost) -> bool:
        """No receipt would show it as missing, so it needs an outcome, whichever that is."""
        return needs_open(lost.command) is not None and not self._spool.receipt_of(lost.command.command_id)

    def _would_overtake(self, unanswered: Command | Expire) -> bool:
        """Whether it would shut a waiting payment out, or get in behind a waiting closing."""
        if (moment := needs_open(unanswered)) is None:
            return False
        if isinstance(unanswered, ClosePeriod):
            return self._spool.has_date_before(moment)
        waiting = (each.command for each in self.waiting)
        return any(isinstance(each, ClosePeriod) and moment < to_unix_ms(each.before) for each in waiting)

    def _pages(self, *, promised: bool) -> Iterator[list[Lost]]:
        rows = self._spool.commands(promised=promised)
        while page := [
            *islice(rows, _PAGE_WHILE_OTHERS_WAIT if self.waiting and not promised else _PAGE_COMMANDS)
        ]:
            yield [self._decode(*row) for row in page]

    def _decode(self, partition: int, offset: int, value: bytes) -> Lost:
        if partition == NO_PARTITION:
            return Lost(partition, offset, Expire(value.decode(), None))
        return Lost(partition, offset, *read_command(value, self._store.money))

    async def _try_waiting(self) -> None:
        while self.waiting:
            before, self.waiting = self.waiting, await self._keep_promises(self.waiting)
            if len(self.waiting) == len(before):
                return

    async def _keep_promises(self, lost: Iterable[Lost]) -> list[Lost]:
        """Returns those that it could not. Nothing else writes, so a plan says what would happen."""
        queue, left, size = deque(lost), list[Lost](), _PAGE_COMMANDS
        while queue:
            requests = [await self._request(each.command) for each in islice(queue, size)]
            if not (outcomes := (plan := await self.path.context.planning.plan(requests)).outcomes):
                await self._merge_for(requests[0])
                continue
            is_fine = [
                self._is_as_told(outcome) and not self._is_early(each.command, plan, left)
                for each, outcome in zip(queue, outcomes, strict=False)
            ]
            fine = [*is_fine, False].index(False)
            await self._execute(requests[:fine])
            for _ in range(fine):
                queue.popleft()
            if not fine:
                left.append(queue.popleft())
            size = min(_PAGE_COMMANDS, 4 * fine + 1)
        return left

    def _is_as_told(self, outcome: Outcome) -> bool:
        if (receipt := self._spool.receipt_of(outcome.command_id)) is None:
            return outcome.error is None
        told, code = Answer.of_receipt(receipt), outcome.error.code if outcome.error else None
        found = code, outcome.amount, outcome.account, outcome.asset
        return found == (told.code, receipt.amount, receipt.account, told.asset)

    def _is_early(self, command: Command | Expire, plan: BatchPlan, left: list[Lost]) -> bool:
        """An expiry comes after its hold, and after the commands on that hold.

        A closing comes after the commands that it would refuse: they committed, so they came before it.
        """
        if isinstance(command, ClosePeriod):
            return self._spool.has_date_before(to_unix_ms(command.before))
        if not isinstance(command, Expire):
            return False
        waiting = (each.command for each in (*self.waiting, *left))
        is_awaited = any(
            isinstance(each, Capture | AdjustHold) and each.hold == command.command_id for each in waiting
        )
        hold = plan.state.holds[command.command_id]  # as the whole plan leaves it
        return is_awaited or hold is None or hold.status is HoldStatus.OPEN

    async def _merge_for(self, request: Request) -> None:
        """A plan with no outcome has postings to merge first."""
        async with aclosing(self.path.lane([request], self._fence, plans_ahead=False).rounds()) as rounds:
            await anext(rounds)

    async def _request(self, command: Command | Expire) -> Request:
        """A transfer can come back under another id. What names it follows, and keeps its own identity."""
        if isinstance(command, Expire):
            return command.request()
        followed = command
        if isinstance(command, Sweep) and (receipt := self._spool.receipt_of(command.command_id)):
            followed = replace(command, max=receipt.amount)  # more may be available by now
        elif isinstance(command, CreateAccount) and (receipt := self._spool.receipt_of(command.command_id)):
            if receipt.account is not None:  # its sender may have kept the id that the ledger chose
                followed = replace(command, account=replace(command.account, id=receipt.account))
        elif isinstance(command, Reverse | Refund) and command.transfer_id:
            followed = replace(command, transfer_id=await self._new_id(command.transfer_id))
        elif isinstance(command, CommitEnvelope):
            spent = [
                each._replace(transfer=await self._new_id(each.transfer))
                for each in command.envelope.consumes
            ]
            followed = replace(command, envelope=command.envelope._replace(consumes=tuple(spent)))
        request = Request.of(command)
        return (
            request if followed == command else Request.of(followed)._replace(fingerprint=request.fingerprint)
        )

    async def _new_id(self, transfer_id: EnvelopeId) -> EnvelopeId:
        if maker := self._spool.maker_of(transfer_id):
            command_id, step = maker
            answer = (await stored_answers(self._store, [command_id])).get(command_id)
            if answer and step < len(answer.transfer_ids):
                return bytes.fromhex(answer.transfer_ids[step])
        return transfer_id

    async def _execute(self, requests: list[Request]) -> None:
        unanswered = requests
        async for outcomes in self.path.split(requests, self._fence):
            for request, outcome in zip(unanswered, outcomes, strict=False):
                self.commands_run += not (outcome.duplicate or isinstance(request.action, Expire))
            self._spool.drop_dates(outcome.command_id for outcome in outcomes)
            unanswered = unanswered[len(outcomes) :]

"""Runs lost commands again. One that was promised to have committed is never stored as rejected."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from kuatia_core import Command, Outcome, Reverse
from kuatia_core.planning.requests import Request
from kuatia_stream.ledger.commit_path import CommitPath
from kuatia_stream.receipt_check import stored_answers
from kuatia_stream.reconciliation.spool import Spool
from kuatia_stream.store import Fence
from kuatia_stream.store.postgres import PostgresStore
from kuatia_topics import decode_command

_PAGE_COMMANDS = 500
_LEASE_MS = 60_000


class Rerun:
    def __init__(self, store: PostgresStore, spool: Spool, fence: Fence) -> None:
        self.commands_run = 0
        self.path = CommitPath(store, _PAGE_COMMANDS, _LEASE_MS)
        self._store = store
        self._spool = spool
        self._fence = fence
        self._waiting: list[Command] = []
        """Promised commands that would be rejected now. What they need may yet come."""

    async def run(self) -> None:
        for page in self._pages(promised=True):
            self._waiting += await self._run_those_that_commit(page)
        await self._run_waiting()
        # The rest were never answered, so any outcome is right. One of them may fund a promised one.
        for page in self._pages(promised=False):
            await self._execute([await self._request(command) for command in page])
            await self._run_waiting()

    def _pages(self, *, promised: bool) -> Iterator[list[Command]]:
        values = self._spool.commands(promised=promised)
        # While a promise waits, it gets the first chance at what each few commands bring in.
        while page := [*islice(values, 10 if self._waiting and not promised else _PAGE_COMMANDS)]:
            yield [decode_command(value, self._store.money) for value in page]

    async def _run_waiting(self) -> None:
        while self._waiting:
            before, self._waiting = self._waiting, await self._run_those_that_commit(self._waiting)
            if len(self._waiting) == len(before):
                return

    async def _run_those_that_commit(self, commands: Iterable[Command]) -> list[Command]:
        """Returns the others. Nothing else writes meanwhile, so a plan says what would happen."""
        queue, left, size = deque(commands), [], _PAGE_COMMANDS
        while queue:
            requests = [await self._request(command) for command in islice(queue, size)]
            # A plan that ends before its first outcome has postings to merge first.
            outcomes = (await self.path.context.planning.plan(requests)).outcomes or [Outcome("")]
            fine = next((place for place, outcome in enumerate(outcomes) if outcome.error), len(outcomes))
            await self._execute(requests[:fine])
            for _ in range(fine):
                queue.popleft()
            if not fine:
                left.append(queue.popleft())
            size = min(_PAGE_COMMANDS, 4 * fine + 1)
        return left

    async def _request(self, command: Command) -> Request:
        """A transfer can come back under another id. A reversal of it follows, and keeps its own identity."""
        request = Request.of(command)
        if isinstance(command, Reverse) and (maker := self._spool.maker_of(command.transfer_id)):
            command_id, step = maker
            answer = (await stored_answers(self._store, [command_id])).get(command_id)
            if answer and step < len(answer.transfer_ids):
                followed = Request.of(replace(command, transfer_id=bytes.fromhex(answer.transfer_ids[step])))
                return followed._replace(fingerprint=request.fingerprint)
        return request

    async def _execute(self, requests: list[Request]) -> None:
        async for outcomes in self.path.split(requests, self._fence):
            self.commands_run += sum(not outcome.duplicate for outcome in outcomes)

"""A call's commands, parted into those that can run and those that are malformed."""

from collections import deque
from collections.abc import Iterable

from kuatia_core import Command, InvalidCommand, MoneyRange, Outcome
from kuatia_core.commands import check_command
from kuatia_core.planning.requests import Request


class CheckedCommands:
    """A malformed command keeps its place among the outcomes, and does not break up the batch."""

    def __init__(self, commands: Iterable[Command], money: MoneyRange) -> None:
        self.requests: list[Request] = []
        self._refusals: deque[tuple[int, Outcome]] = deque()  # each with the number of requests before it
        self._answered = 0
        for command in commands:
            try:
                check_command(command, money)
            except InvalidCommand as invalid:
                self._refusals.append((len(self.requests), Outcome(command.command_id, error=invalid)))
            else:
                self.requests.append(Request.of(command))

    def with_refusals(self, outcomes: list[Outcome]) -> list[Outcome]:
        """The next requests' outcomes, with the refusals that come before, among and right after them."""
        start, self._answered = self._answered, self._answered + len(outcomes)
        merged, taken = [], 0
        while self._refusals and self._refusals[0][0] <= self._answered:
            place, refusal = self._refusals.popleft()
            merged += [*outcomes[taken : place - start], refusal]
            taken = place - start
        return merged + outcomes[taken:]

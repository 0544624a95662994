"""How a test makes a fact false between a plan and its finalize, and takes its check out of the schema."""

from collections.abc import Callable
from typing import NamedTuple

from tests.races.commands import codes
from tests.races.holding import RESERVED


class Fact(NamedTuple):
    scenario: Callable
    kind: str | None
    removal: tuple[str, str, str]
    """A function, a piece of its text, and what to put there."""
    right: object
    wrong: object


FACTS = []


def fact(kind, removal, right, wrong):
    return lambda scenario: FACTS.append(Fact(scenario, kind, removal, right, wrong))


async def overtaken(arena, command, *rivals):
    """The command's outcome, when the rivals commit between its reserve and its finalize."""
    async with arena.held(arena.first, RESERVED, [command]) as held:
        assert set(codes(await arena.second.execute(rivals))) == {"committed"}
    [outcome] = await held
    return outcome


async def code_when_overtaken(arena, command, *rivals):
    return codes([await overtaken(arena, command, *rivals)])[0]


async def remove_check(arena, function, check, replacement):
    text = await arena.connection.fetchval(
        "SELECT pg_get_functiondef($1::text::regproc)", f"kuatia.{function}"
    )
    assert text.count(check) == 1
    await arena.connection.execute(text.replace(check, replacement))

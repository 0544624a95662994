"""Stops a ledger at a chosen moment of its commit, so that a race falls the same way on every run."""

import asyncio
from contextlib import asynccontextmanager
from typing import NamedTuple


class Moment(NamedTuple):
    """Before a batch method, or else at a gate in the server. Through the adapter, before a primitive."""

    method: str | None
    gate: int | None
    primitive: str
    primitives_to_let_by: int = 0


PLANNED = Moment("reserve_batch", None, "check_fence")
RESERVED = Moment("finalize_batch", None, "check_fence", 1)
OWN_ROWS = Moment(None, 1, "deactivate_postings")
"""The batch has numbered and written its own rows, and has no place in the log yet."""
WRITING = Moment(None, 2, "append_events")
"""All is checked and all but the events written, and nothing is committed."""
MOMENTS = (PLANNED, RESERVED, OWN_ROWS, WRITING)

# A gate is shut for one ledger while a test holds the advisory lock of its name.
GATES = f"""
CREATE FUNCTION public.pass_gate() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtext(current_setting('race.ledger', true)), TG_ARGV[0]::integer);
    RETURN NULL;
END
$$;
CREATE TRIGGER gate AFTER INSERT ON kuatia.postings EXECUTE FUNCTION public.pass_gate({OWN_ROWS.gate});
CREATE TRIGGER gate BEFORE INSERT ON kuatia.events EXECUTE FUNCTION public.pass_gate({WRITING.gate});
"""


class Hold:
    def __init__(self, moment):
        self._calls = moment.method, moment.primitive
        self._moment = moment
        self._seen = 0
        self.reached = asyncio.Event()
        self.released = asyncio.Event()

    async def before(self, call):
        if call in self._calls:
            self._seen += 1
            if self._seen == 1 + (0 if call == self._moment.method else self._moment.primitives_to_let_by):
                self.reached.set()
                await self.released.wait()


class HoldablePrimitives:
    """A wrapper as the first release knew them. It has no batch methods, so a ledger uses the adapter."""

    def __init__(self, store, name):
        self.name = name
        """Its connections have this in the setting `race.ledger`."""
        self.hold = None
        self.looks = 0
        """Rises while the ledger waits for another's reservation or turn."""
        self._store = store

    def __getattr__(self, name):
        return getattr(self._store, name)

    async def list_saga_heads(self):
        self.looks += 1
        return await self._store.list_saga_heads()

    @asynccontextmanager
    async def unit_of_work(self):
        async with self._store.unit_of_work() as unit:
            yield _HoldableUnit(unit, self.hold) if self.hold else unit


class HoldableStore(HoldablePrimitives):
    """Keeps a ledger on PostgreSQL's own path."""

    def __init__(self, store, name):
        super().__init__(store, name)
        self.losses = []
        """Why each plan was lost: the kind of fact that broke, or `inputs`."""

    async def reserve_batch(self, *arguments):
        if self.hold:
            await self.hold.before("reserve_batch")
        reserved = await self._store.reserve_batch(*arguments)
        self.losses += ["inputs"] * (reserved.value == "lost")
        return reserved

    async def finalize_batch(self, *arguments):
        if self.hold:
            await self.hold.before("finalize_batch")
        finalized = await self._store.finalize_batch(*arguments)
        self.losses += filter(None, [finalized.broken_fact])
        return finalized

    async def take_turn(self, turn):
        is_first = await self._store.take_turn(turn)
        self.looks += not is_first
        return is_first


class _HoldableUnit:
    def __init__(self, unit, hold):
        self._unit = unit
        self._hold = hold

    def __getattr__(self, name):
        async def call(*arguments):
            await self._hold.before(name)
            return await getattr(self._unit, name)(*arguments)

        return call

"""Growing the Merkle tree behind the commits, and signing it. No failure here stops a worker.

The leases only keep workers from doing the same work. They are short, so that a death costs little time.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress

from kuatia_core import LedgerError
from kuatia_stream.proofs.notes import SigningKey
from kuatia_stream.proofs.signing import DoesNotExtend, Signer, open_signer
from kuatia_stream.proofs.tree import Tree
from kuatia_stream.worker.context import Context
from kuatia_stream.worker.tasks import end, run_together

TREE_LEASE, SIGNER_LEASE = "tree", "signer"
_TREE_INTERVAL_S, _TREE_LEASE_MS = 1.0, 900
_SIGNER_INTERVAL_S, _SIGNER_LEASE_MS = 0.5, 2_500

log = logging.getLogger(__name__)


class _Loop:
    """Does its work again and again. When cancelled it does it a last time, for the last commands."""

    def __init__(self, context: Context, doing: str, lease: str, interval_s: float) -> None:
        self._context = context
        self._lease = lease
        self._doing = doing
        self._interval_s = interval_s
        self._closing = asyncio.Event()
        self._last_failure = ""

    async def _run(self, work: Callable[[], Awaitable[None]]) -> None:
        context, task = self._context, asyncio.create_task(self._repeat(work))
        try:
            await asyncio.wait([task])
            task.result()
        finally:
            self._closing.set()
            await end(task, context.grace_s)
            await end(
                asyncio.create_task(context.store.release_lease(self._lease, context.name)), context.grace_s
            )

    async def _repeat(self, work: Callable[[], Awaitable[None]]) -> None:
        while True:
            is_last = self._closing.is_set()
            try:
                await work()
            except LedgerError as failure:
                self._report(failure)
            if is_last:
                return
            await self._pause()

    async def _pause(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._interval_s):
                await self._closing.wait()

    def _report(self, failure: LedgerError) -> None:
        """Once for each cause, since it is tried every second."""
        if str(failure) != self._last_failure:
            level = logging.ERROR if isinstance(failure, DoesNotExtend) else logging.WARNING
            log.log(level, f"cannot {self._doing}", extra={"cause": str(failure)})
        self._last_failure = str(failure)


class Growing(_Loop):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "extend the tree", TREE_LEASE, _TREE_INTERVAL_S)
        self._tree = Tree(context.store)

    async def run(self) -> None:
        await self._run(self._catch_up)

    async def _catch_up(self) -> None:
        tree, context = self._tree, self._context
        while True:
            behind, is_own_turn = await tree.claim_turn(TREE_LEASE, context.name, _TREE_LEASE_MS)
            context.monitor.tree_lag.set(behind)
            wanted = behind and (is_own_turn or self._closing.is_set())
            if not wanted or await tree.grow(await tree.head()):
                self._last_failure = ""
                return


class Signing(_Loop):
    def __init__(self, context: Context, key: SigningKey) -> None:
        super().__init__(context, "sign a checkpoint", SIGNER_LEASE, _SIGNER_INTERVAL_S)
        self._key = key

    async def run(self) -> None:
        await self._run(self._sign_while_leased)

    async def _sign_while_leased(self) -> None:
        context = self._context
        if self._closing.is_set() or not await self._hold_lease():
            context.monitor.signing_refused.set(0)
            return
        await run_together(self._keep_signing(), self._keep_lease())

    async def _keep_lease(self) -> None:
        while True:
            await asyncio.sleep(_SIGNER_LEASE_MS / 3_000)
            if not await self._hold_lease():
                return

    async def _keep_signing(self) -> None:
        async with open_signer(self._context.settings, self._context.store, self._key) as signer:
            while True:
                is_last = self._closing.is_set()
                is_signed = await self._sign(signer)
                if is_last or (not is_signed and await signer.is_superseded()):
                    return
                await self._pause()

    async def _sign(self, signer: Signer) -> bool:
        monitor = self._context.monitor
        try:
            checkpoint = await signer.sign()
        except DoesNotExtend as refusal:
            monitor.signing_refused.set(1)
            self._report(refusal)
            return False
        monitor.signing_refused.set(0)
        if checkpoint:
            monitor.checkpoints.inc()
            self._last_failure = ""
        return True

    async def _hold_lease(self) -> bool:
        return await self._context.store.acquire_lease(SIGNER_LEASE, self._context.name, _SIGNER_LEASE_MS)

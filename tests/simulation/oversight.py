"""Looks inside one ledger, which hides some failures from its callers by splitting and trying again."""

from contextlib import aclosing

from kuatia_core import Fenced
from tests.simulation.interception import Outage


def oversee(world, ledger):
    path, process, figures = ledger._path, ledger.store, world.figures
    batches = path.context.batches
    new_lane, reserve_batch, finalize_batch = path.lane, batches.reserve_batch, batches.finalize_batch

    async def reserve(*arguments):
        reserved = await reserve_batch(*arguments)
        figures[f"reservations: {reserved.value}"] += 1
        return reserved

    async def finalize(*arguments):
        result = await finalize_batch(*arguments)
        if result.broken_fact:
            figures[f"broken facts: {result.broken_fact}"] += 1
        figures["quotes corrected"] += any(result.drifts.values())
        return result

    def lane(*arguments, **options):
        made = new_lane(*arguments, **options)
        own_rounds, own_withdraw = made.rounds, made.withdraw

        async def rounds():
            try:
                async with aclosing(own_rounds()) as each:
                    async for outcomes in each:
                        yield outcomes
            except (Outage, Fenced):
                raise
            except Exception as failure:
                world.failures.append(failure)
                raise

        async def withdraw():
            figures["withdrawals"] += 1
            process.withdrawing += 1
            try:
                await own_withdraw()
            finally:
                process.withdrawing -= 1

        made.rounds, made.withdraw = rounds, withdraw
        return made

    path.lane, batches.reserve_batch, batches.finalize_batch = lane, reserve, finalize

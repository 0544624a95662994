import asyncio
import os
import signal
from contextlib import aclosing

import pytest

from kuatia_stream.client import LedgerClient, OutcomeUnknown
from tests.balances_view.views import PATIENCE_S, Log, running_views
from tests.client.bare_topics import answering, create_topics, payment
from tests.deployment import wait_until


@pytest.mark.long
async def test_the_client_and_the_view_live_through_a_broker_that_hangs_and_is_killed(
    secured_stack, tmp_path
):
    """One test for both, since a broker takes seconds to start."""
    kafka = secured_stack.stack.kafka
    with secured_stack.settings() as settings, running_views(tmp_path) as start_view:
        await create_topics(settings)
        log, views = Log(settings), [start_view(settings), start_view(settings)]
        await log.grow(100)
        await wait_until(lambda: {view.role for view in views} == {"keeps", "stands"}, timeout_s=PATIENCE_S)
        async with (
            answering(settings) as seen,
            LedgerClient(settings, timeout=PATIENCE_S) as client,
            aclosing(client.events(since=99)) as events,
            aclosing(client.send_all((payment(f"p-{n}") for n in range(25_000)), in_order=True)) as receipts,
        ):
            assert (await anext(events)).seq == 100
            next_event = asyncio.ensure_future(anext(events))
            answered = [await anext(receipts)]

            os.kill(kafka.pid, signal.SIGSTOP)
            try:
                with pytest.raises(OutcomeUnknown, match="Kafka has not acknowledged it"):
                    await client.send(payment("hasty"), timeout=0.2)
                patient = asyncio.create_task(client.send(payment("patient")))
                views[0].terminate()
                assert await asyncio.to_thread(views[0].wait, 60) == 0  # Faust alone would take 90 s
                assert "Traceback" not in views[0].log
            finally:
                kafka.kill()
                await asyncio.to_thread(kafka.start)

            answered += [receipt async for receipt in receipts]
            assert [receipt.command_id for receipt in answered] == [f"p-{n}" for n in range(25_000)]
            offsets = [receipt.offset for receipt in answered]
            assert offsets == sorted(set(offsets))
            assert all(
                f'"{each.command_id}"'.encode() in seen[each.partition, each.offset].value
                for each in answered
            )
            assert (await patient).status == "committed"

            await log.grow(100)
            assert (await next_event).seq == 101
            await log.check_view()


async def test_first_calls_on_a_frozen_broker_each_end_by_their_own_timeout(secured_stack):
    kafka = secured_stack.stack.kafka
    with secured_stack.settings() as settings:
        await create_topics(settings)
        async with LedgerClient(settings, timeout=0.2) as client:
            os.kill(kafka.pid, signal.SIGSTOP)
            try:
                calls = [client.send(payment(f"first-{n}")) for n in range(5)]
                ends = await asyncio.gather(
                    *calls, anext(client.send_all([payment("first-5")])), return_exceptions=True
                )
            finally:
                os.kill(kafka.pid, signal.SIGCONT)

            assert [(isinstance(end, OutcomeUnknown), end.command_id) for end in ends] == [
                (True, f"first-{n}") for n in range(6)
            ]
            async with answering(settings) as seen:
                assert (await client.send(payment("later"), timeout=PATIENCE_S)).command_id == "later"
            assert len(seen) == 1

"""Metrics, health checks and status."""

import socket

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from kuatia_stream.settings import SettingsError
from kuatia_stream.worker import read_status
from tests.deployment import open_account, pay, wait_until
from tests.worker.test_recovery import OPENING, hold_up_finalize


async def address_of(caplog):
    (record,) = await wait_until(lambda: [each for each in caplog.records if each.msg == "serving HTTP"])
    return f"http://{record.host}:{record.port}"


async def get(url):
    async with aiohttp.request("GET", url) as response:
        return response.status, await response.text()


async def wait_for_metrics(address, expected):
    """`expected` maps a name and its label values to a value."""

    async def differences():
        _, text = await get(f"{address}/metrics")
        samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
        found = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
        return {key: found.get(key) for key, value in expected.items() if found.get(key) != value}

    async def agree():
        return not await differences()

    try:
        await wait_until(agree)
    finally:
        assert await differences() == {}


@pytest.fixture(autouse=True)
def _info_logs(caplog):
    caplog.set_level("INFO", "kuatia_stream")


async def test_metrics_count_outcomes_and_show_lag_and_pending_sagas(deployment, caplog):
    async with deployment.worker_task(http_port=0, batch_size_max=1, kafka_session_timeout_ms=60_000):
        address = await address_of(caplog)
        await deployment.run([*OPENING, open_account(1), pay("too-much", 1, 2, 101), {"command_id": "bad"}])
        await deployment.wait_until_idle()
        lock = await hold_up_finalize(deployment)
        await deployment.send([pay(f"waits-{n}", 1, 2, 1) for n in range(3)])

        await wait_for_metrics(
            address,
            {
                ("kuatia_outcomes_total", "committed", "false"): 4,
                ("kuatia_outcomes_total", "committed", "true"): 1,
                ("kuatia_outcomes_total", "insufficient_funds", "false"): 1,
                ("kuatia_outcomes_total", "invalid_command", "false"): 1,
                ("kuatia_dead_letters_total",): 1,
                ("kuatia_batch_seconds_count",): 6,
                ("kuatia_relayed_events_total",): 4,
                ("kuatia_consumer_lag", "0"): 3,
                ("kuatia_consumer_lag", "1"): 0,
                ("kuatia_pending_sagas",): 1,
            },
        )
        status = await read_status(deployment.settings)
        assert (status.lag, status.pending_sagas) == (3, 1)

        await lock.execute("ROLLBACK")
        await wait_for_metrics(address, {("kuatia_consumer_lag", "0"): 0, ("kuatia_pending_sagas",): 0})
        assert address.startswith("http://127.0.0.1:")
        assert await get(f"{address}/readyz") == (200, "ready\n")


async def test_relay_lag_shows_while_another_holds_the_lease(deployment, caplog):
    lease = "INSERT INTO kuatia.leases VALUES ($1, 'another', now() + interval '1 hour')"
    await deployment.query(lease, deployment.topics.relay_transactional_id)
    async with deployment.worker_task(http_port=0):
        address = await address_of(caplog)
        await deployment.run(OPENING)
        await wait_for_metrics(address, {("kuatia_relay_lag",): 4})
        assert (await read_status(deployment.settings)).relay_lag == 4

        await deployment.query("UPDATE kuatia.leases SET expires_at = now()")
        await wait_for_metrics(address, {("kuatia_relay_lag",): 0})


@pytest.mark.parametrize("server", ["Kafka", "PostgreSQL"])
async def test_without_a_server_a_worker_is_alive_but_not_ready_and_says_why(deployment, caplog, server):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        nowhere = "{}:{}".format(*not_listening.getsockname())
        away = {"kafka_bootstrap_servers": nowhere}
        if server == "PostgreSQL":
            away = {"database_url": f"postgresql://ledger:db-s3cret@{nowhere}/ledger"}
        async with deployment.worker_task(http_port=0, **away):
            address = await address_of(caplog)
            await wait_until(lambda: caplog.messages.count("backing off") >= 2)

            assert (await get(f"{address}/healthz"))[0] == 200
            assert (await get(f"{address}/readyz"))[0] == 503

    causes = [record.cause for record in caplog.records if record.msg == "backing off"]
    assert all(server in cause and "db-s3cret" not in cause for cause in causes)


async def test_a_port_in_use_is_named(deployment):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(SettingsError, match=f"127.0.0.1:{port}"):
            async with deployment.worker_task(http_port=port) as worker:
                await wait_until(worker.done)


async def test_status_shows_who_has_which_partition(deployment):
    await deployment.send([open_account(1), open_account(2)], partition=1)
    before = await read_status(deployment.settings)
    assert (before.workers, [partition.lag for partition in before.partitions]) == ((), [0, 2])

    async with deployment.worker_task():
        status = await deployment.wait_until_idle()

    (worker,) = status.workers
    assert worker.partitions == (0, 1)
    assert [(each.worker, each.committed_offset) for each in status.partitions] == [
        (worker.name, 0),
        (worker.name, 2),
    ]
    assert status.last_event_seq == status.published_seq == 2


async def test_a_worker_whose_writes_wait_is_not_ready_and_says_why(deployment, caplog):
    async with deployment.worker_task(http_port=0):
        address = await address_of(caplog)
        await wait_for_metrics(address, {("kuatia_ready",): 1})
        blocker = await deployment.connect()

        async with blocker.transaction():
            await blocker.execute("SELECT FROM kuatia.heartbeat FOR UPDATE")
            await wait_for_metrics(address, {("kuatia_ready",): 0})
            status, text = await get(f"{address}/readyz")

        assert (status, "PostgreSQL commits nothing" in text) == (503, True)
        await wait_for_metrics(address, {("kuatia_ready",): 1})

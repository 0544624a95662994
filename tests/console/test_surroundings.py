"""The console with no ledger behind it, an empty one, and Kafka in every state."""

import asyncio
import socket

import pytest

from kuatia_stream import PostgresStore
from kuatia_stream.web.server import serving
from kuatia_stream.worker import StuckCommand, run_worker
from tests.console.awkward import markup
from tests.console.pages import Visitor
from tests.console.served import console, filled_database
from tests.deployment import Deployment, pay, wait_until, with_changes
from tests.silent_host import silent_host


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


async def overview_once_it_has(visitor, text):
    async def has_text():
        return text in (await asyncio.to_thread(visitor.page, "/")).text

    await wait_until(has_text, text, interval_s=0.2)
    return await asyncio.to_thread(visitor.page, "/")


def test_an_outage_of_postgresql_gets_a_page(closed_port):
    with console(f"postgresql://nobody@{closed_port}/none") as address, Visitor(address) as visitor:
        page = visitor.page("/", 503)

    assert page.heading == "The ledger cannot be read just now"
    assert page.response.headers["retry-after"]


def test_an_empty_ledger_says_so_and_asks_no_broker_that_was_not_named(kuatia_servers):
    with filled_database(kuatia_servers) as (url, _), console(url) as address, Visitor(address) as visitor:
        assert "No money has moved yet" in visitor.page("/").text
        assert visitor.page("/").facts()["Lag"] == "— Kafka is not set"
        assert "No account has been opened yet" in visitor.page("/accounts").text
        assert "No transfers" in visitor.page("/transfers").text
        assert "No rejections" in visitor.page("/rejections").text


def test_the_overview_does_not_wait_for_a_silent_broker(database_url):
    with (
        silent_host() as broker,
        console(database_url, kafka_bootstrap_servers=broker) as address,
        Visitor(address) as visitor,
    ):
        page = visitor.page("/")

    assert page.facts()["Workers"] == "— Asking Kafka"
    assert page.rows()


async def test_the_overview_says_that_a_broker_is_down(database_url, closed_port):
    with console(database_url, kafka_bootstrap_servers=closed_port) as address, Visitor(address) as visitor:
        page = await overview_once_it_has(visitor, f"cannot reach Kafka at {closed_port}")

    assert page.facts()["Lag"] == "— No word from Kafka"
    assert page.rows()


@pytest.mark.long
async def test_the_overview_follows_the_lag_and_the_workers(kuatia_settings, tmp_path):
    deployment, stop = Deployment(kuatia_settings, tmp_path), asyncio.Event()
    await deployment.initialise()
    await deployment.send([pay(f"early-{number}", 1, 2, 5) for number in range(3)])
    async with await PostgresStore.connect(kuatia_settings.require_database_url()) as store:
        await store.report_stuck(StuckCommand(markup("stuck"), markup("cause")))

    async with serving(with_changes(kuatia_settings, http_port=0)) as address, asyncio.TaskGroup() as tasks:
        with Visitor(address) as visitor:
            idle = await overview_once_it_has(visitor, "No worker is running")
            tasks.create_task(run_worker(kuatia_settings, stop))
            working = await overview_once_it_has(visitor, "Lag0 commands waiting")
        stop.set()

    assert f"{markup('stuck')} is stuck, and others wait behind it: {markup('cause')}" in idle.text
    assert idle.facts()["Lag"] == "3 commands waiting"
    assert working.facts()["Workers"] == "1 on 2 partitions"
    assert working.facts()["Rejections"] == "3 commands, last hour"

"""Running the view as its users do, and reading what it has published."""

import asyncio
import json
import random
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager

from kuatia_stream.client.topic_reader import TopicReader
from kuatia_stream.kafka import open_producer
from tests.client.bare_topics import transfer_event, write_events
from tests.deployment import environment_of, wait_until, with_changes

PATIENCE_S = 120


class View(subprocess.Popen):
    def __init__(self, settings, folder):
        self.working_directory = folder / "cwd"
        self.working_directory.mkdir(parents=True)
        self._log = folder / "log"
        with self._log.open("w") as log:
            super().__init__(
                [sys.executable, "-m", "kuatia_stream", "balances-view"],
                cwd=self.working_directory,
                env=environment_of(with_changes(settings, database_url=None, kafka_session_timeout_ms=2_000)),
                stdout=log,
                stderr=log,
            )

    @property
    def log(self):
        return self._log.read_text()

    @property
    def role(self):
        """As last logged: "keeps", "stands" or None."""
        lines = [line for line in self.log.splitlines() if "this instance " in line]
        return lines[-1].split("this instance ")[1].split()[0] if lines else None

    async def exit_status(self):
        return await asyncio.to_thread(self.wait, PATIENCE_S)


@contextmanager
def running_views(folder):
    views = []

    def start(settings):
        views.append(View(settings, folder / f"view-{len(views)}"))
        return views[-1]

    try:
        yield start
    finally:
        for view in views:
            view.kill()
            view.wait()
            print(view.log)


async def published(settings, **options):
    """Every value in the balances topic, with its key and partition."""
    async with TopicReader(settings, settings.topics.balances, **options) as reader:
        return [
            json.loads(record.value) | {"key": record.key.decode(), "partition": record.partition}
            async for record in reader.read_to_end()
            if record.value
        ]


def latest(values):
    return {value["key"]: int(value["balance"]) for value in values}


async def wait_for_seq(settings, seq):
    async with asyncio.timeout(PATIENCE_S), TopicReader(settings, settings.topics.balances) as reader:
        while not any(
            json.loads(record.value)["seq"] >= seq
            for records in (await reader.read_patiently()).values()
            for record in records
        ):
            pass


async def view_at(settings, seq):
    """The topic's values, once event `seq`, a transfer, is among them."""

    async def ends(isolation_level):
        async with TopicReader(settings, settings.topics.balances, isolation_level=isolation_level) as reader:
            return await reader.bounds()

    async def nothing_is_open():  # a transaction becomes visible one partition at a time
        return await ends("read_committed") == await ends("read_uncommitted")

    await wait_for_seq(settings, seq)
    await wait_until(nothing_is_open, timeout_s=PATIENCE_S)
    return await published(settings)


def history(events):
    """Each balance after each event that touched it, by key and seq."""
    balances, after = Counter(), {}
    for event in events:
        for account, asset, amount in event.deltas:
            key = f"{account}:{asset}"
            balances[key] += amount
            after[key, event.seq] = balances[key]
    return dict(balances), after


class Log:
    """Random transfers, published as the relay does, each time after an aborted attempt."""

    def __init__(self, settings):
        self.events = []
        self._settings, self._chance = settings, random.Random(7)

    async def grow(self, count, accounts=range(-20, 20)):
        first = len(self.events) + 1
        events = [
            transfer_event(seq, *self._chance.sample(accounts, 2), 1 << seq % 100, asset=seq % 2)
            for seq in range(first, first + count)
        ]
        async with open_producer(self._settings, transactional_id=self._settings.topic_prefix) as relay:
            await relay.begin_transaction()
            await write_events(relay, self._settings, [transfer_event(first, 666, 667)])
            await relay.abort_transaction()
            async with relay.transaction():
                await write_events(relay, self._settings, events)
        self.events += events

    async def check_view(self):
        values = await view_at(self._settings, len(self.events))
        final, after = history(self.events)
        assert latest(values) == final
        assert all(int(value["balance"]) == after[value["key"], value["seq"]] for value in values)
        assert len({(value["key"], value["partition"]) for value in values}) == len(final)

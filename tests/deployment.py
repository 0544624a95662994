"""A ledger as its users see it: worker processes, topics to write and read, and conditions to wait for.

async with Deployment(kuatia_settings, tmp_path) as deployment:
    await deployment.initialise(partitions=3)
    await deployment.start_workers(2)
    receipts = await deployment.run([open_account(1), ...])
"""

import asyncio
import inspect
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import AsyncExitStack, asynccontextmanager
from typing import NamedTuple

import aiohttp
import asyncpg
from aiokafka import TopicPartition
from pydantic import SecretStr

from kuatia_stream.kafka import BulkSender, kafka_call, open_consumer, open_producer
from kuatia_stream.local.process import Launch, WatchedProcess
from kuatia_stream.provisioning import initialise
from kuatia_stream.store.postgres.hosts import Hosts
from kuatia_stream.worker import read_status, run_worker

PATIENCE_S = 90
USD = 840


async def wait_until(condition, what="the condition", timeout_s=PATIENCE_S, interval_s=0.05):
    """The first true value of `condition`, which may be async."""
    deadline = time.monotonic() + timeout_s
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout_s} s for {what}")
        await asyncio.sleep(interval_s)


def with_changes(settings, **changes):
    """A copy of the settings, validated."""
    return type(settings)(**dict(settings) | changes)


def environment_of(settings):
    """The environment that gives a subprocess these settings and no others."""
    values = {
        f"KUATIA_{name.upper()}": value.get_secret_value() if isinstance(value, SecretStr) else str(value)
        for name, value in settings
        if value is not None
    }
    return {name: value for name, value in os.environ.items() if not name.startswith("KUATIA_")} | values


def open_account(account, policy="no_overdraft"):
    fields = {"id": str(account), "policy": policy}
    return {"type": "create_account", "command_id": f"open-{account}", "account": fields}


def deposit(command_id, to, amount, external=99):
    fields = {
        "kind": "deposit",
        "to": str(to),
        "asset": USD,
        "amount": str(amount),
        "external": str(external),
    }
    return {"type": "commit", "command_id": command_id, "movements": [fields]}


def pay(command_id, payer, payee, amount):
    fields = {"kind": "pay", "from": str(payer), "to": str(payee), "asset": USD, "amount": str(amount)}
    return {"type": "commit", "command_id": command_id, "movements": [fields]}


def saga(command_id, *commits):
    """With the movement of each commit as a step."""
    steps = [movement for commit in commits for movement in commit["movements"]]
    return {"type": "saga", "command_id": command_id, "steps": steps}


def refund(command_id, transfer_id):
    return {"type": "reverse", "command_id": command_id, "transfer_id": transfer_id, "mode": "value"}


def as_record(command):
    """Key, value and headers of a dict, of ready bytes or `None`, or of such a triple."""
    if isinstance(command, tuple):
        return command
    return None, json.dumps(command).encode() if isinstance(command, dict) else command, ()


async def read_topic(settings, topic, **consumer_options):
    """Every record that the topic holds now, in order within each partition."""
    options = {"fetch_max_wait_ms": 10} | consumer_options
    async with open_consumer(settings, topic, **options) as consumer, kafka_call(f"read {topic}", PATIENCE_S):
        partitions = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
        records = []
        for partition, end in (await consumer.end_offsets(partitions)).items():
            while await consumer.position(partition) < end:
                for fetched in (await consumer.getmany(timeout_ms=10)).values():
                    records += fetched
        return records


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json_lines(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def rows(self):
        """Each line of stdout, as its words."""
        return [line.split() for line in self.out.splitlines()]


class WorkerProcess:
    """`kuatia-stream worker`, logging JSON to a file."""

    def __init__(self, settings, log_path):
        self.log_path = log_path
        environment = environment_of(with_changes(settings, log_format="json"))
        command = [sys.executable, "-m", "kuatia_stream", "worker"]
        self._process = WatchedProcess(Launch("The worker", command, log_path, env=environment))
        self.pid = self._process.pid

    @property
    def exit_status(self):
        return self._process.wait(0)

    @property
    def name(self):
        """As in the consumer group; `None` until the worker has logged it."""
        return next((entry["worker"] for entry in self.logged("worker starting")), None)

    @property
    def output(self):
        return self.log_path.read_text()

    def logged(self, message):
        """The log's entries with this message."""
        whole_lines = self.output.split("\n")[:-1]
        entries = (json.loads(line) for line in whole_lines if line.startswith("{"))
        return [entry for entry in entries if entry["message"] == message]

    async def get(self, path):
        """The status and the text. It needs an `http_port`."""
        (entry,) = await wait_until(lambda: self.logged("serving HTTP"), "the worker to serve HTTP")
        async with aiohttp.request("GET", f"http://{entry['host']}:{entry['port']}{path}") as response:
            return response.status, await response.text()

    async def is_not_ready(self):
        return (await self.get("/readyz"))[0] == 503

    async def wait_until_ready(self):
        async def is_ready():
            return not await self.is_not_ready()

        await wait_until(is_ready, "the worker to be ready")

    async def exited(self):
        await wait_until(lambda: self.exit_status is not None, f"the end of the worker of {self.log_path}")
        return self.exit_status

    async def stop(self):
        """SIGTERM; returns the exit status."""
        os.kill(self.pid, signal.SIGTERM)
        return await self.exited()

    def kill(self):
        self._process.end(signal.SIGKILL)

    def freeze(self):
        os.kill(self.pid, signal.SIGSTOP)

    def resume(self):
        os.kill(self.pid, signal.SIGCONT)


class Deployment:
    """Leaving the block kills the workers that still run."""

    def __init__(self, settings, log_dir):
        self.settings = settings
        self.topics = settings.topics
        self.workers = []
        """Every worker process that was started, ended ones too."""
        self._log_dir = log_dir
        self._exit_stack = AsyncExitStack()

    async def __aenter__(self):
        return self

    async def __aexit__(self, *exception):
        for worker in self.workers:
            worker.kill()
            if exception[0]:
                print(f"--- {worker.log_path}\n{worker.output[-3000:]}", file=sys.stderr)
        await self._exit_stack.aclose()

    @property
    def running_workers(self):
        return [worker for worker in self.workers if worker.exit_status is None]

    async def initialise(self, partitions=2, money_bits=None):
        return await initialise(self.settings, partitions=partitions, money_bits=money_bits)

    async def cli(self, line, stdin=b""):
        """Run a command line in a process of its own."""
        command = [sys.executable, "-m", "kuatia_stream", *shlex.split(line)]
        done = await asyncio.to_thread(
            subprocess.run,
            command,
            input=stdin,
            capture_output=True,
            env=environment_of(self.settings),
            cwd=self._log_dir,
        )
        return Result(done.returncode, done.stdout.decode(), done.stderr.decode())

    def spawn_worker(self, **changes):
        """Start a worker process, with these settings changed, and do not wait for it."""
        log_path = self._log_dir / f"worker-{len(self.workers)}.log"
        self.workers.append(WorkerProcess(with_changes(self.settings, **changes), log_path))
        return self.workers[-1]

    async def start_workers(self, count=1, **changes):
        """Start worker processes, and wait until all that run share the partitions."""
        started = [self.spawn_worker(**changes) for _ in range(count)]
        await self.wait_until_balanced(needed=started)
        return started

    @asynccontextmanager
    async def worker_task(self, **changes):
        """A worker in this event loop, which is quicker to start. Its failure is raised on leaving."""
        stop = asyncio.Event()
        task = asyncio.create_task(run_worker(with_changes(self.settings, **changes), stop))
        try:
            yield task
        finally:
            stop.set()
            await task

    async def wait_until_balanced(self, workers=None, needed=()):
        """The status, once these workers, by default all that run, are the group and have every partition."""

        async def balanced():
            for worker in needed:
                assert worker.exit_status is None, f"a worker has ended:\n{worker.output}"
            names = {worker.name for worker in workers or self.running_workers}
            if None in names:
                return None
            status = await read_status(self.settings)
            owned = all(partition.worker and partition.epoch for partition in status.partitions)
            return owned and {worker.name for worker in status.workers} == names and status

        return await wait_until(balanced, "the workers to share the partitions", interval_s=0.1)

    async def wait_until_idle(self):
        """The status, once every command is answered and every event is published."""

        async def idle():
            # The relay's lag is read before the commands' is, so one look could miss the last events.
            if (await read_status(self.settings)).lag:
                return None
            status = await read_status(self.settings)
            return status.lag == status.relay_lag == status.pending_sagas == 0 and status

        return await wait_until(idle, "the workers to catch up", interval_s=0.1)

    async def send(self, commands, partition=0, **producer_options):
        """See `as_record`. With `partition=None`, each goes by its key."""
        async with open_producer(self.settings, **producer_options) as producer:
            await BulkSender(producer).send(self.topics.commands, map(as_record, commands), partition)

    async def run(self, commands, partition=0, **producer_options):
        """Send commands to one partition, and return their receipts, as dicts, in order."""
        commands = list(commands)
        async with open_consumer(self.settings) as consumer:
            source = TopicPartition(self.topics.commands, partition)
            start = (await consumer.end_offsets([source]))[source]
        await self.send(commands, partition, **producer_options)
        places = [(partition, start + index) for index in range(len(commands))]
        found = {}
        async with self.following(self.topics.receipts) as records:

            def all_found():
                while records:
                    receipt = json.loads(records.pop(0).value)
                    found.setdefault((receipt["partition"], receipt["offset"]), receipt)
                return all(place in found for place in places)

            await wait_until(all_found, "the receipts", interval_s=0.02)
        return [found[place] for place in places]

    async def read(self, topic, **consumer_options):
        return await read_topic(self.settings, topic, **consumer_options)

    async def read_json(self, topic):
        return [json.loads(record.value) for record in await self.read(topic)]

    async def wait_for_records(self, topic, count):
        """The topic's records, once it has at least this many."""
        async with self.following(topic) as records:
            await wait_until(lambda: len(records) >= count, f"{count} records in {topic}")
            return records

    @asynccontextmanager
    async def following(self, topic):
        """A list that fills with the topic's records, from the first, as they come."""
        records = []

        async def follow(consumer):
            while True:
                for fetched in (await consumer.getmany(timeout_ms=1000)).values():
                    records.extend(fetched)

        async with open_consumer(self.settings, topic, fetch_max_wait_ms=20) as consumer:
            following = asyncio.create_task(follow(consumer))
            try:
                yield records
            finally:
                following.cancel()

    async def connect(self):
        """A connection of the test's own to the ledger's database, closed with the deployment."""
        connection = await asyncpg.connect(self.settings.require_database_url())
        self._exit_stack.callback(connection.terminate)
        return connection

    async def query(self, statement, *arguments):
        connection = (await Hosts(self.settings.require_database_url()).reach()).connection
        try:
            return [tuple(row) for row in await connection.fetch(statement, *arguments)]
        finally:
            await connection.close()

    async def balances(self):
        """Of each account that has held dollars."""
        return dict(await self.query("SELECT account, balance FROM kuatia.balances WHERE asset = $1", USD))

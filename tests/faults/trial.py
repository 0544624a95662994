"""Workers under load on servers of their own, and the faults that can be done to them.

Each fault proves that it struck, and returns once there are two workers again and every partition answers.
"""

import asyncio
import random
import time
from contextlib import asynccontextmanager

import psutil
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions

from kuatia_stream.kafka import open_admin, open_consumer
from kuatia_stream.kafka.relay_position import read_position
from kuatia_stream.proofs.notes import SigningKey
from kuatia_stream.proofs.signing import last_published
from kuatia_stream.settings import Settings
from kuatia_stream.testing.scratch import scratch_database, scratch_topic_prefix
from kuatia_stream.worker.attesting import SIGNER_LEASE
from tests.deployment import Deployment, wait_until
from tests.faults.evidence import Evidence
from tests.faults.traffic import Traffic

# The batches that hold postings for a client, given by its ports, of which no statement is running.
_RESERVED_BY = """
WITH own AS (SELECT pid, state FROM pg_stat_activity WHERE client_port = ANY($1))
SELECT reservation FROM kuatia.pending_sagas AS batch
WHERE backend IN (SELECT pid FROM own)
    AND EXISTS (SELECT FROM kuatia.postings WHERE reservation = batch.reservation)
    AND NOT EXISTS (SELECT FROM own WHERE state = 'active')
"""
_LOCKS_OF = "SELECT locktype FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE client_port = ANY($1)"
_STILL_HELD = """
SELECT FROM kuatia.pending_sagas WHERE reservation = $1
UNION ALL SELECT FROM kuatia.postings WHERE reservation = $1
"""
_HOLDER_OF = "SELECT holder FROM kuatia.leases WHERE name = $1 AND expires_at > now()"
_SETTLE_S = 0.05  # for requests that a frozen worker had already sent


@asynccontextmanager
async def running_trial(stack, log_dir, seed, per_second=150, session_timeout_ms=2000):
    with scratch_database(stack.database_url) as url, scratch_topic_prefix(stack.bootstrap_servers) as prefix:
        SigningKey.generate("trial").save(key_file := log_dir / f"{prefix}.key")
        settings = Settings(
            kafka_bootstrap_servers=stack.bootstrap_servers,
            database_url=url,
            topic_prefix=prefix,
            kafka_session_timeout_ms=session_timeout_ms,
            signing_key_file=key_file,
        )
        async with Deployment(settings, log_dir) as deployment:
            await deployment.initialise(partitions=4)
            await deployment.start_workers(2)
            async with Traffic(deployment, random.Random(seed), per_second) as traffic:
                trial = Trial(stack, deployment, traffic, random.Random(seed))
                await trial.recovered()
                yield trial


class Trial:
    def __init__(self, stack, deployment, traffic, random):
        self.deployment = deployment
        self.traffic = traffic
        self.takeover_seconds = []
        """For each worker killed, how long it was until all its partitions yielded receipts again."""
        self._stack = stack
        self._random = random
        self._status = None

    async def evidence(self):
        async with self.traffic.paused():
            return await Evidence.gather(self.deployment, dict(self.traffic.commands))

    async def recovered(self):
        workers = self.deployment.running_workers
        assert len(workers) == 2, "a worker has ended by itself"
        await self._flowing(workers)

    async def kill_worker(self):
        await self._kill(self._any_worker())

    async def freeze_worker(self):
        worker = self._any_worker()
        worker.freeze()
        await self._outlast(worker)

    async def freeze_worker_between_reserve_and_finalize(self):
        worker, query = self._any_worker(), self.deployment.query

        def ports():
            return [each.laddr.port for each in psutil.Process(worker.pid).net_connections("tcp")]

        ((reservation,),) = await self._freeze_when(worker, lambda: query(_RESERVED_BY, ports()))
        assert await query(_LOCKS_OF, ports()) == []

        async def released():
            return not await query(_STILL_HELD, reservation)

        await wait_until(released, "the other worker to finish the batch")
        await self._outlast(worker)

    async def kill_relay_in_a_transaction(self):
        await self._kill(await self._freeze_relay_in_a_transaction())

    async def freeze_relay_in_a_transaction(self):
        await self._outlast(await self._freeze_relay_in_a_transaction())

    async def freeze_signer(self):
        settings, signer = self.deployment.settings, await self._holder_of(SIGNER_LEASE)
        signer.freeze()
        await asyncio.sleep(_SETTLE_S)
        before = await last_published(settings)

        async def another_has_signed():
            return await last_published(settings) != before

        await wait_until(another_has_signed, "the other worker to sign")
        await self._outlast(signer)

    async def scale_from_one_to_four_and_back(self):
        for count in (1, 4, 1, 2):
            workers = self.deployment.running_workers
            for worker in self._random.sample(workers, max(0, len(workers) - count)):
                assert await worker.stop() == 0
            for _ in range(count - len(workers)):
                self.deployment.spawn_worker()
            await self._flowing(self.deployment.running_workers)
            assert len(self._status.workers) == count

    async def crash_postgres(self):
        await self._crash(self._stack.postgres, "PostgreSQL")

    async def crash_kafka(self):
        await self._crash(self._stack.kafka, "Kafka")

    async def reset_offsets(self):
        topics = self.deployment.topics
        assert await asyncio.gather(*(worker.stop() for worker in self.deployment.running_workers)) == [0, 0]
        partitions = [TopicPartition(topics.commands, each.partition) for each in self._status.partitions]

        async def group_is_empty():
            async with open_admin(self.deployment.settings) as admin:
                (response,) = await admin.describe_consumer_groups([topics.consumer_group])
                return not response.groups[0][5]

        await wait_until(group_is_empty)
        async with open_consumer(self.deployment.settings, group_id=topics.consumer_group) as consumer:
            consumer.assign(partitions)
            await consumer.commit(dict.fromkeys(partitions, 0))
        await self.deployment.start_workers(2)
        await self.recovered()

    async def add_partitions(self):
        topics, count = self.deployment.topics, len(self._status.partitions) + 1
        growing = (topics.commands, topics.receipts, topics.events)
        async with open_admin(self.deployment.settings) as admin:
            await admin.create_partitions({topic: NewPartitions(count) for topic in growing})
        await self.traffic.wait_for_receipts({count - 1})
        async with open_consumer(self.deployment.settings) as consumer:
            added = [TopicPartition(topic, count - 1) for topic in growing]

            async def all_in_use():
                return all((await consumer.end_offsets(added)).values())

            await wait_until(all_in_use, "records in each added partition")
        await self.recovered()

    def _any_worker(self):
        return self._random.choice(self.deployment.running_workers)

    async def _flowing(self, workers):
        self._status = await self.deployment.wait_until_balanced(workers, needed=workers)
        await self.traffic.wait_for_receipts({each.partition for each in self._status.partitions})

    async def _kill(self, worker):
        partitions = {each.partition for each in self._status.partitions if each.worker == worker.name}
        worker.kill()
        killed_at = time.monotonic()
        self.deployment.spawn_worker()
        self.takeover_seconds.append(await self.traffic.wait_for_receipts(partitions, since=killed_at))
        await self.recovered()

    async def _outlast(self, frozen):
        """The other worker must take over the partitions and the relay while this one sleeps."""
        await self._flowing([worker for worker in self.deployment.running_workers if worker is not frozen])
        ((last_seq,),) = await self.deployment.query("SELECT max(seq) FROM kuatia.events")

        async def relayed():
            return (await read_position(self.deployment.settings)).seq >= last_seq

        await wait_until(relayed, "the other worker to relay", interval_s=0.2)
        frozen.resume()
        await self.recovered()

    async def _freeze_when(self, worker, condition):
        async def caught():
            worker.freeze()
            await asyncio.sleep(_SETTLE_S)
            if found := await condition():
                return found
            worker.resume()
            await asyncio.sleep(self._random.uniform(0.01, 0.1))
            return False

        return await wait_until(caught, "the moment to freeze", interval_s=0)

    async def _holder_of(self, lease):
        async def find():
            holders = await self.deployment.query(_HOLDER_OF, lease)
            return next((each for each in self.deployment.running_workers if (each.name,) in holders), None)

        return await wait_until(find, f"a holder of the lease {lease}")

    async def _freeze_relay_in_a_transaction(self):
        settings = self.deployment.settings
        events = [TopicPartition(settings.topics.events, each.partition) for each in self._status.partitions]

        relay = await self._holder_of(settings.topics.relay_transactional_id)
        async with (
            open_consumer(settings) as committed,
            open_consumer(settings, isolation_level="read_uncommitted") as uncommitted,
        ):

            async def has_events_in_doubt():
                for _ in range(3):  # a commit that is under way ends by itself
                    if await committed.end_offsets(events) == await uncommitted.end_offsets(events):
                        return False
                    await asyncio.sleep(2 * _SETTLE_S)
                return True

            await self._freeze_when(relay, has_events_in_doubt)
        return relay

    async def _crash(self, server, name):
        """One worker lives through the outage. The other stops during it, and a new one starts."""

        def complaints(worker):
            return sum(name in entry["cause"] for entry in worker.logged("backing off"))

        before = {worker: complaints(worker) for worker in self.deployment.running_workers}
        await asyncio.to_thread(server.kill)
        try:
            await wait_until(
                lambda: all(complaints(worker) > count for worker, count in before.items()),
                f"each worker to say that {name} is away",
            )
            assert await self._any_worker().stop() == 0
            self.deployment.spawn_worker()
        finally:
            await asyncio.to_thread(server.start)
        await self.traffic.wait_for_receipts({each.partition for each in self._status.partitions})
        await self.recovered()


FAULTS = (
    Trial.kill_worker,
    Trial.freeze_worker,
    Trial.freeze_worker_between_reserve_and_finalize,
    Trial.kill_relay_in_a_transaction,
    Trial.freeze_relay_in_a_transaction,
    Trial.freeze_signer,
    Trial.scale_from_one_to_four_and_back,
    Trial.crash_postgres,
    Trial.crash_kafka,
    Trial.reset_offsets,
    Trial.add_partitions,
)

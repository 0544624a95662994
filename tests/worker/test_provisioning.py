import asyncio

import pytest
from aiokafka.admin import NewTopic

from kuatia_stream import provisioning
from kuatia_stream.kafka import open_admin
from kuatia_stream.kafka.relay_position import read_position
from kuatia_stream.provisioning import initialise
from kuatia_stream.store import WiringError
from kuatia_stream.testing.scratch import scratch_database
from tests.deployment import open_account, with_changes


async def test_several_at_once_agree(kuatia_settings):
    first, *others = await asyncio.gather(*(initialise(kuatia_settings, partitions=2) for _ in range(3)))

    assert others == [first, first]
    assert sorted(first.topics.values()) == [1, 2, 2, 2, 2, 2]
    assert (await read_position(kuatia_settings)).ledger_id == first.ledger_id


async def test_of_two_databases_that_race_for_one_prefix_one_wins(kuatia_settings, kuatia_servers):
    with scratch_database(kuatia_servers.database_url) as url:
        rivals = (kuatia_settings, with_changes(kuatia_settings, database_url=url))
        results = await asyncio.gather(
            *(initialise(each, partitions=1) for each in rivals), return_exceptions=True
        )

    (winner,) = [result for result in results if not isinstance(result, WiringError)]
    assert (await read_position(kuatia_settings)).ledger_id == winner.ledger_id


async def test_repeating_it_beside_a_worker_changes_nothing(funded):
    before = await funded.wait_until_idle()

    provisioned = await initialise(funded.settings)

    assert provisioned.topics[funded.topics.commands] == 2
    assert (await read_position(funded.settings)).seq == before.published_seq == 4


async def test_added_partitions_are_picked_up_by_a_running_worker(funded):
    provisioned = await initialise(funded.settings, partitions=3)

    (receipt,) = await funded.run([open_account(3)], partition=2)

    assert receipt["status"] == "committed"
    assert (provisioned.topics[funded.topics.commands], provisioned.topics[funded.topics.events]) == (3, 2)


async def test_more_replicas_than_brokers_are_refused_with_kafkas_reason(kuatia_settings):
    with pytest.raises(WiringError, match="replication factor"):
        await initialise(kuatia_settings, partitions=1, replication=3)


async def test_an_output_topic_too_narrow_for_a_dead_letter_is_refused(kuatia_settings):
    async with open_admin(kuatia_settings) as admin:
        await admin.create_topics([NewTopic(kuatia_settings.topics.dead_letters, 1, 1)])

    with pytest.raises(WiringError, match=r"dead-letters has max\.message\.bytes"):
        await initialise(kuatia_settings, partitions=1)


async def test_it_returns_only_once_a_reader_sees_the_first_position(kuatia_settings, monkeypatch):
    read_position, sightings = provisioning.read_position, []

    async def see_it_late(settings):
        if position := await read_position(settings):
            sightings.append(position)
        return position if len(sightings) > 2 else None

    monkeypatch.setattr(provisioning, "read_position", see_it_late)
    await provisioning.initialise(kuatia_settings)

    assert len(sightings) == 3

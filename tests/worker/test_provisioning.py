import asyncio

import pytest

from kuatia_stream import provisioning
from kuatia_stream.kafka.relay_position import read_position
from kuatia_stream.provisioning import initialise
from kuatia_stream.store import WiringError
from kuatia_stream.testing.scratch import scratch_database
from tests.deployment import Deployment, open_account, with_changes
from tests.worker.test_wiring import delete_topics
from tests.worker.topics import configs_of, create_topic, set_configs


async def test_several_at_once_agree(kuatia_settings):
    first, *others = await asyncio.gather(*(initialise(kuatia_settings, partitions=2) for _ in range(3)))

    assert others == [first, first]
    assert sorted(first.topics.values()) == [1, 1, 2, 2, 2, 2, 2]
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


async def test_topics_that_a_broker_made_with_its_defaults_are_mended_by_name(kuatia_settings):
    definitions = kuatia_settings.topics.definitions(partitions=2)
    for definition in definitions:
        await create_topic(kuatia_settings, definition.name)

    done = await initialise(kuatia_settings, partitions=2)

    assert done.topics == {definition.name: definition.partitions for definition in definitions}
    topics, said = kuatia_settings.topics, "\n".join(done.mended)
    for name, setting, value in [
        (topics.commands, "message.timestamp.type", "LogAppendTime"),
        (topics.commands, "retention.ms", "1209600000"),
        (topics.events, "retention.ms", "-1"),
        (topics.dead_letters, "max.message.bytes", "8454144"),
        (topics.relay_position, "cleanup.policy", "compact"),
        (topics.balances, "cleanup.policy", "compact"),
    ]:
        assert (await configs_of(kuatia_settings, name))[setting] == value
        assert f"{name}: changed {setting} from" in said
    again = await initialise(kuatia_settings)
    assert (again, again.mended, again.warnings) == (done, (), ())


async def test_mending_keeps_an_operators_other_settings_and_chosen_retention(deployment):
    settings, topics = deployment.settings, deployment.topics
    unsafe = {
        "retention.bytes": "1000000",
        "retention.ms": "60000",
        "unclean.leader.election.enable": "true",
        "min.insync.replicas": "2",
    }
    await set_configs(settings, topics.commands, unsafe | {"compression.type": "zstd"})
    await set_configs(settings, topics.events, {"retention.ms": "86400000"})
    await set_configs(settings, topics.relay_position, {"cleanup.policy": "compact,delete"})

    done = await initialise(settings)

    commands = await configs_of(settings, topics.commands)
    assert [setting for setting, value in unsafe.items() if commands[setting] == value] == []
    assert (commands["compression.type"], len(done.mended)) == ("zstd", 5)
    assert [line.partition(":")[0] for line in done.warnings] == [
        f"{topics.events} has retention.ms=86400000"
    ]


@pytest.mark.parametrize("policy", ["compact", "compact,delete"])
async def test_a_compacted_commands_topic_is_refused_with_the_command_that_mends_it(kuatia_settings, policy):
    await create_topic(kuatia_settings, kuatia_settings.topics.commands, configs={"cleanup.policy": policy})

    with pytest.raises(
        WiringError, match=r"commands has cleanup\.policy=.* --add-config cleanup\.policy=delete"
    ):
        await initialise(kuatia_settings, partitions=1)


async def test_one_partition_that_holds_commands_does_not_grow_unasked(kuatia_settings, tmp_path):
    await create_topic(kuatia_settings, kuatia_settings.topics.commands)
    await Deployment(kuatia_settings, tmp_path).send([open_account(1)])

    with pytest.raises(WiringError, match=r"has partitions=1 .* init --partitions 12"):
        await initialise(kuatia_settings)


async def test_topics_that_are_lost_come_back_in_the_ledgers_shape(deployment):
    before = await initialise(deployment.settings, partitions=3)

    await delete_topics(deployment.settings, *before.topics)

    assert await initialise(deployment.settings) == before


async def test_a_worker_on_the_first_releases_topics_warns_and_works_until_init(deployment, caplog):
    await set_configs(
        deployment.settings, deployment.topics.commands, {"message.timestamp.type": "CreateTime"}
    )
    await deployment.query("WITH gone AS (DELETE FROM kuatia.topic_shapes) DELETE FROM kuatia.topic_marks")

    async with deployment.worker_task():
        (receipt,) = await deployment.run([open_account(1)])
        done = await initialise(deployment.settings)

    assert receipt["status"] == "committed"
    assert [each.setting for each in caplog.records if each.msg == "a topic is unsafe"] == [
        "message.timestamp.type"
    ]
    assert "the topics have not been checked" in caplog.text
    assert (done.topics[deployment.topics.commands], len(done.mended)) == (2, 1)


async def test_it_returns_only_once_a_reader_sees_the_first_position(kuatia_settings, monkeypatch):
    read_position, sightings = provisioning.read_position, []

    async def see_it_late(settings):
        if position := await read_position(settings):
            sightings.append(position)
        return position if len(sightings) > 2 else None

    monkeypatch.setattr(provisioning, "read_position", see_it_late)
    await provisioning.initialise(kuatia_settings)

    assert len(sightings) == 3

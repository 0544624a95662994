import pytest

from kuatia_topics import COMMAND_BYTES_MAX, Topics


def test_every_name_follows_the_prefix():
    topics = Topics("eu")
    assert [(topic.name, topic.partitions) for topic in topics.definitions()] == [
        ("eu.commands", 12),
        ("eu.receipts", 12),
        ("eu.events", 12),
        ("eu.dead-letters", 12),
        ("eu.balances", 12),
        ("eu.relay-position", 1),
        ("eu.checkpoints", 1),
    ]
    assert (topics.consumer_group, topics.relay_transactional_id) == ("eu.workers", "eu.relay")


def test_no_broker_default_can_drop_an_event_or_refuse_a_record():
    commands, *outputs = Topics().definitions()
    _, events, _, balances, position, checkpoints = (topic.configs for topic in outputs)
    assert (events["cleanup.policy"], events["retention.ms"], events["retention.bytes"]) == (
        "delete",
        "-1",
        "-1",
    )
    assert checkpoints == events
    assert balances["cleanup.policy"] == position["cleanup.policy"] == "compact"
    assert int(commands.configs["max.message.bytes"]) > COMMAND_BYTES_MAX
    assert all(int(topic.configs["max.message.bytes"]) > 8 * 1024 * 1024 for topic in outputs)


@pytest.mark.parametrize(("replication", "in_sync"), [(1, "1"), (2, "1"), (3, "2")])
def test_a_replicated_topic_stays_writable_with_one_broker_down(replication, in_sync):
    definitions = Topics().definitions(4, replication)
    assert {(topic.replication, topic.configs["min.insync.replicas"]) for topic in definitions} == {
        (replication, in_sync)
    }


@pytest.mark.parametrize("prefix", ["", "a b", "é", "a\n", "x" * 201])
def test_a_prefix_that_kafka_would_refuse_is_refused(prefix):
    with pytest.raises(ValueError, match="topic prefix"):
        Topics(prefix)


@pytest.mark.parametrize("counts", [(0, 1), (1, 0)])
def test_counts_must_be_positive(counts):
    with pytest.raises(ValueError, match="must be positive"):
        Topics().definitions(*counts)

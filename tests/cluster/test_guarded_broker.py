"""The ACL table of docs/security.md against an authorizer, and a service's limits on topics."""

import asyncio
import json
import re
import secrets
from contextlib import ExitStack

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic, RecordsToDelete
from aiokafka.protocol.admin import CreateAclsRequest

from kuatia_stream import WiringError
from kuatia_stream.client import EventsMissing, LedgerClient
from kuatia_stream.kafka import KafkaUnavailable, open_admin
from kuatia_stream.kafka.failover import client_of
from kuatia_stream.settings import Settings
from kuatia_topics import read_dead_letter
from kuatia_topics.topics import RECORD_BYTES_MAX
from tests.balances_view.views import running_views
from tests.cluster.servers import GuardedBroker, held
from tests.deployment import Deployment, deposit, open_account, wait_until, with_changes
from tests.docs.pages import ROOT, read

PASSWORD = "horse-battery"
USERS = ("init", "signer", "worker", "sender", "reader", "view", "status", "doctor", "reconcile", "replay")
# Codes of Kafka's protocol.
RESOURCES = {"topic": 2, "group": 3, "cluster": 4, "transactional id": 5}
OPERATIONS = {
    "Read": 3,
    "Write": 4,
    "Create": 5,
    "Delete": 6,
    "Alter": 7,
    "Describe": 8,
    "DescribeConfigs": 10,
    "AlterConfigs": 11,
}
LITERAL, PREFIXED, ALLOW = 3, 4, 3


def documented_acls():
    """Each user, kind of resource, name after the prefix, and operation."""
    table = read(ROOT / "docs/security.md").partition("## Topic ACLs")[2].partition("\n## ")[0]
    rights, user = {}, None
    for users, resources, operations in re.findall(r"^\|(.*)\|(.*)\|(.*)\|$", table, re.MULTILINE)[2:]:
        user = next((each for each in USERS if re.search(rf"\b{each}\b", users)), user)
        kind = next(each for each in RESOURCES if resources.strip().removeprefix("the ").startswith(each))
        for name in re.findall(r"`(?:<prefix>)?(\.[^`]+)`", resources) or [""]:
            rights.setdefault(user, set()).update(
                (kind, name, each.strip()) for each in operations.split(",")
            )
    return rights | {"signer": rights["signer"] | rights["worker"]}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with ExitStack() as teardown:
        broker = GuardedBroker(
            held(teardown, tmp_path_factory.mktemp("guarded")), dict.fromkeys(USERS, PASSWORD)
        )
        teardown.callback(broker.kill)
        broker.start()
        yield broker


class Guarded:
    """One ledger, whose `admin` may do anything."""

    def __init__(self, broker, url, prefix, folder):
        settings = Settings(kafka_bootstrap_servers=broker.address(), database_url=url, topic_prefix=prefix)
        self.admin, self.topics = Deployment(settings, folder), settings.topics
        self._broker, self._folder = broker, folder

    async def user(self, name, without=(), principal=None):
        async with open_admin(self.admin.settings) as admin:
            for kind, suffix, operation in documented_acls()[name] - set(without):
                resource = "kafka-cluster" if kind == "cluster" else self.topics.prefix + suffix.rstrip("*")
                pattern = PREFIXED if suffix.endswith("*") else LITERAL
                request = CreateAclsRequest(
                    RESOURCES[kind],
                    resource,
                    pattern,
                    principal or f"User:{name}",
                    "*",
                    OPERATIONS[operation],
                    ALLOW,
                )
                assert (await client_of(admin).ask_any(request)).creation_responses[0][0] == 0
            await admin.create_topics([NewTopic(barrier := secrets.token_hex(8), 1, 1)])

            async def has_applied_them():
                return barrier in await admin.list_topics()

            await wait_until(has_applied_them)
        login = {
            "kafka_security_protocol": "SASL_PLAINTEXT",
            "kafka_sasl_username": name,
            "kafka_sasl_password": PASSWORD,
        }
        settings = with_changes(
            self.admin.settings, kafka_bootstrap_servers=self._broker.address("SASL_PLAINTEXT"), **login
        )
        return Deployment(settings, self._folder)

    async def trim_first_event(self):
        async with open_admin(self.admin.settings) as admin:
            await admin.delete_records({TopicPartition(self.topics.events, 0): RecordsToDelete(1)})


@pytest.fixture
def guarded(broker, databases, tmp_path):
    return Guarded(broker, databases.url, f"acl-{secrets.token_hex(4)}", tmp_path)


async def events_of(deployment, since=0):
    return [event.seq async for event in LedgerClient(deployment.settings).events(since, follow=False)]


async def test_each_user_can_do_its_job_with_the_rights_in_the_table(guarded, databases, tmp_path):
    users = {name: await guarded.user(name) for name in USERS}
    async with open_admin(guarded.admin.settings) as admin:
        await admin.create_topics([NewTopic(guarded.topics.receipts, 1, 1)])
    assert "Mended" in (await users["init"].cli("init --partitions 1")).out
    databases.primary.sql("CREATE DATABASE backup TEMPLATE postgres")
    commands = [open_account(1), open_account(99, "external"), deposit("fund", 1, 100)]

    async with users["worker"] as workers:
        worker = workers.spawn_worker()
        sent = await users["sender"].cli("send - --json", stdin=json.dumps(commands).encode())
        await guarded.admin.send([b"not a command"])
        await guarded.admin.wait_until_idle()
        with running_views(tmp_path) as start_view:
            view = start_view(users["view"].settings)
            await guarded.admin.wait_for_records(guarded.topics.balances, 2)
            assert "Traceback" not in view.log
        assert await worker.stop() == 0

    assert [receipt["status"] for receipt in sent.json_lines] == ["committed"] * 3
    assert [json.loads(line)["message"] for line in worker.output.splitlines() if "WARNING" in line] == [
        "dead letters"
    ]
    async with users["signer"] as signers:
        await signers.cli("keygen ledger.key")
        signer = signers.spawn_worker(signing_key_file=tmp_path / "ledger.key")
        assert (await signers.cli("proof fund --timeout 90")).status == 0
        assert await signer.stop() == 0
    assert await events_of(users["reader"]) == [1, 2, 3]
    await guarded.trim_first_event()
    assert await events_of(users["reader"], since=1) == [2, 3]
    with pytest.raises(EventsMissing):
        await events_of(users["reader"])
    for name in ("status", "reconcile"):
        assert (await users[name].cli(name)).status == 0
    doctor = await users["doctor"].cli("doctor --json")
    assert (doctor.status, [each for each in doctor.json["findings"] if each["check"] == "acls"]) == (0, [])
    restored = databases.primary.url.removesuffix("postgres") + "backup"
    replayed = await users["replay"].cli(f"replay --json --save-to {tmp_path} --database-url {restored}")
    assert (replayed.status, replayed.json["commands_run"], bool(replayed.json["old_events_file"])) == (
        0,
        3,
        True,
    )
    assert (await users["init"].cli(f"init --partitions 2 --database-url {restored}")).status == 0


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("worker", ("topic", ".commands", "Read")),
        ("worker", ("group", ".workers", "Read")),
        ("worker", ("topic", ".receipts", "Write")),
        ("worker", ("topic", ".receipts", "Read")),
        ("worker", ("topic", ".dead-letters", "Write")),
        ("worker", ("topic", ".events", "Write")),
        ("worker", ("topic", ".relay-position", "Read")),
        ("worker", ("transactional id", ".relay", "Write")),
    ],
    ids=lambda value: value if isinstance(value, str) else "-".join(value),
)
async def test_a_right_that_a_worker_lacks_is_named(guarded, name, right):
    await guarded.admin.initialise(partitions=1)
    async with guarded.admin.worker_task():
        await guarded.admin.run([open_account(1)])
    await guarded.admin.query("UPDATE kuatia.topic_marks SET next_offset = 0")
    await guarded.admin.send([open_account(2), b"not a command"])

    async with await guarded.user(name, without=[right]) as deployment:
        worker = deployment.spawn_worker()

        def names_it():
            return any(
                "ACLs deny" in line and guarded.topics.prefix + right[1] in line
                for line in worker.output.splitlines()
            )

        await wait_until(names_it, timeout_s=40)
        if right == ("topic", ".receipts", "Read"):  # which the first release's workers did not need
            assert (await guarded.admin.run([open_account(3)]))[0]["status"] == "committed"


async def test_a_reader_of_trimmed_events_is_told_which_right_it_lacks(guarded):
    await guarded.admin.initialise(partitions=1)
    async with guarded.admin.worker_task():
        await guarded.admin.run([open_account(1), open_account(2)])
        await guarded.admin.wait_until_idle()
    await guarded.trim_first_event()
    reader = await guarded.user("reader", without=[("topic", ".relay-position", "Read")])

    with pytest.raises((WiringError, KafkaUnavailable), match=r"ACLs deny .*\.relay-position"):
        await events_of(reader, since=1)


async def test_init_gives_the_command_for_what_it_may_not_mend_and_doctor_sees_an_open_door(guarded):
    init = await guarded.user("init", without=[("topic", ".*", "AlterConfigs")])
    async with open_admin(guarded.admin.settings) as admin:
        await admin.create_topics([NewTopic(guarded.topics.commands, 2, 1)])

    refused = await init.cli("init")
    await guarded.admin.initialise()
    await guarded.user("sender", principal="User:*")
    doctor = await guarded.admin.cli("doctor")

    assert refused.status == 2
    assert "--add-config message.timestamp.type=LogAppendTime" in refused.err
    assert (doctor.status, "User:* may write" in doctor.out) == (1, True)


async def test_a_service_that_caps_records_and_refuses_settings_works(broker, databases, tmp_path):
    async with Guarded(broker, databases.url, f"capped-{secrets.token_hex(4)}", tmp_path).admin as deployment:
        first, second = await deployment.cli("init --partitions 1"), await deployment.cli("init")
        await deployment.start_workers(1)

        huge = await asyncio.to_thread(bytes, RECORD_BYTES_MAX)
        await deployment.send([huge], compression_type="gzip")
        [receipt] = await deployment.run([open_account(1)])

        [letter] = await deployment.read(deployment.topics.dead_letters)
        assert (first.status, first.err, second.status, second.err) == (0, "", 0, "")
        assert (receipt["status"], read_dead_letter(letter.headers).truncated) == ("committed", True)
        assert (await deployment.cli("doctor")).status == 0

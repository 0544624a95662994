"""One stack, looked at from every side. Starting a JVM is slow, so these tests share it."""

import os
import ssl
import subprocess

import psutil
import pytest
import trustme
from aiokafka import AIOKafkaProducer
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)

from kuatia_stream.local import LocalStack, LocalStackError
from tests.local.probes import admin_client, create_topic, psql, read_until, topic_names

PASSWORD = "s3cret w1th spaces"


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture(scope="module")
def data_dir(tmp_path_factory):
    private = tmp_path_factory.mktemp("private")
    private.chmod(0o700)
    return private / "a folder, oddly $named"


@pytest.fixture(scope="module")
def stack(data_dir, authority):
    certificate = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
    with LocalStack(
        data_dir,
        kafka_listeners=["SSL", "SASL_PLAINTEXT", "SASL_SSL"],
        sasl_users={"alice": PASSWORD},
        kafka_properties={
            "ssl.keystore.type": "PEM",
            "ssl.keystore.key": as_pkcs8(certificate.private_key_pem.bytes()),
            "ssl.keystore.certificate.chain": certificate.cert_chain_pems[0].bytes().decode(),
        },
        postgres_settings={"work_mem": "7MB"},
    ) as stack:
        yield stack


def as_pkcs8(key_pem):
    key = load_pem_private_key(key_pem, password=None)
    return key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()


@pytest.fixture
def tls(authority):
    context = ssl.create_default_context()
    authority.configure_trust(context)
    return context


def test_the_env_file_names_both_servers_to_its_owner_alone(stack, data_dir):
    assert (data_dir / "env").read_text().splitlines() == [
        f"KUATIA_KAFKA_BOOTSTRAP_SERVERS={stack.bootstrap_servers}",
        f"KUATIA_DATABASE_URL={stack.database_url}",
    ]
    assert (data_dir / "env").stat().st_mode & 0o077 == 0


def test_the_servers_listen_on_loopback_only(stack):
    for server in (stack.kafka, stack.postgres):
        sockets = psutil.Process(server.pid).net_connections("tcp")
        assert {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_postgres_is_durable_and_takes_extra_settings(stack):
    names = ("fsync", "synchronous_commit", "full_page_writes", "server_encoding", "work_mem")

    assert [psql(stack.database_url, f"SHOW {name}") for name in names] == ["on", "on", "on", "UTF8", "7MB"]


async def test_kafka_syncs_every_write_and_creates_no_topic_by_itself(stack):
    expected = {"log.flush.interval.messages": "1", "auto.create.topics.enable": "false"}
    broker = ConfigResource(ConfigResourceType.BROKER, "1", dict.fromkeys(expected))

    async with admin_client(stack.bootstrap_servers) as admin:
        (response,) = await admin.describe_configs([broker])

    (resource,) = response.to_object()["resources"]
    assert {entry["config_names"]: entry["config_value"] for entry in resource["config_entries"]} == expected


def test_postgres_needs_its_password(stack):
    with pytest.raises(subprocess.CalledProcessError):
        psql(stack.database_url.replace("@", "-wrong@"), "SELECT 1")


def test_postgres_runs_unprivileged_inside_a_folder_that_stays_private(stack, data_dir):
    assert psutil.Process(stack.postgres.pid).uids().effective == (os.geteuid() or 65534)
    assert (data_dir / "postgres" / "PG_VERSION").is_file()
    assert data_dir.parent.stat().st_mode & 0o777 == 0o700


def test_a_second_stack_on_the_folder_is_refused_and_disturbs_nothing(stack, data_dir):
    second = LocalStack(data_dir)

    with pytest.raises(LocalStackError, match="another stack is running in"):
        second.start()
    second.stop()

    assert (data_dir / "env").exists()
    assert psql(stack.database_url, "SELECT 1") == "1"


async def test_the_tls_listener_needs_a_trusted_authority(stack, tls):
    address = stack.kafka.address("SSL")

    assert isinstance(await topic_names(address, security_protocol="SSL", ssl_context=tls), list)
    with pytest.raises(KafkaError):
        await topic_names(address, security_protocol="SSL", ssl_context=ssl.create_default_context())


@pytest.mark.parametrize("protocol", ["SASL_PLAINTEXT", "SASL_SSL"])
@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
async def test_the_sasl_listeners_need_the_password(stack, tls, protocol, mechanism):
    def log_in(password):
        return topic_names(
            stack.kafka.address(protocol),
            security_protocol=protocol,
            ssl_context=tls,
            sasl_mechanism=mechanism,
            sasl_plain_username="alice",
            sasl_plain_password=password,
        )

    assert isinstance(await log_in(PASSWORD), list)
    with pytest.raises(KafkaError):
        await log_in("wrong")


def test_postgres_recovers_from_a_crash_on_the_same_port(stack, data_dir):
    url = stack.database_url
    psql(url, "CREATE TABLE kept AS SELECT 42")

    stack.postgres.kill()
    assert stack.postgres.pid is None
    stack.postgres.start()

    assert psql(url, "TABLE kept") == "42"
    assert "automatic recovery in progress" in (data_dir / "postgres.log").read_text()


@pytest.mark.long
async def test_kafka_recovers_from_a_crash_on_the_same_port(stack):
    address = stack.bootstrap_servers
    await create_topic(address, "kept")
    async with AIOKafkaProducer(bootstrap_servers=address, enable_idempotence=True) as producer:
        await producer.send_and_wait("kept", b"42")

    stack.kafka.kill()
    assert stack.kafka.pid is None
    stack.kafka.start()

    assert await read_until(address, "kept", b"42") == [b"42"]

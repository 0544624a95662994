"""Kafka and PostgreSQL in Docker, through testcontainers."""

import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from kuatia_stream.local.ports import LOOPBACK, claimed_port

KAFKA_IMAGE = "apache/kafka:4.1.1"
POSTGRES_IMAGE = "postgres:18"

_START_TIMEOUT_S = 180


def docker_answers() -> bool:
    try:
        import docker
        import testcontainers  # noqa: F401
    except ImportError:
        return False
    try:
        with closing(docker.from_env(timeout=10)) as client:
            return bool(client.ping())
    except (docker.errors.DockerException, OSError):
        return False


def kafka_environment(host_port: int) -> dict[str, str]:
    """The image turns each KAFKA_SOME_NAME into the broker property some.name."""
    return {
        "CLUSTER_ID": "a3VhdGlhLXRlc3RzLW9uZQ",
        "KAFKA_NODE_ID": "1",
        "KAFKA_PROCESS_ROLES": "broker,controller",
        "KAFKA_LISTENERS": "HOST://:9092,CONTROLLER://:9093,INTERNAL://:9094",
        "KAFKA_ADVERTISED_LISTENERS": f"HOST://{LOOPBACK}:{host_port},INTERNAL://localhost:9094",
        "KAFKA_LISTENER_SECURITY_PROTOCOL_MAP": "HOST:PLAINTEXT,CONTROLLER:PLAINTEXT,INTERNAL:PLAINTEXT",
        "KAFKA_INTER_BROKER_LISTENER_NAME": "INTERNAL",
        "KAFKA_CONTROLLER_LISTENER_NAMES": "CONTROLLER",
        "KAFKA_CONTROLLER_QUORUM_VOTERS": "1@localhost:9093",
        "KAFKA_AUTO_CREATE_TOPICS_ENABLE": "false",
        "KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR": "1",
        "KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS": "2",
        "KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR": "1",
        "KAFKA_TRANSACTION_STATE_LOG_MIN_ISR": "1",
        "KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS": "2",
        "KAFKA_TRANSACTION_ABORT_TIMED_OUT_TRANSACTION_CLEANUP_INTERVAL_MS": "1000",
        "KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS": "0",
        "KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS": "1000",
    }


@contextmanager
def kafka_container() -> Iterator[str]:
    """Yields the bootstrap servers."""
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    # Chosen here, not by Docker, because the broker must advertise it from its start.
    with claimed_port() as port:
        container = DockerContainer(KAFKA_IMAGE).with_envs(**kafka_environment(port))
        _publish_on_loopback(container, 9092, port)
        started = LogMessageWaitStrategy("Kafka Server started").with_startup_timeout(_START_TIMEOUT_S)
        with container.waiting_for(started):
            yield f"{LOOPBACK}:{port}"


@contextmanager
def postgres_container() -> Iterator[str]:
    """Yields the database URL."""
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import ExecWaitStrategy

    password = secrets.token_hex(16)
    with claimed_port() as port:
        container = DockerContainer(POSTGRES_IMAGE).with_envs(
            POSTGRES_USER="kuatia", POSTGRES_PASSWORD=password
        )
        container.with_command("postgres -c max_connections=200 -c jit=off")
        _publish_on_loopback(container, 5432, port)
        # Over TCP, because the image first runs a set-up server that answers on its socket file alone.
        ready = ExecWaitStrategy(["pg_isready", "-h", LOOPBACK]).with_startup_timeout(_START_TIMEOUT_S)
        with container.waiting_for(ready):
            yield f"postgresql://kuatia:{password}@{LOOPBACK}:{port}/kuatia"


def _publish_on_loopback(container: Any, container_port: int, host_port: int) -> None:
    # `with_bind_ports` takes no address, and so binds every interface. Docker's client takes this pair.
    container.ports[f"{container_port}/tcp"] = (LOOPBACK, host_port)

"""Kafka and PostgreSQL together, on one data folder."""

import os
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from kuatia_stream.local.data_dir import DataDir
from kuatia_stream.local.errors import LocalStackError
from kuatia_stream.local.kafka import KafkaServer
from kuatia_stream.local.postgres import PostgresServer


class LocalStack:
    """Real Kafka and PostgreSQL on loopback, which end when this process does. Data and ports are kept.

    `kafka_listeners` adds listeners by security protocol: `SSL`, `SASL_PLAINTEXT` or `SASL_SSL`; see
    `kafka.address(protocol)`. `sasl_users` maps names to passwords, for PLAIN and SCRAM alike; SCRAM
    takes them at the first start only. TLS needs a key in `kafka_properties`, such as
    `{"ssl.keystore.type": "PEM", "ssl.keystore.location": ABSOLUTE_PATH_OF_KEY_AND_CERTIFICATE}`.
    `kafka_properties` and `postgres_settings` override the stack's own.
    """

    def __init__(
        self,
        data_dir: Path,
        *,
        kafka_listeners: Collection[str] = (),
        sasl_users: Mapping[str, str] | None = None,
        kafka_properties: Mapping[str, str] | None = None,
        postgres_settings: Mapping[str, str] | None = None,
    ) -> None:
        self._path = Path(data_dir).absolute()
        self._kafka_options = (kafka_listeners, sasl_users or {}, kafka_properties or {})
        self._postgres_settings = postgres_settings or {}
        self._servers: tuple[KafkaServer, PostgresServer] | None = None
        self._teardown: ExitStack | None = None

    @property
    def kafka(self) -> KafkaServer:
        return self._started_servers()[0]

    @property
    def postgres(self) -> PostgresServer:
        return self._started_servers()[1]

    @property
    def bootstrap_servers(self) -> str:
        return self.kafka.address()

    @property
    def database_url(self) -> str:
        return self.postgres.url

    def start(self) -> None:
        """Start both servers. Once both answer, write their addresses to `env` in the data folder."""
        if os.name != "posix":
            raise LocalStackError(
                "the local stack needs Linux or macOS: on Windows, use WSL or Docker Compose"
            )
        try:
            with ExitStack() as teardown:
                self._start(teardown)
                self._teardown = teardown.pop_all()
        except OSError as error:
            raise LocalStackError(f"cannot run a stack in {self._path}: {error}") from error

    def stop(self) -> None:
        """Shut both servers down cleanly. Does nothing if they are down."""
        teardown, self._teardown = self._teardown, None
        if teardown:
            teardown.close()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def _start(self, teardown: ExitStack) -> None:
        data_dir = DataDir(self._path)
        teardown.callback(data_dir.release)
        data_dir.withdraw_env()
        self._start_in(data_dir, teardown)
        teardown.callback(data_dir.withdraw_env)
        data_dir.publish_env(as_variables(self._client_settings()))

    def _start_in(self, data_dir: DataDir, teardown: ExitStack) -> None:
        kafka = KafkaServer(data_dir, *self._kafka_options)
        postgres = PostgresServer(data_dir, self._postgres_settings)
        self._servers = kafka, postgres
        with ExitStack() as on_failure:
            on_failure.callback(kafka.kill)
            on_failure.callback(postgres.kill)
            # Kafka takes longer: PostgreSQL is created and started while its JVM warms up.
            kafka.spawn()
            postgres.start()
            kafka.wait_until_ready()
            teardown.callback(kafka.stop)
            teardown.callback(postgres.stop)
            on_failure.pop_all()

    def _client_settings(self) -> dict[str, str]:
        return {"kafka_bootstrap_servers": self.bootstrap_servers, "database_url": self.database_url}

    def _started_servers(self) -> tuple[KafkaServer, PostgresServer]:
        if self._servers is None:
            raise LocalStackError("the stack has not been started")
        return self._servers


def as_variables(settings: Mapping[str, str]) -> dict[str, str]:
    return {f"KUATIA_{name.upper()}": value for name, value in settings.items()}

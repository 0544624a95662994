"""The local Kafka: one process that is both broker and KRaft controller."""

import base64
import secrets
import shutil
import signal
import socket
import struct
from collections.abc import Collection, Mapping

from kuatia_stream.local.data_dir import DataDir, write_atomically
from kuatia_stream.local.errors import LocalStackError
from kuatia_stream.local.java import kafka_tool_command
from kuatia_stream.local.ports import LOOPBACK
from kuatia_stream.local.process import Launch, run_to_end
from kuatia_stream.local.server import Server

_SECURE_PROTOCOLS = ("SSL", "SASL_PLAINTEXT", "SASL_SSL")
_SCRAM_MECHANISMS = ("SCRAM-SHA-256", "SCRAM-SHA-512")

_PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "auto.create.topics.enable": "false",
    # A cluster is durable through its replicas. A lone broker has only its disk.
    "log.flush.interval.messages": "1",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "2",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "2",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": "1000",
    # After a crash the broker cannot register again until its old session has run out.
    "broker.session.timeout.ms": "4000",
    "broker.heartbeat.interval.ms": "500",
    "num.network.threads": "2",
    "num.io.threads": "4",
    "log.cleaner.dedupe.buffer.size": str(16 * 1024 * 1024),
    "log.index.size.max.bytes": str(1024 * 1024),
}

# Size, then ApiVersions (key 18) at version 0, a correlation id and no client id.
_API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 1, -1)


class KafkaServer(Server):
    """`stop` is a controlled shutdown, and `kill` is SIGKILL."""

    _STOP_SIGNAL = signal.SIGTERM

    def __init__(
        self,
        data_dir: DataDir,
        listeners: Collection[str],
        sasl_users: Mapping[str, str],
        properties: Mapping[str, str],
    ) -> None:
        for protocol in listeners:
            if protocol not in _SECURE_PROTOCOLS:
                raise LocalStackError(f"a Kafka listener is one of {_SECURE_PROTOCOLS}, not {protocol!r}")
        names = ("PLAINTEXT", "CONTROLLER", *listeners)
        self._listeners = {name: data_dir.port(f"kafka.{name}") for name in names}
        super().__init__(self._listeners.values())
        self._storage = data_dir.path / "kafka"
        self._config = data_dir.path / "kafka.properties"
        self._log = data_dir.path / "kafka.log"
        self._sasl_users = sasl_users
        self._cluster_id = base64.urlsafe_b64encode(secrets.token_bytes(16)).decode().rstrip("=")
        self._properties = {
            **_PROPERTIES,
            **self._network_properties(),
            **self._sasl_properties(),
            **properties,
        }

    def address(self, protocol: str = "PLAINTEXT") -> str:
        """`host:port` of the listener that speaks this security protocol."""
        if protocol not in self._listeners:
            raise LocalStackError(f"Kafka has no {protocol} listener: name it in kafka_listeners")
        return f"{LOOPBACK}:{self._listeners[protocol]}"

    def _network_properties(self) -> dict[str, str]:
        urls = {name: f"{name}://{self.address(name)}" for name in self._listeners}
        protocols = [f"{name}:{'PLAINTEXT' if name == 'CONTROLLER' else name}" for name in urls]
        return {
            "listeners": ",".join(urls.values()),
            "advertised.listeners": ",".join(urls.values()),
            "listener.security.protocol.map": ",".join(protocols),
            "controller.quorum.voters": f"1@{self.address('CONTROLLER')}",
        }

    def _sasl_properties(self) -> dict[str, str]:
        users = "".join(
            f" {_quoted(f'user_{name}')}={_quoted(word)}" for name, word in self._sasl_users.items()
        )
        logins = {
            "PLAIN": f"org.apache.kafka.common.security.plain.PlainLoginModule required{users};",
            **dict.fromkeys(
                _SCRAM_MECHANISMS, "org.apache.kafka.common.security.scram.ScramLoginModule required;"
            ),
        }
        return {"sasl.enabled.mechanisms": ",".join(logins)} | {
            f"listener.name.{listener}.{mechanism}.sasl.jaas.config".lower(): login
            for listener in self._listeners
            if listener.startswith("SASL")
            for mechanism, login in logins.items()
        }

    def _prepare(self) -> Launch:
        if not self._storage.exists():
            self._format_storage()
        self._write_config(self._storage.name)
        return self._launch("Kafka", "kafka.Kafka", [self._config.name])

    def _answers(self) -> bool:
        # The broker binds its port early, but reads requests only once it is ready to serve.
        try:
            with socket.create_connection((LOOPBACK, self._listeners["PLAINTEXT"]), timeout=1) as connection:
                connection.sendall(_API_VERSIONS_REQUEST)
                return bool(connection.recv(4096))
        except OSError:
            return False

    def _format_storage(self) -> None:
        # Built aside and renamed, so that an interrupted first start leaves no half-made storage.
        draft = self._storage.with_name(".kafka.draft")
        shutil.rmtree(draft, ignore_errors=True)
        self._write_config(draft.name)
        arguments = ["format", f"--config={self._config.name}", f"--cluster-id={self._cluster_id}"]
        arguments += [
            f'--add-scram={mechanism}=[name="{name}",password="{password}"]'
            for name, password in self._sasl_users.items()
            for mechanism in _SCRAM_MECHANISMS
        ]
        run_to_end(
            self._launch("Formatting Kafka's storage", "kafka.tools.StorageTool", arguments), timeout_s=180
        )
        draft.rename(self._storage)

    def _write_config(self, storage_name: str) -> None:
        # A relative path, because Kafka would split an absolute one at any comma in it.
        properties = {**self._properties, "log.dirs": storage_name}
        write_atomically(
            self._config, "".join(f"{name}={_escaped(value)}\n" for name, value in properties.items())
        )

    def _launch(self, name: str, main_class: str, arguments: list[str]) -> Launch:
        return Launch(
            name, [*kafka_tool_command(main_class), *arguments], self._log, cwd=self._storage.parent
        )


def _quoted(text: str) -> str:
    """`text` as a string of a JAAS configuration."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _escaped(value: str) -> str:
    """`value` as Java reads it from a properties file: printable ASCII, and UTF-16 escapes for the rest."""
    units = (unit for (unit,) in struct.iter_unpack(">H", value.encode("utf-16-be")))
    return "".join(
        chr(unit) if 32 <= unit < 127 and chr(unit) != "\\" else f"\\u{unit:04x}" for unit in units
    )

"""Three brokers, a primary with a standby, a guarded broker and PgBouncer, all on loopback."""

import asyncio
import os
import shutil
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from kuatia_stream.local import postgres_binary
from kuatia_stream.local.data_dir import DataDir
from kuatia_stream.local.kafka import KafkaServer
from kuatia_stream.local.kafka_jars import kafka_jars
from kuatia_stream.local.ports import is_free
from kuatia_stream.local.postgres import PostgresServer
from kuatia_stream.local.process import Launch, User, WatchedProcess
from tests.local.probes import psql

NOBODY = User(65534, 65534) if os.geteuid() == 0 else None
# Kafka's own defaults, where the local stack has others, and what a cluster of three is given.
_AS_IN_PRODUCTION = {
    "auto.create.topics.enable": "true",
    "log.flush.interval.messages": str(2**63 - 1),
    "broker.session.timeout.ms": "9000",
    "broker.heartbeat.interval.ms": "2000",
    "offsets.topic.replication.factor": "3",
    "transaction.state.log.replication.factor": "3",
    "transaction.state.log.min.isr": "2",
}


@contextmanager
def frozen(server):
    """The kernel still accepts connections for it, and nothing answers."""
    parent = psutil.Process(server.pid)
    parent.suspend()
    processes = [parent, *parent.children(recursive=True)]
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.suspend()
    try:
        yield processes
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


def held(teardown, path):
    folder = DataDir(path)
    teardown.callback(folder.release)
    return folder


class Brokers:
    """Each is a controller too."""

    def __init__(self, path, teardown):
        self.nodes = [
            KafkaServer(held(teardown, path / f"broker-{n}"), (), {}, _AS_IN_PRODUCTION) for n in (1, 2, 3)
        ]
        voters = ",".join(f"{n}@{node.address('CONTROLLER')}" for n, node in enumerate(self.nodes, 1))
        for number, node in enumerate(self.nodes, 1):
            node._properties |= {"node.id": str(number), "controller.quorum.voters": voters}
            node._cluster_id = self.nodes[0]._cluster_id
            teardown.callback(node.kill)
        self.bootstrap_servers = ",".join(node.address() for node in self.nodes)
        self.start()

    def start(self):
        for node in self.nodes:
            node.spawn()
        for node in self.nodes:
            node.wait_until_ready()

    def lose_all_data(self):
        for node in self.nodes:
            node.kill()
            shutil.rmtree(node._storage)


class GuardedBroker(KafkaServer):
    """Has an authorizer and the policy beside this file. Its anonymous user may do anything."""

    def __init__(self, folder, users):
        properties = {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "create.topic.policy.class.name": "ServerlessPolicy",
            "alter.config.policy.class.name": "ServerlessPolicy",
        }
        super().__init__(folder, ["SASL_PLAINTEXT"], users, properties)
        self._classes = folder.path / "classes"
        source, jars = (
            Path(__file__).with_name("ServerlessPolicy.java"),
            os.pathsep.join(map(str, kafka_jars())),
        )
        subprocess.run(["javac", "-proc:none", "-cp", jars, "-d", self._classes, source], check=True)

    def _launch(self, name, main_class, arguments):
        launch = super()._launch(name, main_class, arguments)
        command = list(launch.command)
        command[command.index("-cp") + 1] += f"{os.pathsep}{self._classes}"
        return replace(launch, command=command)


class Postgres(PostgresServer):
    def sql(self, *statements):
        return [psql(self.url, statement) for statement in statements][-1]

    def set(self, setting, value):
        self.sql(f"ALTER SYSTEM SET {setting} = '{value}'", "SELECT pg_reload_conf()")

    @property
    def address(self):
        return urlsplit(self.url).netloc.partition("@")[2]


class Standby(Postgres):
    def __init__(self, folder, primary):
        (folder.path / "postgres.password").write_text(primary._password)
        super().__init__(folder, {})
        self._primary = primary

    def promote(self):
        assert self.sql("SELECT pg_promote()") == "t"

    def _create_cluster(self):
        options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--pgdata", self._cluster]
        subprocess.run(
            [postgres_binary("pg_basebackup"), *options, "--dbname", self._primary.url], check=True
        )
        if self._user:
            for path in (self._cluster, *self._cluster.rglob("*")):
                os.chown(path, self._user.uid, self._user.gid)


class Databases:
    """`url` names the primary and then the standby, and has no `target_session_attrs`."""

    def __init__(self, path, teardown):
        self.primary = Postgres(held(teardown, path / "primary"), {})
        self.standby = Standby(held(teardown, path / "standby"), self.primary)
        for server in (self.primary, self.standby):
            teardown.callback(server.kill)
            server.start()
        self.url = self.primary.url.replace(
            self.primary.address, f"{self.primary.address},{self.standby.address}"
        )

    async def make_synchronous(self):
        self.primary.set("synchronous_standby_names", "*")
        while self.primary.sql("SELECT sync_state FROM pg_stat_replication") != "sync":  # noqa: ASYNC110
            await asyncio.sleep(0.05)


@contextmanager
def pgbouncer(path, server, pool_mode, **settings):
    """Yields the URL of the server's database through it."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "install PgBouncer: apt install pgbouncer"
    with ExitStack() as teardown:
        folder, url = held(teardown, path), urlsplit(server.url)
        port = folder.port("pgbouncer")
        lines = {
            "listen_addr": "127.0.0.1",
            "listen_port": port,
            "unix_socket_dir": "",
            "auth_type": "scram-sha-256",
            "auth_file": "users.txt",
            "pool_mode": pool_mode,
        } | settings
        (path / "users.txt").write_text(f'"{url.username}" "{url.password}"\n')
        (path / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={url.port}\n[pgbouncer]\n"
            + "".join(f"{name} = {value}\n" for name, value in lines.items())
        )
        process = WatchedProcess(
            Launch("PgBouncer", [program, "pgbouncer.ini"], path / "log", cwd=path, user=NOBODY)
        )
        teardown.callback(process.end, signal.SIGKILL)
        process.wait_until(lambda: "process up" in (path / "log").read_text() and not is_free(port), 30)
        yield server.url.replace(server.address, f"127.0.0.1:{port}")

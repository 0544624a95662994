"""The local PostgreSQL server."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from kuatia_stream.local.data_dir import DataDir, write_atomically
from kuatia_stream.local.ports import LOOPBACK
from kuatia_stream.local.postgres_install import postgres_binary, world_readable_binary
from kuatia_stream.local.process import Launch, User, run_to_end
from kuatia_stream.local.server import Server

_SUPERUSER = "kuatia"
_DATABASE = "postgres"
_NOBODY = User(uid=65534, gid=65534)

# For a small machine that mostly writes. Durability is spelled out so that no default can relax it.
_SETTINGS = {
    "listen_addresses": LOOPBACK,
    "unix_socket_directories": "",
    "fsync": "on",
    "synchronous_commit": "on",
    "full_page_writes": "on",
    "max_connections": "200",
    "shared_buffers": "512MB",
    "work_mem": "16MB",
    "max_wal_size": "4GB",
    "checkpoint_timeout": "15min",
    "random_page_cost": "1.1",
    "jit": "off",
    "timezone": "UTC",
    "log_timezone": "UTC",
}


class PostgresServer(Server):
    """`stop` is PostgreSQL's fast shutdown, and `kill` its immediate one."""

    _STOP_SIGNAL = signal.SIGINT

    def __init__(self, data_dir: DataDir, settings: Mapping[str, str]) -> None:
        self._pg_isready = postgres_binary("pg_isready")
        self._port = data_dir.port("postgres")
        super().__init__([self._port])
        self._password = data_dir.password()
        self._cluster = data_dir.path / "postgres"
        self._log = data_dir.path / "postgres.log"
        self._settings = {**_SETTINGS, **settings, "port": str(self._port)}
        # PostgreSQL refuses to run as root.
        self._user = _NOBODY if os.geteuid() == 0 else None

    @property
    def url(self) -> str:
        return f"postgresql://{_SUPERUSER}:{self._password}@{LOOPBACK}:{self._port}/{_DATABASE}"

    def _prepare(self) -> Launch:
        if not self._cluster.exists():
            self._create_cluster()
        options = [f"--{name}={value}" for name, value in self._settings.items()]
        return self._launch("PostgreSQL", "postgres", self._cluster, options)

    def _answers(self) -> bool:
        address = ["-h", LOOPBACK, "-p", str(self._port), "-U", _SUPERUSER, "-d", _DATABASE]
        return subprocess.run([self._pg_isready, "-q", *address], env={}).returncode == 0

    def _create_cluster(self) -> None:
        # Built aside and renamed, so that an interrupted first start leaves no half-made cluster.
        draft = self._cluster.with_name(".postgres.draft")
        shutil.rmtree(draft, ignore_errors=True)
        (draft / "cluster").mkdir(mode=0o700, parents=True)
        write_atomically(draft / "password", self._password)
        if self._user:
            for path in (draft, *draft.iterdir()):
                os.chown(path, self._user.uid, self._user.gid)
        options = [
            f"--username={_SUPERUSER}",
            "--pwfile=../password",
            "--auth=scram-sha-256",
            # The password is 128 random bits, so stretching it would only slow every connection.
            "--set=scram_iterations=16",
            "--encoding=UTF8",
            "--locale=C",
        ]
        run_to_end(self._launch("initdb", "initdb", draft / "cluster", options), timeout_s=180)
        (draft / "cluster").rename(self._cluster)
        shutil.rmtree(draft)

    def _launch(self, name: str, program: str, cluster: Path, options: list[str]) -> Launch:
        binary = world_readable_binary(program) if self._user else postgres_binary(program)
        # The unprivileged user may have no way to the folder by its path, as under /root. It is put
        # there before it gives up root, and names the folder through /proc.
        here = Path("/proc/self/cwd") if self._user and sys.platform == "linux" else cluster
        return Launch(
            name,
            [binary, "-D", here, *options],
            self._log,
            cwd=cluster,
            env={"LC_ALL": "C", "PATH": os.defpath},
            user=self._user,
            abort_signal=signal.SIGQUIT,
        )

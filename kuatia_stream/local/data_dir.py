"""The folder in which a stack keeps what outlives it."""

import json
import os
import secrets
import shlex
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from kuatia_stream.local.errors import LocalStackError
from kuatia_stream.local.ports import claimed_port, claiming, is_free

_PORTS_FILE = "ports.json"


class DataDir:
    """One stack's exclusive hold on its folder."""

    def __init__(self, path: Path) -> None:
        self.path = path
        make_unversioned_folder(path)
        self._held = ExitStack()
        self._held.enter_context(_lock(path))

    def release(self) -> None:
        self._held.close()

    def publish_env(self, settings: Mapping[str, str]) -> None:
        lines = (f"{name}={shlex.quote(value)}\n" for name, value in settings.items())
        write_atomically(self.path / "env", "".join(lines))

    def withdraw_env(self) -> None:
        env = self.path / "env"
        if env.is_dir() or (env.exists() and env.read_bytes()[:7] not in (b"", b"KUATIA_")):
            raise LocalStackError(f"{env} was not written by a stack: choose another data folder")
        env.unlink(missing_ok=True)

    def port(self, name: str) -> int:
        """The port that `name` had before, else a free one, which it keeps from now on."""
        ports = self._ports()
        if name in ports:
            self._held.enter_context(claiming(ports[name]))
        else:
            ports[name] = self._held.enter_context(claimed_port(besides=ports.values()))
            self._keep_ports(ports)
        return ports[name]

    def movable_port(self, name: str, *, wanted: int | None, first_choice: int) -> int:
        """`wanted`, where 0 is any. Without it, the last port or `first_choice`; if that is taken, any."""
        others = self._ports()
        last = others.pop(name, first_choice)
        port = last if wanted is None else wanted
        if not port or port in others.values() or not self._claim_if_free(port):
            if wanted:
                raise LocalStackError(f"port {wanted} is in use, or closed to this user: choose another")
            port = self._held.enter_context(claimed_port(besides=others.values()))
        self._keep_ports(others | {name: port})
        return port

    def password(self) -> str:
        file = self.path / "postgres.password"
        if not file.exists():
            write_atomically(file, secrets.token_hex(16))
        return file.read_text().strip()

    def _claim_if_free(self, port: int) -> bool:
        with ExitStack() as claim:
            if is_ours := claim.enter_context(claiming(port)) and is_free(port):
                self._held.push(claim.pop_all())
            return is_ours

    def _ports(self) -> dict[str, int]:
        file = self.path / _PORTS_FILE
        return _read_ports(file) if file.exists() else {}

    def _keep_ports(self, ports: Mapping[str, int]) -> None:
        write_atomically(self.path / _PORTS_FILE, json.dumps(ports, indent=2) + "\n")


def make_unversioned_folder(path: Path) -> None:
    """Git ignores all that is in it. A folder that exists may be the user's own, and is left as it is."""
    try:
        path.mkdir(parents=True)
    except FileExistsError:
        if not path.is_dir():
            raise
    else:
        (path / ".gitignore").write_text("# This folder holds a ledger's data and its passwords.\n*\n")


def write_atomically(file: Path, text: str) -> None:
    """Readers see all of `text` or none of it. Only the owner may read it: most of these hold a password."""
    draft = file.with_name(f".{file.name}.draft")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as stream:
        stream.write(text.encode())
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(file)


def _read_ports(file: Path) -> dict[str, int]:
    with suppress(ValueError):
        ports = json.loads(file.read_bytes())
        if isinstance(ports, dict) and all(type(port) is int and 0 < port < 2**16 for port in ports.values()):
            return ports
    raise LocalStackError(f"{file} is damaged: delete it to get new ports")


def _lock(path: Path) -> BinaryIO:
    import fcntl  # Absent on Windows, where the rest of the package must still import.

    lock = (path / "stack.lock").open("ab")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise LocalStackError(
            f"another stack is running in {path}: stop it or choose another folder"
        ) from None
    return lock

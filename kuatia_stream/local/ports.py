"""Loopback ports for servers that must come back on the same one."""

import random
import socket
from collections.abc import Collection

from kuatia_stream.local.errors import LocalStackError

LOOPBACK = "127.0.0.1"

# Below the range from which systems number outgoing connections: one of those could otherwise take
# a server's port while it restarts.
_PORTS = range(20_000, 32_000)


def is_free(port: int) -> bool:
    try:
        with socket.create_server((LOOPBACK, port)):
            return True
    except OSError:
        return False


def free_port(besides: Collection[int] = ()) -> int:
    # Not the global generator: test runs that seed it alike would all choose the same port.
    for port in random.SystemRandom().sample(_PORTS, 200):
        if port not in besides and is_free(port):
            return port
    raise LocalStackError(f"found no free loopback port from {_PORTS.start} to {_PORTS.stop}")

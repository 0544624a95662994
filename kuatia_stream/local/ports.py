"""Loopback ports: finding one that a server can come back on, and asking what listens there."""

import http.client
import random
import socket
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager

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


def is_ready(port: int) -> bool:
    """Whether the worker or the API on this port says so."""
    try:
        with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=5)) as connection:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == http.client.OK
    except (OSError, http.client.HTTPException):
        return False


@contextmanager
def claiming(port: int) -> Iterator[bool]:
    """Keep `claimed_port`, in any process, from choosing this one. Yields whether it was unclaimed.

    A server takes seconds to bind its port, and lets go of it while it restarts. The claim is the UDP port
    of the same number: it is not in the server's way, and it ends with its process.
    """
    with socket.socket(type=socket.SOCK_DGRAM) as claim:
        try:
            claim.bind((LOOPBACK, port))
            is_ours = True
        except OSError:
            is_ours = False
        yield is_ours


@contextmanager
def claimed_port(besides: Collection[int] = ()) -> Iterator[int]:
    """A free port, claimed until the block ends."""
    # Not the global generator: test runs that seed it alike would all try the same ports.
    for port in random.SystemRandom().sample(_PORTS, min(200, len(_PORTS))):
        with claiming(port) as is_ours:
            if is_ours and port not in besides and is_free(port):
                yield port
                return
    raise LocalStackError(f"found no free loopback port from {_PORTS.start} to {_PORTS.stop}")

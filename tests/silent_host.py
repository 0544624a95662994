"""A host that accepts and never answers."""

import socket
from contextlib import contextmanager


@contextmanager
def silent_host():
    """Yields its `host:port`."""
    with socket.create_server(("127.0.0.1", 0), backlog=512) as server:
        yield f"127.0.0.1:{server.getsockname()[1]}"

"""A loopback proxy in front of PostgreSQL, which counts round trips and can lengthen them."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from urllib.parse import urlsplit

from kuatia_stream.local.ports import LOOPBACK
from kuatia_stream.settings import SettingsError

_CHUNK_BYTES = 1024 * 1024
_DEFAULT_PORT = 5432


class Proxy:
    """It runs on the caller's event loop, which must not be blocked while `url` is in use."""

    def __init__(self, host: str, port: int, round_trip_ms: float) -> None:
        self.url = ""
        self.round_trips = 0
        """On all connections: how often a client has spoken and the server has then answered."""
        self._server = (host, port)
        self._one_way_s = round_trip_ms / 2000
        self._connections: set[asyncio.Task[None]] = set()

    @classmethod
    @asynccontextmanager
    async def before(cls, database_url: str, round_trip_ms: float = 0) -> AsyncIterator["Proxy"]:
        """Adds half of `round_trip_ms` each way. It keeps the order of bytes, and limits no bandwidth."""
        url = urlsplit(database_url)
        credentials, at, address = url.netloc.rpartition("@")
        if not url.hostname or {",", "%"} & set(address):
            raise SettingsError("this part needs a database URL that names one host, to be reached by TCP")
        proxy = cls(url.hostname, url.port or int(os.environ.get("PGPORT") or _DEFAULT_PORT), round_trip_ms)
        listener = await asyncio.start_server(proxy._accept, LOOPBACK, 0)
        port = listener.sockets[0].getsockname()[1]
        proxy.url = url._replace(netloc=f"{credentials}{at}{LOOPBACK}:{port}").geturl()
        try:
            yield proxy
        finally:
            listener.close()
            for connection in proxy._connections:
                connection.cancel()
            await asyncio.gather(*proxy._connections, return_exceptions=True)

    def _accept(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        connection = asyncio.create_task(self._serve(from_client, to_client))
        self._connections.add(connection)
        connection.add_done_callback(self._connections.discard)

    async def _serve(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        awaiting = False

        def asked() -> None:
            nonlocal awaiting
            awaiting = True

        def answered() -> None:
            nonlocal awaiting
            self.round_trips += awaiting
            awaiting = False

        try:
            with suppress(OSError):  # the client sees its connection end, and reports that
                from_server, to_server = await asyncio.open_connection(*self._server)
                await asyncio.gather(
                    self._forward(from_client, to_server, asked),
                    self._forward(from_server, to_client, answered),
                )
        finally:
            to_client.close()

    async def _forward(
        self, source: asyncio.StreamReader, sink: asyncio.StreamWriter, heard: Callable[[], None]
    ) -> None:
        """Reading never waits for delivery, or each chunk's delay would add to the next one's."""
        under_way: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()
        delivering = asyncio.create_task(_deliver(under_way, sink))
        try:
            with suppress(OSError):
                while chunk := await source.read(_CHUNK_BYTES):
                    heard()
                    under_way.put_nowait((time.perf_counter() + self._one_way_s, chunk))
            under_way.put_nowait((0, b""))
            await delivering
        finally:
            delivering.cancel()
            sink.close()


async def _deliver(under_way: asyncio.Queue[tuple[float, bytes]], sink: asyncio.StreamWriter) -> None:
    while True:
        due, chunk = await under_way.get()
        if not chunk or sink.is_closing():
            return
        while (wait_s := due - time.perf_counter()) > 0:  # noqa: ASYNC110 - timers can fire early
            await asyncio.sleep(max(wait_s, 0.001))
        if not sink.is_closing():
            sink.write(chunk)

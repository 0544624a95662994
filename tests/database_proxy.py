"""A listener in front of PostgreSQL, for what the local server cannot do: TLS, and falling silent."""

import asyncio
from contextlib import asynccontextmanager, suppress
from urllib.parse import urlsplit

SSL_REQUEST = bytes.fromhex("0000000804d2162f")


class DatabaseProxy:
    def __init__(self, database_url, tls):
        self.url = None
        self._database = urlsplit(database_url)
        self._tls = tls
        self._serving = set()
        self._silenced = set()

    def silence(self):
        """The connections that are open now pass nothing more on, not even their end. New ones work."""
        self._silenced |= self._serving

    async def _serve(self, from_client, to_client):
        connection, writers = asyncio.current_task(), [to_client]

        async def copy(reader, writer):
            with suppress(OSError):
                while data := await reader.read(65_536):
                    if connection not in self._silenced:
                        writer.write(data)
            if connection not in self._silenced:
                writer.close()

        self._serving.add(connection)
        with suppress(OSError, EOFError, asyncio.CancelledError):
            if await self._admit(from_client, to_client):
                from_server, to_server = await asyncio.open_connection(
                    self._database.hostname, self._database.port
                )
                writers.append(to_server)
                await asyncio.gather(copy(from_client, to_server), copy(from_server, to_client))
        for writer in writers:
            writer.transport.abort()
        self._serving.remove(connection)

    async def _admit(self, from_client, to_client):
        if self._tls is None:
            return True
        if await from_client.readexactly(len(SSL_REQUEST)) != SSL_REQUEST:
            return False
        to_client.write(b"S")
        await to_client.start_tls(self._tls)
        return True


@asynccontextmanager
async def proxy_for(database_url, tls=None):
    """A `DatabaseProxy` on loopback. Given an `ssl.SSLContext`, it takes TLS connections only."""
    proxy, database = DatabaseProxy(database_url, tls), urlsplit(database_url)
    async with await asyncio.start_server(proxy._serve, "127.0.0.1", 0) as server:
        user, port = database.netloc.rpartition("@")[0], server.sockets[0].getsockname()[1]
        proxy.url = database._replace(netloc=f"{user}@127.0.0.1:{port}").geturl()
        try:
            yield proxy
        finally:
            for connection in proxy._serving:
                connection.cancel()
            await asyncio.gather(*proxy._serving)

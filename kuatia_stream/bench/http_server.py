"""An HTTP server on a rig's ledger, in a process of its own."""

import asyncio
import secrets
import signal
import sys
import tempfile
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from pydantic import SecretStr

from kuatia_stream.bench.rig import PATIENCE_S, Rig, environment_of
from kuatia_stream.local.ports import LOOPBACK, claimed_port
from kuatia_stream.local.process import Launch, WatchedProcess

SERVE = (sys.executable, "-m", "kuatia_stream", "serve")


@dataclass(frozen=True, slots=True)
class HttpServer:
    pid: int
    port: int
    authorization: str

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.port}"


@asynccontextmanager
async def http_server(rig: Rig, command: Sequence[str] = SERVE) -> AsyncIterator[HttpServer]:
    """The command must print its address once it answers. It is given a token, as it would be in use."""
    token = secrets.token_hex(16)
    with claimed_port() as port, tempfile.TemporaryDirectory(prefix="kuatia-bench-") as folder:
        changes = {"http_host": LOOPBACK, "http_port": port, "api_token": SecretStr(token)}
        log, environment = Path(folder, "server.log"), environment_of(rig.settings.model_copy(update=changes))
        process = WatchedProcess(Launch("The HTTP server", command, log, env=environment))
        server = HttpServer(process.pid, port, f"Bearer {token}")
        try:
            await asyncio.to_thread(process.wait_until, lambda: server.url in log.read_text(), PATIENCE_S)
            yield server
        finally:
            await asyncio.to_thread(process.end, signal.SIGTERM)

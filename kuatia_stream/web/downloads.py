"""A long answer that is read from the ledger only as fast as its client takes it."""

import asyncio
from collections.abc import AsyncIterator

from starlette.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from kuatia_core import LedgerError
from kuatia_stream.web.front import IS_HEAD
from kuatia_stream.web.problems import Problem
from kuatia_stream.web.reading import Reader


class DownloadCut(Exception):
    """The status has been sent, so only a broken connection can tell the client that something is missing."""


class Download(StreamingResponse):
    """Each piece is read in a turn of its own. Between them it holds no turn, connection or snapshot."""

    def __init__(self, reader: Reader, pieces: AsyncIterator[str], media_type: str, filename: str) -> None:
        self._reader = reader
        self._is_head = False
        headers = {"Content-Disposition": f'attachment; filename="{filename}"'}
        super().__init__(self._in_turns(pieces), headers=headers, media_type=media_type)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        reader, self._is_head = self._reader, IS_HEAD in scope
        if reader.downloads >= reader.limits.downloads:
            raise Problem(503, "overloaded", "too many downloads are under way: try again shortly")

        async def send_in_time(message: Message) -> None:
            try:
                async with asyncio.timeout(reader.limits.download_stall_ms / 1000):
                    await send(message)
            except TimeoutError:
                raise DownloadCut("the client has stopped reading") from None

        reader.downloads += 1
        try:
            await super().__call__(scope, receive, send_in_time)
        finally:
            reader.downloads -= 1

    async def _in_turns(self, pieces: AsyncIterator[str]) -> AsyncIterator[bytes]:
        while not self._is_head:
            try:
                async with self._reader.turn(is_admitted=True):
                    piece = await anext(pieces, None)
            except (Problem, LedgerError) as fault:
                raise DownloadCut(str(fault)) from None
            if piece is None:
                return
            yield piece.encode(errors="backslashreplace")

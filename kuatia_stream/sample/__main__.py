"""The process in which `kuatia-stream up --sample` sends the sample."""

import asyncio
import sys

from kuatia_core import LedgerError
from kuatia_stream.client import LedgerClient
from kuatia_stream.sample.filling import fill


async def _main() -> None:
    async with LedgerClient(timeout=120) as client:
        await fill(client)


if __name__ == "__main__":
    try:
        asyncio.run(_main())
    except LedgerError as error:
        sys.exit(f"error: {error}")

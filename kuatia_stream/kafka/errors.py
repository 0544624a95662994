"""The one place where aiokafka's failures, and its silences, become ours."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka.errors import KafkaError

from kuatia_core.errors import LedgerError

REQUEST_TIMEOUT_S = 15.0


class KafkaUnavailable(LedgerError):
    """Kafka is out of reach or refused a request. A write may or may not have gone through."""


@asynccontextmanager
async def kafka_call(purpose: str, timeout_s: float | None = REQUEST_TIMEOUT_S) -> AsyncIterator[None]:
    """Bound the block in time, and report any failure of Kafka as "cannot `purpose`: cause"."""
    try:
        async with asyncio.timeout(timeout_s):
            yield
    except TimeoutError:
        raise KafkaUnavailable(f"cannot {purpose}: Kafka did not answer in time") from None
    except (KafkaError, OSError) as error:
        raise KafkaUnavailable(f"cannot {purpose}: {str(error) or type(error).__name__}") from error

"""The one place where aiokafka's failures, and its silences, become ours."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import errors
from aiokafka.errors import KafkaConnectionError, KafkaError

from kuatia_core.errors import LedgerError

REQUEST_TIMEOUT_S = 15.0

_DENIED = {
    errors.TopicAuthorizationFailedError: "the topic",
    errors.GroupAuthorizationFailedError: "the group",
    errors.TransactionalIdAuthorizationFailed: "the transactional id",
    errors.ClusterAuthorizationFailedError: "the cluster",
}
_STRICT_X509_CODES = range(78, 95)  # what OpenSSL checks only under X509_V_FLAG_X509_STRICT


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
        raise KafkaUnavailable(f"cannot {purpose}: {_cause(error)}") from error


def is_denial(failure: Exception) -> bool:
    """Whether an ACL was the cause."""
    return type(failure.__cause__) in _DENIED


def _cause(error: BaseException) -> str:
    if isinstance(error, KafkaConnectionError) and "bootstrap" in str(error) and error.__cause__:
        error = error.__cause__
    if resource := _DENIED.get(type(error)):
        return f"Kafka's ACLs deny this user {resource}: {error}"
    if isinstance(error, ssl.SSLCertVerificationError) and error.verify_code in _STRICT_X509_CODES:
        return (
            f"{error}; only the strict X.509 rules refuse that, and KUATIA_KAFKA_SSL_STRICT=false lifts them"
        )
    if isinstance(error, TimeoutError):
        return "Kafka did not answer in time"
    return str(error) or type(error).__name__

"""/healthz, /readyz and /metrics."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from kuatia_core import LedgerError
from kuatia_stream.web.problems import Problem
from kuatia_stream.web.reading import TheReader

router = APIRouter(tags=["Operations"], default_response_class=PlainTextResponse)


@router.get("/healthz")
async def check_health() -> Response:
    """Whether the process answers. It does even under overload, or while PostgreSQL is down."""
    return PlainTextResponse("alive\n")


@router.get("/readyz")
async def check_readiness(reader: TheReader) -> Response:
    """Whether the ledger can be read."""
    try:
        async with reader.turn() as ledger:
            await ledger.store.last_event_seq()
    except LedgerError:  # anyone may ask, so the cause goes only to the log
        raise Problem(503, "database_unavailable", "not ready; the server's log has the cause") from None
    return PlainTextResponse("ready\n")


@router.get("/metrics")
async def get_metrics(request: Request) -> Response:
    """Counts and times of requests, for Prometheus."""
    return Response(generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_LATEST)

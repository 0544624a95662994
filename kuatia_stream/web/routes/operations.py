"""/healthz, /readyz and /metrics."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from kuatia_stream.web.reading import Reading

router = APIRouter(tags=["Operations"], default_response_class=PlainTextResponse)


@router.get("/healthz")
async def health() -> Response:
    return PlainTextResponse("alive\n")


@router.get("/readyz")
async def readiness(ledger: Reading) -> Response:
    await ledger.store.last_event_seq()
    return PlainTextResponse("ready\n")


@router.get("/metrics")
async def metrics(request: Request) -> Response:
    return Response(generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_LATEST)

"""The first page: how busy the ledger is, what it did last, and whether the workers keep up."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from itertools import pairwise

from fastapi import APIRouter, FastAPI, Request, Response

from kuatia_stream.answers.labels import Labels
from kuatia_stream.web.console import charts
from kuatia_stream.web.console.causes import sole_assets
from kuatia_stream.web.console.kafka_watch import KafkaWatch
from kuatia_stream.web.console.parameters import LAST
from kuatia_stream.web.console.reads import ConsoleReads
from kuatia_stream.web.console.rendering import page
from kuatia_stream.web.console.wording import leading_parties
from kuatia_stream.web.reading import Reading

_MINUTE_MS = 60_000
_MINUTES = 60
_TRANSFERS = 8
_REJECTIONS = 4
_BATCHES_COUNTED_MAX = 1_000


@asynccontextmanager
async def _watching_kafka(app: FastAPI) -> AsyncIterator[None]:
    app.state.kafka_watch = watch = KafkaWatch()
    async with watch.running(app.state.reader):
        yield


router = APIRouter(lifespan=_watching_kafka)


@router.get("/")
async def overview(request: Request, ledger: Reading) -> Response:
    reads, rules = ConsoleReads(ledger), await ledger.rules()
    edges = range(rules.now + 1 - _MINUTES * _MINUTE_MS, rules.now + 2, _MINUTE_MS)
    seqs = await reads.last_seq_before([*edges])
    per_minute = [later - earlier for earlier, later in pairwise(seqs)]
    transfers = [event for _, event in await reads.latest_transfers(LAST, _TRANSFERS)]
    rejections = await reads.latest_rejections(LAST, 0, _REJECTIONS)
    # An app that is mounted in another is never started.
    watch: KafkaWatch = getattr(request.app.state, "kafka_watch", None) or KafkaWatch()
    return page(
        request,
        "overview.html",
        rules=rules,
        last_seq=seqs[-1],
        per_minute=per_minute,
        bars=charts.bars(per_minute),
        rejected=await reads.count_rejections(edges[0], _BATCHES_COUNTED_MAX),
        rejections=rejections,
        sole_assets=await sole_assets(ledger, [each.error for each in rejections]),
        transfers=transfers,
        labels=await Labels.read(ledger, leading_parties(transfers)),
        asks_kafka=watch.is_running,
        sighting=watch.latest(),
    )

import re

import pytest

from kuatia_stream.bench.parts.api_growth import PATHS
from tests.bench.test_bench import figures_of


def test_the_growth_benchmark_times_every_route(api):
    def outline(path):
        return re.sub(r"\{\w+\}|USD", "*", path.partition("?")[0])

    timed = {outline(path) for paths in PATHS.values() for path in paths}

    assert {*map(outline, api.get("/openapi.json").json()["paths"])} - timed == set()


@pytest.mark.long
async def test_reads_and_growth_are_timed(kuatia_settings):
    figures = await figures_of(kuatia_settings, "api-reads", "api-growth")

    assert figures["api-reads, by name"].over_bare > 0
    assert figures["api-growth, routes"].large_transfers == 1000
    assert (*figures["api-growth, pages"].large_ms,) == PATHS["pages"]

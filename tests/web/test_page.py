"""docs/http-api.md says what the server does."""

import json
import re

from kuatia_stream.web import limits
from tests.docs.pages import ROOT, read

PAGE = read(ROOT / "docs/http-api.md")
_EXAMPLE = re.compile(r"curl .*127\.0\.0\.1:8480([^'\s]+)'?\n```(?:\n\n```json\n(.*))?")


def test_the_examples_are_answered_with_the_fields_shown(api):
    examples = _EXAMPLE.findall(PAGE)

    for path, shown in examples:
        response = api.get(path)
        assert response.status_code == 200, path
        assert not shown or json.loads(shown).keys() == response.json().keys()
    assert len(examples) == PAGE.count("\ncurl ")
    assert api.get("/v1/accounts/bank/balances/EUR").text in PAGE


def test_the_stated_limits_are_the_servers():
    stated, kept = (
        re.findall(r"^\| ([0-9][^|]*) \|", PAGE.partition("## Limits")[2], re.MULTILINE),
        limits.Limits(),
    )

    assert stated == [
        *map(str, (kept.connections, kept.requests_running, kept.requests_waiting)),
        *(f"{ms / 1000:g} s" for ms in (kept.statement_ms, kept.request_ms)),
        f"{limits.PAGE_ROWS_MAX:,}",
        f"{limits.PAGE_BYTES_MAX >> 20} MiB",
        f"{limits.SEARCHED_EVENTS_MAX:,}",
        str(kept.downloads),
        f"{kept.download_stall_ms / 1000:g} s",
    ]

"""Schemathesis finds no server error, and no answer outside the OpenAPI document."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.web.served import TOKEN

# A cursor or a time can fit its schema and still be refused, as the document says.
CHECKS = ["--checks", "all", "--exclude-checks", "positive_data_acceptance"]
SHORT = ["--phases", "examples,fuzzing", "--max-examples", "2", "--generation-deterministic"]
THOROUGH = ["--phases", "examples,coverage,fuzzing", "--max-examples", "60"]


@pytest.mark.parametrize(
    "effort",
    [
        pytest.param(SHORT, id="short"),
        pytest.param(THOROUGH, id="thorough", marks=[pytest.mark.long, pytest.mark.timeout(900)]),
    ],
)
def test_schemathesis_finds_nothing(api, address, paid, tmp_path, effort):
    document = api.get("/openapi.json").json()
    # The story has the names of the document's own examples, but a hash cannot be foreseen.
    [transfer_id] = document["paths"]["/v1/transfers/{transfer_id}"]["get"]["parameters"]
    transfer_id["examples"] = {"example": {"value": paid}}
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    before = successes(api)
    program = Path(sys.executable).with_name("schemathesis")
    target = ["--url", address, "--header", f"Authorization: Bearer {TOKEN}"]

    run = subprocess.run(
        [program, "run", "openapi.json", *target, *CHECKS, *effort],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )

    assert run.returncode == 0, run.stdout + run.stderr
    after = successes(api)
    assert [path for path in document["paths"] if after.get(path) == before.get(path)] == []


def successes(api):
    return dict(
        re.findall(r'kuatia_http_requests_total\{route="(.*)",status="200"\} (.*)', api.get("/metrics").text)
    )

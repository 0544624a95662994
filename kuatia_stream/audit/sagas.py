"""Checks that the parts of each saga tell one story. `handlers/saga_parts.py` lays them out."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from kuatia_core.handlers.saga_parts import DECISION_STEP, Verdict
from kuatia_core.planning.keys import END_STEP, SEPARATOR
from kuatia_stream.audit.fingerprints import fingerprint_of
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot

_VERDICT = fingerprint_of(Verdict(""))  # all verdicts have the same
_BINDING = ""
_FAILURE = re.compile(r"\d+\.failed")
_MOVE = re.compile(r"\d+(\.(undo|refund)(\.\w+)*)?")
_ATTEMPT = re.compile(r"\d+\.attempt\.\w+")


async def check_sagas(snapshot: Snapshot, findings: Findings) -> None:
    def judge() -> None:
        for complaint in _complaints(parts):
            findings.add("saga_mismatch", f"saga {saga_id!r} {complaint}")

    saga_id, parts = "", dict[str, Any]()
    async for row in snapshot.rows("saga_parts"):
        command_id, _, step = row["key"].partition(SEPARATOR)
        if command_id != saga_id:
            judge()
            saga_id, parts = command_id, {}
        parts[step] = row
    judge()


def _complaints(parts: Mapping[str, Any]) -> Iterator[str]:
    for step, part in parts.items():
        if step != _BINDING and not _is_well_formed(step, part):
            yield f"has a part {step!r} that no saga can leave"
    end, decision = parts.get(END_STEP), parts.get(DECISION_STEP)
    # A library's steps can be run with no saga round them, but only a saga comes to a verdict.
    if (end or decision) and _BINDING not in parts:
        yield "has come to a verdict, but its id is not bound"
    if end is None:
        return
    if decision is None or decision["has_failed"] != end["has_failed"]:
        yield "does not end as it had decided to"
    if not end["has_failed"]:
        steps = sorted((len(step), step) for step in parts if step.isdecimal())
        made = iter([parts[step]["transfer_id"] for _, step in steps])
        # A commit that a library's step gave up on can land after the end, which then does not list it.
        if end["transfer_ids"] is None or not all(each and each in made for each in end["transfer_ids"]):
            yield "ends as committed, but does not list the transfers of its steps"


def _is_well_formed(step: str, part: Any) -> bool:
    if step in (END_STEP, DECISION_STEP):
        return part["fingerprint"] == _VERDICT and part["transfer_id"] is None
    if _FAILURE.fullmatch(step):
        return bool(part["fingerprint"] == _VERDICT and part["has_failed"])
    if _MOVE.fullmatch(step):
        return bool(part["has_failed"] or part["transfer_id"])
    return _ATTEMPT.fullmatch(step) is not None

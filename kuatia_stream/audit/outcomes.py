"""Checks outcomes that have no envelope to go by: rejections, reversals' markers, assets and closings."""

import json
from typing import Any

from kuatia_core import Asset, ClosePeriod, CreateAsset, DescribeAsset
from kuatia_core.planning.keys import reversal_key
from kuatia_core.planning.requests import Action
from kuatia_core.planning.writes import StoredOutcome
from kuatia_stream.audit.deltas import UNREADABLE, sums_of
from kuatia_stream.audit.fingerprints import Fingerprints
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot


async def check_rejections(snapshot: Snapshot, findings: Findings) -> None:
    """Each stored rejection can still be turned into a receipt."""
    async for key, error in snapshot.rows("rejections"):
        if not _is_rejection(key, error):
            findings.add("outcome_damaged", f"the outcome of {key!r} holds an error that is no rejection")


def _is_rejection(key: str, error: str) -> bool:
    """As the ledger reads it, which lets a saga's step of schema 1 fail in a user's own words."""
    try:
        rejection = StoredOutcome(key, b"", error=json.loads(error)).answer(key, duplicate=True).error
        return rejection is not None and isinstance(rejection.to_json()["message"], str)
    except (*UNREADABLE, AttributeError):
        return False


async def check_reversals(snapshot: Snapshot, findings: Findings) -> None:
    async for row in snapshot.rows("reversals"):
        original = row["key"].removeprefix(reversal_key(b""))
        if not _undoes(row, original):
            complaint = f"transfer {original[:64]} is marked as reversed by a transfer that does not undo it"
            findings.add("outcome_marker", complaint)


def _undoes(row: Any, original: str) -> bool:
    try:
        undone = {holding: -change for holding, change in sums_of(row["original_deltas"]).items()}
        is_linked = json.loads(row["details"]) == {"reverses": original}
        return is_linked and row["seq"] > row["original_seq"] and sums_of(row["deltas"]) == undone
    except UNREADABLE:
        return False


async def check_register_commands(snapshot: Snapshot, fingerprints: Fingerprints) -> None:
    async for key, fingerprint, told in snapshot.rows("register_commands"):
        await fingerprints.expect(key, fingerprint, _commands(told))


def _commands(told: str) -> list[Action]:
    try:
        fields = json.loads(told)
        if "closed_before" in fields:
            return [ClosePeriod("", fields["closed_before"])]
        return [CreateAsset("", Asset(**fields)), DescribeAsset("", int(fields["id"]))]
    except UNREADABLE:
        return []

"""Checks an outcome's fingerprint against the commands that could have had its effect."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from kuatia_core.planning.handler import HANDLERS
from kuatia_core.planning.requests import Action, Request
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot

_WAITING_MAX = 200
_LABELS_MAX = 8  # each doubles the ways to write a command
_ID_LIMIT = 1 << 63


class Reference(NamedTuple):
    """An account or an asset."""

    is_account: bool
    id: int


class _Doubt(NamedTuple):
    key: str
    fingerprint: bytes
    candidates: Sequence[Action]


class Fingerprints:
    """A sender may write a name or a code for any id, so what does not match at once waits for those."""

    def __init__(self, snapshot: Snapshot, findings: Findings) -> None:
        self._snapshot = snapshot
        self._findings = findings
        self._waiting: list[_Doubt] = []
        self._habits: dict[int, tuple[bool, ...]] = {}
        """Which of so many labels the last command used. The next one is likely to do the same."""

    async def expect(self, key: str, fingerprint: bytes, candidates: Iterable[Action]) -> None:
        """The outcome under `key` is that of one of these commands, which are written with ids."""
        tried = []
        for candidate in candidates:
            if fingerprint_of(candidate) == fingerprint:
                return
            tried.append(candidate)
        self._waiting.append(_Doubt(key, fingerprint, tried))
        if len(self._waiting) >= _WAITING_MAX:
            await self.settle()

    async def settle(self) -> None:
        waiting, self._waiting = self._waiting, []
        places = [[references_of(each) for each in doubt.candidates] for doubt in waiting]
        labels = await labels_of(self._snapshot, {ref for doubt in places for refs in doubt for ref in refs})
        for (key, fingerprint, candidates), references in zip(waiting, places, strict=True):
            if not any(
                self._may_match(fingerprint, candidate, [labels.get(ref) for ref in refs])
                for candidate, refs in zip(candidates, references, strict=True)
            ):
                complaint = f"the outcome of {key!r} has the fingerprint of no command that has its effect"
                self._findings.add("outcome_fingerprint", complaint)

    def _may_match(self, fingerprint: bytes, candidate: Action, labels: Sequence[str | None]) -> bool:
        count = len(labels) - labels.count(None)
        if count > _LABELS_MAX:
            return True
        for used in self._ways(count):
            if fingerprint_of(_written_with(candidate, labels, used)) == fingerprint:
                self._habits[count] = used
                return True
        return False

    def _ways(self, count: int) -> Iterator[tuple[bool, ...]]:
        if count in self._habits:
            yield self._habits[count]
        yield from product((True, False), repeat=count)


def fingerprint_of(command: Action) -> bytes | None:
    """None for a command that was put together from damaged rows, and cannot be encoded."""
    try:
        return Request.of(command).fingerprint
    except Exception:  # noqa: BLE001 - the encoders trust their input, and fail in many ways
        return None


def references_of(command: Action) -> list[Reference]:
    """Each place that takes a name or a code, in order."""
    found = []

    def noting(is_account: bool) -> Callable[[int], int]:
        def note(id: int) -> int:
            found.append(Reference(is_account, id))
            return id

        return note

    HANDLERS[type(command)].relabel(command, noting(True), noting(False))
    return found


async def labels_of(snapshot: Snapshot, references: Iterable[Reference]) -> dict[Reference, str]:
    """The name or the code of each that has one."""
    accounts, assets = list[int](), list[int]()
    for is_account, id in references:
        if type(id) is int and -_ID_LIMIT <= id < _ID_LIMIT:
            (accounts if is_account else assets).append(id)
    if not accounts and not assets:
        return {}
    rows = snapshot.rows("labels", accounts, assets)
    return {Reference(is_account, id): label async for is_account, id, label in rows if label is not None}


def _written_with(command: Action, labels: Sequence[str | None], used: Sequence[bool]) -> Any:
    next_label, is_used = iter(labels).__next__, iter(used).__next__

    def write(id: int) -> int | str:
        label = next_label()
        return label if label is not None and is_used() else id

    return HANDLERS[type(command)].relabel(command, write, write)

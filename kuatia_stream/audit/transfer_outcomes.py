"""Checks the outcomes that name a transfer against its envelope, which tells what was asked for."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from kuatia_core import (
    Commit,
    CommitEnvelope,
    Consolidate,
    Envelope,
    Movement,
    Reverse,
    ReverseMode,
    Transfer,
)
from kuatia_core.attachments import (
    COMMAND_ID_KEY,
    EFFECTIVE_AT_KEY,
    HOLD_KEY,
    REFUNDS_KEY,
    STEP_KEY,
    users_metadata,
)
from kuatia_core.planning.keys import SEPARATOR, reversal_key, step_key, unpinned_key
from kuatia_core.planning.requests import Action
from kuatia_stream.audit.deltas import UNREADABLE, sums_of
from kuatia_stream.audit.fingerprints import Fingerprints, fingerprint_of

_ANY_REVERSAL, _ANY_UNPINNED = reversal_key(b""), unpinned_key(b"")
_STEP_OF_A_REVERSAL = re.compile(r"reversal|\d+\.refund(\.\w+)*")
_CUTS_MAX = 16


class TransferOutcomes:
    """The outcomes that name one transfer."""

    def __init__(self, row: Any, envelope: Envelope) -> None:
        self._row = row
        self._envelope = envelope
        self._outcomes = row["outcomes"] or ()
        self.keys: Collection[str] = [outcome[0] for outcome in self._outcomes]
        self.stamp = envelope.metadata.get(COMMAND_ID_KEY, b"").decode(errors="replace")
        """The command that made it, or the original of an exact reversal. A raw envelope has none."""
        self._step = envelope.metadata.get(STEP_KEY, b"").decode(errors="replace")
        self.own_keys = (self.stamp, step_key(self.stamp, self._step)) if self.stamp else ()
        self.reverses: str | None = None
        """The transfer that its marker says it reverses, in hexadecimal."""
        for key in self.keys:
            if key.startswith(_ANY_REVERSAL):
                self.reverses = key.removeprefix(_ANY_REVERSAL)

    @property
    def has_own(self) -> bool:
        """Whether the command of its stamp names it."""
        return any(key in self.keys for key in self.own_keys)

    def faults(self) -> Iterator[tuple[str, str]]:
        if not self._is_named():
            maker = f"was made by the command {self.stamp!r}, whose outcome does not name it"
            yield "outcome_missing", maker if self.stamp else "is named by no outcome"
        if self._step and self.reverses is None and _STEP_OF_A_REVERSAL.fullmatch(self._step):
            yield "outcome_marker", "is a reversal, but no marker says so: its original can be reversed again"
        if len(self.keys) > 1 or not self.stamp:
            yield from self._unpinned_faults()
        for key, _, amount in self._outcomes:
            if not self._may_have(key, amount):
                yield "outcome_amount", f"did not move the amount {amount} that the outcome of {key!r} tells"

    async def expect_commands(self, fingerprints: Fingerprints) -> None:
        for key, fingerprint, amount in self._outcomes:
            if not key.startswith(SEPARATOR) and (candidates := self._commands(key, amount)) is not None:
                await fingerprints.expect(key, fingerprint, candidates)

    def _is_named(self) -> bool:
        # A merge only prepares for its command, and an exact reversal carries the original's metadata.
        if self.has_own or (self._is_merge() and self.reverses is None):
            return True
        return (self.reverses is not None or not self.stamp) and any(
            key[:1] != SEPARATOR for key in self.keys
        )

    def _is_merge(self) -> bool:
        return self._step.rpartition(".")[2] == "merge"

    def _unpinned_faults(self) -> Iterator[tuple[str, str]]:
        unpinned = self._envelope._replace(account_snapshots=())
        as_sent = fingerprint_of(CommitEnvelope("", unpinned))
        was_unpinned = any(fingerprint == as_sent for _, fingerprint, _ in self._outcomes)
        markers = [key for key in self.keys if key.startswith(_ANY_UNPINNED)]
        may_be_replayed = bool(markers and unpinned.consumes)  # under the fingerprint of other inputs
        if markers != ([unpinned_key(unpinned.id)] if was_unpinned or may_be_replayed else []):
            yield (
                "outcome_marker",
                "and the markers disagree on whether it was sent without account snapshots",
            )

    def _may_have(self, key: str, amount: Any) -> bool:
        """Only a capture, a refund and a sweep tell an amount, and only if it is of one asset."""
        creates, metadata = self._envelope.creates, self._envelope.metadata
        if key != self.stamp or self._step or self.reverses is not None:
            return amount is None
        if HOLD_KEY in metadata:
            if len({posting.asset for posting in creates}) > 1:
                return amount is None
            cuts = _cuts(self._envelope)
            sums = (sum(posting.value for posting in creates[:cut]) for cut in cuts)
            return amount is not None and (len(cuts) > _CUTS_MAX or amount in sums)
        if REFUNDS_KEY in metadata:
            returned = [(asset, change) for (_, asset), change in self._deltas().items() if change > 0]
            is_of_one_asset = len(dict(returned)) == 1
            return bool(amount == (sum(change for _, change in returned) if is_of_one_asset else None))
        return amount is None or (bool(creates) and amount == creates[0].value)

    def _commands(self, key: str, amount: Any) -> Sequence[Action] | Iterator[Action] | None:
        """Those that the outcome under `key` can be of. None if they have terms that leave no trace.

        The ids in a `reverse` or an envelope are such terms: a replay follows a transfer to its new id, and
        keeps the fingerprint of the command as it was sent.
        """
        envelope = self._envelope
        if self.reverses is not None:
            step = key.partition(SEPARATOR)[2]
            if not step or ".attempt." in step or not re.fullmatch("[0-9a-f]{64}", self.reverses):
                return None
            original = bytes.fromhex(self.reverses)
            return [*(Reverse("", original, mode) for mode in ReverseMode), *self._sent_whole()]
        if key not in self.own_keys:
            return None if envelope.consumes else self._sent_whole()
        if self._is_merge():
            return [Consolidate("", *posting[:2]) for posting in envelope.creates[:1]] or None
        if amount is not None or HOLD_KEY in envelope.metadata or REFUNDS_KEY in envelope.metadata:
            return None
        return _commits(envelope, cuts) if len(cuts := _cuts(envelope)) <= _CUTS_MAX else None

    def _sent_whole(self) -> list[Action]:
        pinned = self._envelope
        return [CommitEnvelope("", each) for each in (pinned._replace(account_snapshots=()), pinned)]

    def _deltas(self) -> dict[tuple[int, int], int]:
        try:
            return sums_of(self._row["deltas"])
        except UNREADABLE:
            return {}


def _cuts(envelope: Envelope) -> range:
    """How many movements it may have been resolved from.

    Each movement makes a posting. The payers' change comes after those, with no payer and in ascending order.
    """
    creates = envelope.creates
    least = len(creates)
    while least and creates[least - 1].payer is None:
        if least < len(creates) and creates[least - 1][:2] >= creates[least][:2]:
            break
        least -= 1
    return range(least, len(creates) + 1)


def _commits(envelope: Envelope, cuts: range) -> Iterator[Action]:
    _, creates, _, book, user_data, metadata = envelope
    date = metadata[EFFECTIVE_AT_KEY].decode(errors="replace") if EFFECTIVE_AT_KEY in metadata else None
    own = users_metadata(metadata)
    for cut in cuts:
        movements = [
            Movement(owner if payer is None else payer, owner, asset, value)
            for owner, asset, value, payer in creates[:cut]
        ]
        yield Commit("", Transfer(tuple(movements), book, user_data, own), date)

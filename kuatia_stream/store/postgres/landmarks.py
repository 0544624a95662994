"""Lets each batch's own statements show that the log still holds a known event, at no round trip."""

import json
from collections.abc import Callable
from typing import NamedTuple

from kuatia_core import EventType, LedgerEvent


class ExpectedEvent(NamedTuple):
    """`confirm` is given the event at `seq`, without its deltas, and raises if it is wrong."""

    seq: int = 0
    confirm: Callable[[LedgerEvent | None], None] | None = None

    def confirm_mark(self, mark: str | None) -> None:
        """`mark` is a row of `kuatia.landmarks`."""
        if self.confirm is None:
            return
        if mark is None:
            self.confirm(None)
            return
        timestamp, kind, transfer, account, version = json.loads(mark)
        transfer_id = None if transfer is None else bytes.fromhex(transfer)
        self.confirm(LedgerEvent(self.seq, timestamp, EventType(kind), transfer_id, (), account, version))

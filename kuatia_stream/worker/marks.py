"""How far this worker has got in each topic. It outlives an outage, and each pulse saves it."""

from collections.abc import Iterable

from kuatia_stream.store.postgres.topics import RECEIPTS, Mark


class Marks:
    def __init__(self) -> None:
        self.latest: dict[tuple[str, int], Mark] = {}
        self.backed: dict[int, Mark] = {}
        """The receipts' marks that this worker has itself saved."""
        self._saved: dict[tuple[str, int], Mark] = {}

    def note(self, marks: Iterable[Mark]) -> None:
        self.latest |= {mark[:2]: mark for mark in marks}

    def unsaved(self) -> list[Mark]:
        return [mark for key, mark in self.latest.items() if self._saved.get(key) != mark]

    def note_saved(self, marks: Iterable[Mark]) -> None:
        for mark in marks:
            self._saved[mark[:2]] = mark
            if mark.topic == RECEIPTS:
                self.backed[mark.partition] = mark

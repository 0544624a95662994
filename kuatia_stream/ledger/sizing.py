"""How many commands to put in a batch."""

_SIZE_MIN = 32
_GROWTH = 1.04


class Sizing:
    """Two batches that spend from one account at once cannot both commit, and large ones nearly always do.

    So the size halves at each loss and grows slowly otherwise, which settles where about one batch in
    twenty is planned twice. Where each account has one worker, as with the usual keys, it stays at the most.
    """

    def __init__(self, size_max: int) -> None:
        self._size_max = size_max
        self._size = float(size_max)

    @property
    def size(self) -> int:
        return int(self._size)

    def note_loss(self) -> None:
        self._size = max(min(_SIZE_MIN, self._size_max), self._size / 2)

    def note_success(self) -> None:
        self._size = min(self._size_max, self._size * _GROWTH)

"""How the tree's hashes are stored: 32 to a tile, and only every fifth level. The rest is worked out on use.

That takes about 33 bytes a leaf, and any proof needs no more than two tiles of each level.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Final, NamedTuple, TypeAlias

from kuatia_core import InvariantBroken
from kuatia_stream.proofs.merkle import EMPTY_ROOT, HASH_BYTES, halves, node_hash, root_of

_HEIGHT: Final = 5
WIDTH: Final = 1 << _HEIGHT


class TileId(NamedTuple):
    level: int
    number: int


Tiles: TypeAlias = Mapping[TileId, bytes]


def split(hashes: bytes) -> list[bytes]:
    return [hashes[start : start + HASH_BYTES] for start in range(0, len(hashes), HASH_BYTES)]


def levels_of(size: int) -> Iterator[tuple[int, int]]:
    """Each stored level of a tree of `size` leaves, and how many hashes it has."""
    for level in range((size.bit_length() + _HEIGHT - 1) // _HEIGHT):
        yield level, size >> _HEIGHT * level


def tiles_for(subtrees: Iterable[range]) -> set[TileId]:
    return {_place_of(part)[0] for subtree in subtrees for part in _full_parts(subtree)}


def hash_of(subtree: range, tiles: Tiles) -> bytes:
    hashes = [root_of(_stored(tiles, *_place_of(part))) for part in _full_parts(subtree)]
    found = hashes.pop() if hashes else EMPTY_ROOT
    for left in reversed(hashes):
        found = node_hash(left, found)
    return found


def appended(size: int, last_tiles: Tiles, leaf_hashes: Sequence[bytes]) -> dict[TileId, bytes]:
    """The tiles that change or appear when these leaves are added to a tree of `size`."""
    changed: dict[TileId, bytes] = {}
    level, new = 0, leaf_hashes
    while new:
        number, kept = divmod(size >> _HEIGHT * level, WIDTH)
        hashes = [*_stored(last_tiles, TileId(level, number), range(kept)), *new]
        rows = [hashes[start : start + WIDTH] for start in range(0, len(hashes), WIDTH)]
        changed |= {TileId(level, number + place): b"".join(row) for place, row in enumerate(rows)}
        level, new = level + 1, [root_of(row) for row in rows if len(row) == WIDTH]
    return changed


def _full_parts(subtree: range) -> Iterator[range]:
    """The subtrees, each a power of two, that it is made of."""
    while len(subtree).bit_count() > 1:
        left, subtree = halves(subtree)
        yield left
    if subtree:
        yield subtree


def _place_of(part: range) -> tuple[TileId, range]:
    level = (len(part).bit_length() - 1) // _HEIGHT
    number, first = divmod(part.start >> _HEIGHT * level, WIDTH)
    return TileId(level, number), range(first, first + (len(part) >> _HEIGHT * level))


def _stored(tiles: Tiles, tile: TileId, places: range) -> list[bytes]:
    hashes = tiles.get(tile, b"")
    if len(hashes) < places.stop * HASH_BYTES:
        raise InvariantBroken(f"tile {tile.number} of the tree's level {tile.level} is missing or too short")
    return split(hashes[places.start * HASH_BYTES : places.stop * HASH_BYTES])

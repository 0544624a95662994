"""The tree and its tiles, against the recursive definitions of RFC 9162, section 2.1."""

from hashlib import sha256
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kuatia_stream import InvariantBroken
from kuatia_stream.proofs import merkle, tiles


def leaves_of(count):
    return [b"leaf %d" % number for number in range(count)]


def split_at(count):
    return max(2**power for power in range(64) if 2**power < count)


def tree_hash(leaves):
    if len(leaves) < 2:
        return sha256(b"\0" + leaves[0] if leaves else b"").digest()
    k = split_at(len(leaves))
    return sha256(b"\1" + tree_hash(leaves[:k]) + tree_hash(leaves[k:])).digest()


def inclusion_path(index, leaves):
    if len(leaves) == 1:
        return []
    k = split_at(len(leaves))
    if index < k:
        return [*inclusion_path(index, leaves[:k]), tree_hash(leaves[k:])]
    return [*inclusion_path(index - k, leaves[k:]), tree_hash(leaves[:k])]


def consistency_path(old_size, leaves, is_whole=True):
    if old_size == len(leaves):
        return [] if is_whole else [tree_hash(leaves)]
    k = split_at(len(leaves))
    if old_size <= k:
        return [*consistency_path(old_size, leaves[:k], is_whole), tree_hash(leaves[k:])]
    return [*consistency_path(old_size - k, leaves[k:], False), tree_hash(leaves[:k])]


def stored(leaves, steps):
    """The tiles, after the leaves were added so many at a time."""
    found, size = {}, 0
    for end in accumulate(steps):
        found |= tiles.appended(size, found, [*map(merkle.leaf_hash, leaves[size:end])])
        size = end
    return found


def hashes_of(subtrees, found):
    needed = {tile: found[tile] for tile in tiles.tiles_for(subtrees)}
    return [tiles.hash_of(subtree, needed) for subtree in subtrees]


def spoiled(path):
    yield [*path, bytes(32)]
    for place in range(len(path)):
        yield [*path[:place], *path[place + 1 :]]
        yield [*path[:place], bytes(32), *path[place + 1 :]]


@pytest.mark.parametrize("size", [1, 2, 3, 7, 8, 31, 32, 33, 41])
def test_every_proof_in_a_small_tree_is_the_standard_one_and_no_other_passes(size):
    leaves = leaves_of(size)
    found, root = stored(leaves, [size]), tree_hash(leaves)

    for index, leaf in enumerate(leaves):
        path = hashes_of(merkle.inclusion_subtrees(index, size), found)
        assert path == inclusion_path(index, leaves)
        assert [at for at in range(-1, size + 1) if merkle.is_included(leaf, at, path, size, root)] == [index]
        assert not merkle.is_included(b"another", index, path, size, root)
        assert not any(merkle.is_included(leaf, index, each, size, root) for each in spoiled(path))

        old_size, old_root = index + 1, tree_hash(leaves[: index + 1])
        path = hashes_of(merkle.consistency_subtrees(old_size, size), found)
        assert path == consistency_path(old_size, leaves)
        assert merkle.is_consistent(old_size, old_root, path, size, root)
        assert not merkle.is_consistent(old_size, bytes(32), path, size, root)
        assert not merkle.is_consistent(old_size, old_root, path, size, bytes(32))
        assert not any(merkle.is_consistent(old_size, old_root, each, size, root) for each in spoiled(path))


@settings(max_examples=25, deadline=None)
@given(
    st.lists(st.sampled_from([0, 1, 5, 31, 32, 33, 992, 1024]), min_size=1, max_size=5).filter(sum), st.data()
)
def test_tiles_give_the_same_hashes_however_the_tree_grew(steps, data):
    leaves = leaves_of(sum(steps))
    found = stored(leaves, steps)
    size = data.draw(st.integers(1, len(leaves)))
    index = data.draw(st.integers(0, size - 1))

    assert found == stored(leaves, [len(leaves)])
    assert hashes_of([range(size)], found) == [tree_hash(leaves[:size])]
    assert hashes_of(merkle.inclusion_subtrees(index, size), found) == inclusion_path(index, leaves[:size])
    assert hashes_of(merkle.consistency_subtrees(index + 1, size), found) == consistency_path(
        index + 1, leaves[:size]
    )


def test_a_proof_in_a_huge_tree_needs_at_most_two_tiles_of_each_level():
    size = 10**12 + 12_345
    needed = tiles.tiles_for(merkle.inclusion_subtrees(987_654_321, size))

    assert 0 < len(needed) <= 2 * len([*tiles.levels_of(size)]) == 16


def test_every_tree_extends_the_empty_one_and_none_a_larger_one():
    root = tree_hash(leaves_of(3))

    assert merkle.is_consistent(0, tree_hash([]), [], 3, root)
    assert not merkle.is_consistent(0, root, [], 3, root)
    assert not merkle.is_consistent(4, root, [], 3, root)


def test_a_lost_tile_is_named():
    with pytest.raises(InvariantBroken, match="tile 1 of the tree's level 0"):
        tiles.appended(33, {}, [bytes(32)])

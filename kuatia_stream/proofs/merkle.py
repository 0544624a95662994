"""The Merkle tree of RFC 9162, section 2.1: its hashes, which of them make a proof, and checking one."""

from collections.abc import Sequence
from hashlib import sha256
from typing import Final

HASH_BYTES: Final = 32
EMPTY_ROOT: Final = sha256().digest()


def leaf_hash(leaf: bytes) -> bytes:
    return sha256(b"\x00" + leaf).digest()


def node_hash(left: bytes, right: bytes) -> bytes:
    return sha256(b"\x01" + left + right).digest()


def root_of(hashes: Sequence[bytes]) -> bytes:
    """Of subtrees that stand side by side and are equally large, but that the last may be smaller."""
    while len(hashes) > 1:
        odd_one_out = hashes[len(hashes) & ~1 :]
        hashes = [*map(node_hash, hashes[::2], hashes[1::2]), *odd_one_out]
    return hashes[0] if hashes else EMPTY_ROOT


def halves(leaves: range) -> tuple[range, range]:
    """The left one is the largest power of two that leaves something for the right."""
    split = 1 << (len(leaves) - 1).bit_length() - 1
    return leaves[:split], leaves[split:]


def inclusion_subtrees(index: int, size: int) -> list[range]:
    """The subtrees whose hashes prove that leaf `index` is in a tree of `size` leaves, from the leaf up."""
    leaves, siblings = range(size), []
    while len(leaves) > 1:
        left, right = halves(leaves)
        leaves, sibling = (left, right) if index in left else (right, left)
        siblings.append(sibling)
    return siblings[::-1]


def consistency_subtrees(old_size: int, size: int) -> list[range]:
    """Those whose hashes prove that the tree of `size` leaves begins with the tree of `old_size`."""
    leaves, subtrees = range(size), []
    while old_size and leaves.stop > old_size:
        left, right = halves(leaves)
        leaves, sibling = (left, right) if old_size <= left.stop else (right, left)
        subtrees.append(sibling)
    if leaves.start:  # or else it is the whole old tree, whose root the verifier has
        subtrees.append(leaves)
    return subtrees[::-1]


def is_included(leaf: bytes, index: int, path: Sequence[bytes], size: int, root: bytes) -> bool:
    if not 0 <= index < size or len(path) != len(siblings := inclusion_subtrees(index, size)):
        return False
    found = leaf_hash(leaf)
    for sibling, its_hash in zip(siblings, path, strict=True):
        found = node_hash(its_hash, found) if sibling.start < index else node_hash(found, its_hash)
    return found == root


def is_consistent(old_size: int, old_root: bytes, path: Sequence[bytes], size: int, root: bytes) -> bool:
    if not 0 <= old_size <= size or len(path) != len(subtrees := consistency_subtrees(old_size, size)):
        return False
    if old_size == 0:
        return old_root == EMPTY_ROOT
    hashes = [*zip(subtrees, path, strict=True)]
    old = new = hashes.pop(0)[1] if subtrees and subtrees[0].stop == old_size else old_root
    for subtree, its_hash in hashes:
        if subtree.start < old_size:
            old, new = node_hash(its_hash, old), node_hash(its_hash, new)
        else:
            new = node_hash(new, its_hash)
    return (old, new) == (old_root, root)

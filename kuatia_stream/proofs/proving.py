"""Makes proofs from the database, against the last checkpoint that a worker has signed."""

from kuatia_core import InvariantBroken, NotFound
from kuatia_core.limits import check_name
from kuatia_stream.proofs import merkle
from kuatia_stream.proofs.checkpoints import Checkpoint
from kuatia_stream.proofs.proof import ConsistencyProof, Proof
from kuatia_stream.proofs.tree import Tree
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.records import NoOutcome

_RUN_THE_AUDIT = "run `kuatia-stream audit`"


class NotSignedYet(NotFound):
    """No checkpoint covers this yet. One will within seconds, if a worker with a signing key is running."""

    code = "not_signed_yet"


async def latest_checkpoint(store: PostgresStore) -> Checkpoint:
    """The database's copy of the last one that was published. Raises `NotSignedYet`."""
    if not (stored := await Tree(store).get_checkpoint()):
        raise NotSignedYet(
            "the ledger has no checkpoint yet: make a key with `kuatia-stream keygen`, and start a worker "
            "with KUATIA_SIGNING_KEY_FILE"
        )
    try:
        return Checkpoint.parse(stored.note)
    except ValueError as flaw:
        raise InvariantBroken(f"the stored checkpoint is damaged: {flaw}") from None


async def prove(store: PostgresStore, command_id: str) -> Proof:
    """A proof of what came of a command. Raises `NotFound` if it has no outcome, and `NotSignedYet`."""
    check_name("command_id", command_id)
    tree = Tree(store)
    if not (place := await tree.find_command(command_id)):
        raise NoOutcome(command_id)
    checkpoint = await latest_checkpoint(store)
    if place.batch is not None and (place.among is None or place.among.stop > checkpoint.size):
        raise NotSignedYet(
            f"no checkpoint covers command {command_id!r} yet: a worker with a key signs within seconds"
        )
    leaf = await tree.history.leaf(place.batch, command_id) if place.batch else None
    indexes = await tree.leaf_indexes(place.among or range(0))
    if not leaf or (index := indexes.get(merkle.leaf_hash(leaf))) is None:
        raise InvariantBroken(
            f"what is stored of command {command_id!r} is not in the tree: {_RUN_THE_AUDIT}"
        )
    path = await tree.hashes_of(merkle.inclusion_subtrees(index, checkpoint.size))
    if not merkle.is_included(leaf, index, path, checkpoint.size, checkpoint.root):
        raise InvariantBroken(f"the stored tree is not the one that the checkpoint signs: {_RUN_THE_AUDIT}")
    return Proof(checkpoint, index, leaf, tuple(path))


async def prove_consistency(store: PostgresStore, old_size: int) -> ConsistencyProof:
    """A proof that the latest checkpoint extends the one of `old_size` leaves. Raises `NotSignedYet`."""
    if old_size < 0:
        raise ValueError(f"a tree's size cannot be negative, as {old_size} is")
    checkpoint = await latest_checkpoint(store)
    if old_size > checkpoint.size:
        raise NotSignedYet(
            f"the latest checkpoint has {checkpoint.size} leaves, which is fewer than {old_size}"
        )
    path = await Tree(store).hashes_of(merkle.consistency_subtrees(old_size, checkpoint.size))
    return ConsistencyProof(checkpoint, old_size, tuple(path))

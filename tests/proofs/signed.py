"""Signing a ledger's tree without Kafka, for the tests that are not about the signer."""

from kuatia_stream.proofs import Checkpoint, extend_tree
from kuatia_stream.proofs.checkpoints import origin_of
from kuatia_stream.proofs.notes import SigningKey
from kuatia_stream.proofs.tree import Tree

KEY = SigningKey.generate("ledger.example.com")


async def sign(store):
    await extend_tree(store)
    tree = Tree(store)
    head, stored = await tree.head(), await tree.get_checkpoint()
    checkpoint = Checkpoint.sign(origin_of(store.info.id), head.size, head.root, KEY)
    assert await tree.save_checkpoint(checkpoint, KEY.verifier, stored and stored.note)
    return checkpoint


async def all_leaves(store):
    history, after, leaves = Tree(store).history, 0, []
    while page := [each async for each in history.page(after, 2**62)]:
        after = page[-1][0]
        leaves += [data for _, of_batch in page for _, data in of_batch]
    return leaves

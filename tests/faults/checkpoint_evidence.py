"""Whatever befell the signers, each checkpoint that they published must be part of one history."""

from dataclasses import dataclass

from kuatia_stream.proofs import Checkpoint, NotSignedYet, Unproven, prove, prove_consistency
from kuatia_stream.proofs.notes import SigningKey
from kuatia_stream.store.postgres import PostgresStore
from tests.deployment import wait_until

_LATEST_COMMAND = r"""
SELECT key FROM kuatia.outcomes JOIN kuatia.batches ON tag = batch
WHERE strpos(key, E'\x1f') = 0 AND NOT running ORDER BY number DESC LIMIT 1
"""


@dataclass
class Published:
    checkpoints: list
    faults: list


async def gather_checkpoints(deployment):
    """Also those of aborted transactions, since a reader may have seen them."""
    settings = deployment.settings
    keys = [SigningKey.load(settings.signing_key_file).verifier]
    [(latest,)] = await deployment.query(_LATEST_COMMAND)
    async with await PostgresStore.connect(settings.require_database_url()) as store:

        async def is_signed():
            try:
                return await prove(store, latest)
            except NotSignedYet:
                return None

        await wait_until(is_signed, "a checkpoint that covers the last command")
        records = await deployment.read(settings.topics.checkpoints, isolation_level="read_uncommitted")
        checkpoints = [Checkpoint.parse(record.value.decode()) for record in records]
        faults = []
        for checkpoint in checkpoints:
            proof = await wait_until(lambda size=checkpoint.size: _growth_since(store, size))
            try:
                proof.verify(checkpoint, keys)
            except Unproven as flaw:
                faults.append(f"the checkpoint of {checkpoint.size} leaves: {flaw}")
    committed = [
        Checkpoint.parse(each.value.decode()) for each in await deployment.read(settings.topics.checkpoints)
    ]
    if (sizes := [each.size for each in committed]) != sorted(sizes):
        faults.append("a published checkpoint is smaller than one before it")
    return Published(checkpoints, faults)


async def _growth_since(store, size):
    try:
        return await prove_consistency(store, size)
    except NotSignedYet:  # an expiry came after the last command
        return None

"""The Merkle tree over the ledger's history, its signed checkpoints, and proofs. See docs/proofs.md."""

from kuatia_stream.proofs.checkpoints import Checkpoint
from kuatia_stream.proofs.notes import Unproven, VerifierKey
from kuatia_stream.proofs.proof import ConsistencyProof, Proof
from kuatia_stream.proofs.proving import NotSignedYet, latest_checkpoint, prove, prove_consistency
from kuatia_stream.proofs.tree import extend_tree

__all__ = [
    "Checkpoint",
    "ConsistencyProof",
    "NotSignedYet",
    "Proof",
    "Unproven",
    "VerifierKey",
    "extend_tree",
    "latest_checkpoint",
    "prove",
    "prove_consistency",
]

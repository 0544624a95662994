"""The ledger's hashes as functions, under the names that the Kuatia model gives them."""

from kuatia_core.accounts import Account
from kuatia_core.canonical import double_sha256
from kuatia_core.envelopes import Envelope
from kuatia_core.ids import AccountSnapshotId, EnvelopeId

__all__ = [
    "account_canonical_bytes",
    "account_hash",
    "account_snapshot_id",
    "canonical_bytes",
    "content_hash",
    "double_sha256",
    "envelope_id",
]


def canonical_bytes(envelope: Envelope) -> bytes:
    """The bytes from which an envelope's id is computed."""
    return envelope.canonical_bytes()


def content_hash(data: bytes) -> EnvelopeId:
    """The id of the envelope whose canonical bytes are `data`."""
    return double_sha256(data)


def envelope_id(envelope: Envelope) -> EnvelopeId:
    """The same as `envelope.id`."""
    return content_hash(envelope.canonical_bytes())


def account_canonical_bytes(account: Account) -> bytes:
    """The bytes from which the hash of one version of an account is computed."""
    return account.canonical_bytes()


def account_hash(account: Account) -> bytes:
    """The 32 bytes that identify one version of an account."""
    return double_sha256(account.canonical_bytes())


def account_snapshot_id(account: Account) -> AccountSnapshotId:
    """The same as `account.snapshot`."""
    return AccountSnapshotId(account.id, account_hash(account))

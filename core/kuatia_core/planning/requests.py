"""A command as the commit path carries it: with the key of its outcome, and a digest of its meaning.

The bytes written here are a stored format. Fingerprints are compared for ever, so they must never change.
"""

import json
from dataclasses import dataclass
from hashlib import sha256
from struct import Struct
from typing import Final, NamedTuple, TypeAlias

from kuatia_core.books import Book, BookPolicy
from kuatia_core.canonical import HOLDING, I64, U32, encode_sized, encode_tail
from kuatia_core.commands import (
    Close,
    Command,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Freeze,
    Reverse,
    ReverseMode,
    RunSaga,
    Unfreeze,
)
from kuatia_core.decoding import Reader
from kuatia_core.errors import Rejection
from kuatia_core.ids import EnvelopeId
from kuatia_core.transfers import Movement, Transfer

SEPARATOR: Final = "\x1f"
"""A control character, so that no key made with it can be a command's id."""

END_STEP: Final = "end"
"""The step whose outcome is that of a whole saga."""

_ROUTE = Struct(">qqI")
_FINGERPRINT_BYTES = 16


@dataclass(frozen=True, slots=True)
class Verdict:
    """A saga's decision, stored as an outcome so that whoever resumes the saga keeps to it."""

    command_id: str
    transfer_ids: tuple[EnvelopeId, ...] | None = None
    error: Rejection | None = None


Action: TypeAlias = Command | Verdict


class Request(NamedTuple):
    """One action, to be taken once under `key`."""

    key: str
    step: str | None
    action: Action
    content: bytes
    fingerprint: bytes

    @classmethod
    def of(cls, action: Action, step: str | None = None) -> "Request":
        """`step` names a part of a saga, which has an outcome of its own."""
        content = _encode(action)
        # The first verdict stands whatever a later one says, so all verdicts count as the same content.
        digest = sha256(content[:1] if type(action) is Verdict else content).digest()
        key = action.command_id if step is None else step_key(action.command_id, step)
        return cls(key, step, action, content, digest[:_FINGERPRINT_BYTES])

    @classmethod
    def restore(cls, key: str, content: bytes) -> "Request":
        command_id, separator, step = key.partition(SEPARATOR)
        return cls.of(
            Reader.whole(content, lambda reader: _decode(command_id, reader)), step if separator else None
        )


def step_key(command_id: str, step: str) -> str:
    return f"{command_id}{SEPARATOR}{step}"


def reversal_key(transfer_id: EnvelopeId) -> str:
    """Its outcome names the transfer that reversed this one."""
    return f"{SEPARATOR}reversal:{transfer_id.hex()}"


def unpinned_key(id_as_sent: EnvelopeId) -> str:
    """Its outcome names the transfer that this envelope became when it was pinned."""
    return f"{SEPARATOR}unpinned:{id_as_sent.hex()}"


_ACCOUNT_CHANGES: Final[dict[bytes, type[Freeze | Unfreeze | Close]]] = {
    b"F": Freeze,
    b"U": Unfreeze,
    b"X": Close,
}
_ACCOUNT_CHANGE_TAGS: Final = {kind: tag for tag, kind in _ACCOUNT_CHANGES.items()}


def _encode(action: Action) -> bytes:
    match action:
        case Commit():
            return b"T" + _encode_transfer(action.transfer)
        case CommitEnvelope():
            return b"E" + action.envelope.canonical_bytes()
        case CreateAccount():
            return b"A" + action.account.canonical_bytes()
        case CreateBook():
            return b"B" + encode_book(action.book)
        case Reverse():
            return b"R" + action.transfer_id + bytes([action.mode == ReverseMode.VALUE])
        case Consolidate():
            return b"M" + HOLDING.pack(action.account, action.asset)
        case Freeze() | Unfreeze() | Close():
            return _ACCOUNT_CHANGE_TAGS[type(action)] + I64.pack(action.account)
        case RunSaga():
            return b"S" + U32.pack(len(action.steps)) + b"".join(map(_encode_transfer, action.steps))
        case Verdict():
            ids = None if action.transfer_ids is None else [*map(bytes.hex, action.transfer_ids)]
            return b"V" + encode_sized(json.dumps([ids, action.error and action.error.to_json()]).encode())


def _decode(command_id: str, reader: Reader) -> Action:
    match tag := reader.take(1):
        case b"T":
            return Commit(command_id, _read_transfer(reader))
        case b"E":
            return CommitEnvelope(command_id, reader.envelope())
        case b"A":
            return CreateAccount(command_id, reader.account())
        case b"B":
            return CreateBook(command_id, read_book(reader))
        case b"R":
            return Reverse(
                command_id, reader.take(32), ReverseMode.VALUE if reader.flag() else ReverseMode.EXACT
            )
        case b"M":
            return Consolidate(command_id, *reader.unpack(HOLDING))
        case b"S":
            return RunSaga(command_id, reader.many(lambda: _read_transfer(reader)))
        case b"V":
            ids, error = json.loads(reader.sized())
            transfer_ids = None if ids is None else tuple(map(bytes.fromhex, ids))
            return Verdict(command_id, transfer_ids, error and Rejection.from_json(error))
        case _:
            return _ACCOUNT_CHANGES[tag](command_id, reader.i64())


def _encode_transfer(transfer: Transfer) -> bytes:
    movements, book, user_data, metadata = transfer
    encoded = [U32.pack(len(movements))]
    for from_account, to_account, asset, amount in movements:
        encoded += (_ROUTE.pack(from_account, to_account, asset), amount.to_bytes(16, signed=True))
    encoded.append(encode_tail(book, user_data, metadata))
    return b"".join(encoded)


def _read_transfer(reader: Reader) -> Transfer:
    return Transfer(
        reader.many(lambda: Movement._make((*reader.unpack(_ROUTE), reader.money()))), *reader.tail()
    )


def encode_book(book: Book) -> bytes:
    assets, accounts = sorted(book.policy.allowed_assets), sorted(book.policy.allowed_accounts)
    return b"".join(
        (
            I64.pack(book.id),
            encode_sized(book.name.encode()),
            *map(U32.pack, (len(assets), *assets, book.policy.allowed_flags, len(accounts))),
            *map(I64.pack, accounts),
        )
    )


def read_book(reader: Reader) -> Book:
    return Book(
        reader.i64(),
        reader.sized().decode(),
        BookPolicy(reader.many(reader.u32), reader.u32(), reader.many(reader.i64)),
    )

"""Canonical bytes, read back."""

import struct
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from kuatia_core import canonical
from kuatia_core.accounts import Account, AccountPolicy, PolicyKind
from kuatia_core.attachments import NAME_KEY, FrozenMetadata, Metadata, UserData
from kuatia_core.books import Book, BookPolicy
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import InvariantBroken
from kuatia_core.ids import AccountSnapshotId, BookId, PostingId
from kuatia_core.postings import NewPosting
from kuatia_core.transfers import Movement, Transfer
from kuatia_core.tuples import new

_T = TypeVar("_T")
_NEW_POSTING = struct.Struct(">qI16sB")


class Reader:
    """A place in a run of canonical bytes."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset = 0

    @classmethod
    def whole(cls, data: bytes, read: Callable[["Reader"], _T]) -> _T:
        """Read one value that must fill `data` exactly."""
        reader = cls(data)
        try:
            value = read(reader)
        except (struct.error, ValueError, LookupError) as error:
            raise InvariantBroken(
                f"stored bytes are damaged near offset {reader._offset}: {error}"
            ) from error
        if reader._offset != len(data):
            raise InvariantBroken(f"stored bytes run on past offset {reader._offset}")
        return value

    def effective_at(self) -> int | None:
        """The last part of a command's bytes, which is there only if it is set."""
        return self.i64() if self.has_more() else None

    def has_more(self) -> bool:
        return self._offset < len(self._data)

    def take(self, size: int) -> bytes:
        end = self._offset + size
        if end > len(self._data):
            raise ValueError("they end too soon")
        start, self._offset = self._offset, end
        return self._data[start:end]

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        values = layout.unpack_from(self._data, self._offset)
        self._offset += layout.size
        return values

    def u32(self) -> int:
        self._offset += 4
        count: int = canonical.U32.unpack_from(self._data, self._offset - 4)[0]
        return count

    def i64(self) -> int:
        return int.from_bytes(self.take(8), signed=True)

    def money(self) -> int:
        return int.from_bytes(self.take(16), signed=True)

    def flag(self) -> bool:
        return (False, True)[self.take(1)[0]]

    def optional(self) -> int | None:
        return self.money() if self.flag() else None

    def amounts(self) -> tuple[int, ...] | None:
        return self.many(self.money) if self.flag() else None

    def sized(self) -> bytes:
        return self.take(self.u32())

    def many(self, read: Callable[[], _T]) -> tuple[_T, ...]:
        return tuple([read() for _ in range(self.u32())])

    def tail(self) -> tuple[BookId, UserData, Metadata]:
        book, d128, d64, d32, entries = self.unpack(canonical.TAIL_HEAD)
        metadata = {self.sized().decode(): self.sized() for _ in range(entries)}
        return book, UserData(int.from_bytes(d128), d64, d32), FrozenMetadata(metadata)

    def envelope(self) -> Envelope:
        self._version()
        consumes = tuple([new(PostingId, fields) for fields in self._records(canonical.POSTING_ID)])
        creates = self._new_postings()
        snapshots = tuple([new(AccountSnapshotId, fields) for fields in self._records(canonical.SNAPSHOT)])
        return Envelope(consumes, creates, snapshots, *self.tail())

    def envelope_tail(self) -> tuple[BookId, UserData, Metadata]:
        """Passes over an envelope's postings and snapshots."""
        self._version()
        self.take(self.u32() * canonical.POSTING_ID.size)
        for _ in range(self.u32()):
            self._offset += _NEW_POSTING.size
            self._offset += canonical.I64.size * self._data[self._offset - 1]  # the payer, if it has one
        self.take(self.u32() * canonical.SNAPSHOT.size)
        return self.tail()

    def account(self) -> Account:
        self._version()
        account_id, version, tag = self.unpack(canonical.ACCOUNT_HEAD)
        kind = canonical.POLICY_TAGS[tag]
        policy = AccountPolicy.named(kind, self.money() if kind == PolicyKind.CAPPED_OVERDRAFT else None)
        flags = self.u32()
        book, user_data, metadata = self.tail()
        if (name := metadata.get(NAME_KEY)) is not None:
            metadata = FrozenMetadata({key: metadata[key] for key in metadata if key != NAME_KEY})
        return Account(
            account_id,
            policy,
            version=version,
            flags=flags,
            book=book,
            user_data=user_data,
            metadata=metadata,
            name=None if name is None else name.decode(),
        )

    def transfer(self) -> Transfer:
        return Transfer(self.many(self._movement), *self.tail())

    def book(self) -> Book:
        return Book(
            self.i64(),
            self.sized().decode(),
            BookPolicy(self.many(self.u32), self.u32(), self.many(self.i64)),
        )

    def _movement(self) -> Movement:
        payer, payee, asset, amount = self.unpack(canonical.MOVEMENT)
        return Movement(payer, payee, asset, int.from_bytes(amount, signed=True))

    def _records(self, layout: struct.Struct) -> Iterator[tuple[Any, ...]]:
        return layout.iter_unpack(self.take(self.u32() * layout.size))

    def _new_postings(self) -> tuple[NewPosting, ...]:
        postings = []
        for _ in range(self.u32()):
            owner, asset, value, has_payer = self.unpack(_NEW_POSTING)
            payer = self.unpack(canonical.I64)[0] if (False, True)[has_payer] else None
            postings.append(new(NewPosting, (owner, asset, int.from_bytes(value, signed=True), payer)))
        return tuple(postings)

    def _version(self) -> None:
        if self.take(1) != canonical.VERSION:
            raise ValueError("their format version is unknown")


def decode_envelope(data: bytes) -> Envelope:
    """The envelope whose canonical bytes these are. Raises `InvariantBroken` if they are damaged."""
    return Reader.whole(data, Reader.envelope)


def decode_account(data: bytes) -> Account:
    """The account version whose canonical bytes these are. Raises `InvariantBroken` if they are damaged."""
    return Reader.whole(data, Reader.account)

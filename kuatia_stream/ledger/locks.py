"""What a saga must lock before it finalizes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kuatia_core import DEFAULT_BOOK, AccountId, Commit, CommitEnvelope, CreateBook, Reverse, decode_envelope
from kuatia_core.planning.requests import Request, reversal_key, unpinned_key
from kuatia_core.planning.writes import Writes


class Locks(NamedTuple):
    """Accounts, and the names of the other things that may be written only once."""

    accounts: set[AccountId]
    names: set[str]

    @classmethod
    def of_writes(cls, writes: Writes) -> "Locks":
        accounts = {delta.account for transfer in writes.transfers for delta in transfer.deltas}
        for transfer in writes.transfers:  # an envelope may pin an account that it does not move
            envelope = decode_envelope(transfer.canonical_bytes)
            accounts.update(pin.account for pin in envelope.account_snapshots)
        names = {outcome.key for outcome in writes.outcomes}
        return cls(
            accounts | {a.id for a in writes.accounts}, names | {_book_name(b.id) for b in writes.books}
        )

    def overlaps(self, other: "Locks") -> bool:
        return not (self.accounts.isdisjoint(other.accounts) and self.names.isdisjoint(other.names))


def names_of(requests: Iterable[Request]) -> Iterator[str]:
    """Every name that these requests could write or miss, however they are decided."""
    for request in requests:
        yield request.key
        match request.action:
            case Reverse(transfer_id=transfer_id):
                yield reversal_key(transfer_id)
            case CommitEnvelope(envelope=envelope):
                yield unpinned_key(envelope.id)
                if envelope.book != DEFAULT_BOOK:
                    yield _book_name(envelope.book)
            case Commit(transfer=transfer) if transfer.book != DEFAULT_BOOK:
                yield _book_name(transfer.book)
            case CreateBook(book=book):
                yield _book_name(book.id)


def _book_name(book: int) -> str:
    return f"\x00book:{book}"

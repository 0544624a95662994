"""Checks each book against the fingerprint of the command that created it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, product
from typing import Any, NamedTuple

from kuatia_core import Book, BookPolicy, CreateBook
from kuatia_stream.audit.fingerprints import Reference, fingerprint_of, labels_of
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot

_LABELS_MAX = 5  # each triples the ways to write a book
_WAYS_IN_MEMORY_MAX = 100_000


class _Book(NamedTuple):
    id: int
    is_imported: bool


async def check_books(snapshot: Snapshot, findings: Findings) -> None:
    """A book has no event, so only its fingerprint leads to its command."""
    books: dict[bytes, _Book] = {}
    async for row in snapshot.rows("books_of_commands"):
        books |= dict.fromkeys(
            await _fingerprints_of_book(snapshot, row), _Book(row["id"], row["is_imported"])
        )
        if len(books) >= _WAYS_IN_MEMORY_MAX:
            await _find_commands(books, snapshot, findings)
            books = {}
    if books:
        await _find_commands(books, snapshot, findings)


async def _find_commands(books: Mapping[bytes, _Book], snapshot: Snapshot, findings: Findings) -> None:
    unmatched, has_unexplained = {*books.values()}, False
    async for fingerprint, is_explained in snapshot.rows("silent_outcomes"):
        if fingerprint in books:
            unmatched.discard(books[fingerprint])
        elif not is_explained:
            has_unexplained = True
    for book in sorted(unmatched):
        # An imported book may come from the store's primitive, and so have had no command.
        if has_unexplained or not book.is_imported:
            findings.add("book_mismatch", f"book {book.id} is not what any stored command asked for")


async def _fingerprints_of_book(snapshot: Snapshot, row: Any) -> list[bytes]:
    """Empty if there are too many ways to write it. What no command can hold gets one that matches none."""
    lists = row["allowed_assets"], row["allowed_accounts"]
    references = [
        Reference(is_account, id) for is_account, ids in zip((False, True), lists, strict=True) for id in ids
    ]
    labels = await labels_of(snapshot, references)
    if len(labels) > _LABELS_MAX:
        return []
    assets = _spellings([ref for ref in references if not ref.is_account], labels)
    accounts = _spellings([ref for ref in references if ref.is_account], labels)
    policies = (BookPolicy(these, row["allowed_flags"], those) for these, those in product(assets, accounts))
    commands = (CreateBook("", Book(row["id"], row["name"], policy)) for policy in policies)
    return [fingerprint_of(command) or b"book %d" % row["id"] for command in commands]


def _spellings(references: Sequence[Reference], labels: Mapping[Reference, str]) -> Iterator[list[int | str]]:
    """A list can name one thing by its id, by its label, or by both."""
    ways: list[list[tuple[int | str, ...]]] = [
        [(ref.id,), (labels[ref],), (ref.id, labels[ref])] if ref in labels else [(ref.id,)]
        for ref in references
    ]
    return ([*chain(*written)] for written in product(*ways))

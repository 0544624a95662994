"""The name of the book that an account, a transfer or a hold is in."""

from kuatia_core import BookId
from kuatia_stream.ledger import Ledger


async def book_name(ledger: Ledger, book: BookId) -> str | None:
    """An account may name a book that was never created, and so may any transfer in book 0."""
    return next((found.name for found in await ledger.store.get_books([book])), None)

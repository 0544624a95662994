"""Books in PostgreSQL."""

from collections.abc import Collection

from kuatia_core import Book, BookId, BookPolicy
from kuatia_stream.store.postgres.driver import Statements
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.protocols import BookStore

_SQL = queries("books")


class PostgresBooks(Statements, BookStore):
    async def create_book(self, book: Book) -> int:
        policy = book.policy
        assets, accounts = sorted(policy.allowed_assets), sorted(policy.allowed_accounts)
        return await self._count(
            _SQL["create_book"], book.id, book.name, assets, policy.allowed_flags, accounts
        )

    async def get_books(self, ids: Collection[BookId]) -> list[Book]:
        return await self._books(_SQL["get_books"], list(ids))

    async def list_books(self) -> list[Book]:
        return await self._books(_SQL["list_books"])

    async def _books(self, sql: str, *arguments: object) -> list[Book]:
        rows = await self._rows(sql, *arguments)
        return [Book(book_id, name, BookPolicy(*policy)) for book_id, name, *policy in rows]

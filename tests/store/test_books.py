import pytest

from kuatia_stream import Book, BookPolicy, NotFound
from tests.store.rows import ASSET_MAX, ID_MAX, ID_MIN


async def test_a_book_is_created_once_and_the_first_stands(store):
    assert await store.create_book(Book(7, "fx")) == 1
    assert await store.create_book(Book(7, "fx")) == 0
    assert await store.create_book(Book(7, "other")) == 0

    assert await store.get_book(7) == Book(7, "fx")
    assert await store.get_books([8, 7, 7]) == [Book(7, "fx")]
    assert await store.get_books([]) == []
    with pytest.raises(NotFound, match="book 8"):
        await store.get_book(8)


async def test_books_are_listed_by_id_with_every_field(store):
    policy = BookPolicy([0, ASSET_MAX], 0xFFFFFF00, [ID_MIN, ID_MAX])
    books = [Book(ID_MIN, "😀" * 128, policy), Book(0, "'; --"), Book(ID_MAX, "last", policy)]
    assert await store.list_books() == []

    for book in reversed(books):
        await store.create_book(book)

    assert await store.list_books() == books

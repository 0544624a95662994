"""`create_book`."""

from dataclasses import dataclass

from kuatia_core.books import Book, BookPolicy
from kuatia_core.canonical import I64, U32, encode_sized
from kuatia_core.decoding import Reader
from kuatia_core.errors import BookAlreadyExists
from kuatia_core.limits import U32_RANGE, check_id, check_integer, check_name, check_type, check_user_flags
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet


@dataclass(frozen=True, slots=True)
class CreateBook:
    """Store a book."""

    command_id: str
    book: Book


@register
class CreateBookHandler(Handler[CreateBook]):
    kind, tag = CreateBook, b"B"

    def check(self, action: CreateBook, money: MoneyRange) -> None:
        book = action.book
        check_type("book", book, Book)
        check_type("book.policy", book.policy, BookPolicy)
        check_id("book.id", book.id)
        check_name("book.name", book.name)
        check_user_flags("book.allowed_flags", book.policy.allowed_flags)
        for asset in book.policy.allowed_assets:
            check_integer("book.allowed_assets", asset, U32_RANGE)
        for account in book.policy.allowed_accounts:
            check_id("book.allowed_accounts", account)

    def encode(self, action: CreateBook) -> bytes:
        return encode_book(action.book)

    def decode(self, command_id: str, reader: Reader) -> CreateBook:
        return CreateBook(command_id, read_book(reader))

    def foresee(self, action: CreateBook, state: WorkingSet, needs: Needs) -> bool:
        needs.books[action.book.id] = None
        return False

    def decide(self, action: CreateBook, step: str | None, draft: Draft) -> Deciding[Outcome]:
        yield from draft.load_book(action.book.id)
        if draft.book(action.book.id) is not None:
            raise BookAlreadyExists(action.book.id)
        draft.add_book(action.book)
        return Outcome(action.command_id)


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

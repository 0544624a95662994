"""`create_book`."""

from dataclasses import dataclass

from kuatia_core.books import Book, BookPolicy, encode_book
from kuatia_core.decoding import Reader
from kuatia_core.errors import BookAlreadyExists
from kuatia_core.limits import (
    check_account_ref,
    check_asset_ref,
    check_id,
    check_name,
    check_type,
    check_user_flags,
)
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel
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
            check_asset_ref("book.allowed_assets", asset)
        for account in book.policy.allowed_accounts:
            check_account_ref("book.allowed_accounts", account)

    def encode(self, action: CreateBook) -> bytes:
        return encode_book(action.book)

    def decode(self, command_id: str, reader: Reader) -> CreateBook:
        return CreateBook(command_id, reader.book())

    def relabel(self, action: CreateBook, account: Relabel, asset: Relabel) -> CreateBook:
        book, policy = action.book, action.book.policy
        assets = [*map(asset, sorted(policy.allowed_assets, key=str))]
        accounts = [*map(account, sorted(policy.allowed_accounts, key=str))]
        relabelled = BookPolicy(assets, policy.allowed_flags, accounts)
        return CreateBook(action.command_id, Book(book.id, book.name, relabelled))

    def foresee(self, action: CreateBook, state: WorkingSet, needs: Needs) -> bool:
        needs.books[action.book.id] = None
        return False

    def decide(self, action: CreateBook, step: str | None, draft: Draft) -> Deciding[Outcome]:
        yield from draft.load_book(action.book.id)
        if draft.book(action.book.id) is not None:
            raise BookAlreadyExists(action.book.id)
        draft.add_book(action.book)
        return Outcome(action.command_id)

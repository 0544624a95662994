"""The `create_book` command."""

from collections.abc import Collection
from typing import Annotated, Literal

from pydantic import Field

from kuatia_core import Book, BookPolicy, CreateBook, MoneyRange
from kuatia_topics.commands.message import Fields, Message, StrictModel
from kuatia_topics.references import (
    IdOrCode,
    IdOrName,
)
from kuatia_topics.values import Id, Name, UserFlags


class BookFields(StrictModel):
    """A new book. A restriction that is left out or empty restricts nothing."""

    id: Id
    name: Name
    allowed_assets: Annotated[list[IdOrCode], Field(fail_fast=True)] | None = Field(
        default=None, description="The only assets that its transfers may move."
    )
    allowed_flags: UserFlags | None = Field(
        default=None, description="Admits each account that has any of these flags. Only bits 8 to 31."
    )
    allowed_accounts: Annotated[list[IdOrName], Field(fail_fast=True)] | None = Field(
        default=None, description="Admits these accounts, whatever their flags."
    )


class CreateBookMessage(Message):
    """Creates a book, which restricts the assets and accounts of the transfers that name it."""

    core_type = CreateBook

    type: Literal["create_book"] = "create_book"
    command_id: Name
    book: BookFields

    def to_core(self, money: MoneyRange) -> CreateBook:
        book = self.book
        policy = BookPolicy(book.allowed_assets or (), book.allowed_flags or 0, book.allowed_accounts or ())
        return CreateBook(self.command_id, Book(book.id, book.name, policy))

    @staticmethod
    def from_core(command: CreateBook) -> Fields:
        book = command.book
        fields = {
            "id": book.id,
            "name": book.name,
            "allowed_assets": _in_order(book.policy.allowed_assets) or None,
            "allowed_flags": int(book.policy.allowed_flags) or None,
            "allowed_accounts": _in_order(book.policy.allowed_accounts) or None,
        }
        return {"book": fields}

    @staticmethod
    def key_account(command: CreateBook) -> None:
        return None


def _in_order(refs: Collection[int | str]) -> list[int | str]:
    return sorted(refs, key=lambda ref: (isinstance(ref, str), ref))

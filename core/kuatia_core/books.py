"""Books gate who and what may take part in a transfer. Balances are not kept per book."""

from collections.abc import Collection
from dataclasses import dataclass, field

from kuatia_core.accounts import AnyAccount
from kuatia_core.canonical import I64, U32, encode_sized
from kuatia_core.ids import AssetId, BookId, RefField


@dataclass(frozen=True, slots=True)
class BookPolicy:
    """What a book admits. A part that is left empty restricts nothing."""

    allowed_assets: Collection[RefField] = frozenset()
    allowed_flags: int = 0
    allowed_accounts: Collection[RefField] = frozenset()

    def __post_init__(self) -> None:
        object.__setattr__(self, "allowed_assets", frozenset(self.allowed_assets))
        object.__setattr__(self, "allowed_accounts", frozenset(self.allowed_accounts))

    def admits_asset(self, asset: AssetId) -> bool:
        return not self.allowed_assets or asset in self.allowed_assets

    def admits_account(self, account: AnyAccount) -> bool:
        """An account is admitted by being listed, or by any one of the allowed flags."""
        if not self.allowed_accounts and not self.allowed_flags:
            return True
        return account.id in self.allowed_accounts or bool(account.flags & self.allowed_flags)


@dataclass(frozen=True, slots=True)
class Book:
    """A named policy that a transfer can submit to. A book never changes."""

    id: BookId
    name: str
    policy: BookPolicy = field(default_factory=BookPolicy)


def encode_book(book: Book) -> bytes:
    """A stored format. `Reader.book` reads it back."""
    assets, accounts = sorted(book.policy.allowed_assets), sorted(book.policy.allowed_accounts)
    return b"".join(
        (
            I64.pack(book.id),
            encode_sized(book.name.encode()),
            *map(U32.pack, (len(assets), *assets, book.policy.allowed_flags, len(accounts))),
            *map(I64.pack, accounts),
        )
    )

"""Accounts: who may hold postings, and how far below zero."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import KEEP, IntFlag, StrEnum
from functools import cached_property
from typing import ClassVar, Final, Self, TypeAlias

from kuatia_core import canonical
from kuatia_core.attachments import NAME_KEY, NO_USER_DATA, Metadata, UserData, as_metadata
from kuatia_core.ids import DEFAULT_BOOK, NO_ID, AccountId, AccountSnapshotId, BookId
from kuatia_core.money import Cent

USER_FLAGS: Final = 0xFFFFFF00
"""The flag bits that are the user's: 8 to 31."""


class AccountFlags(IntFlag, boundary=KEEP):
    """Bits 0 and 1 are the ledger's, 2 to 7 are reserved, 8 to 31 are the user's."""

    FROZEN = 1
    CLOSED = 2


class PolicyKind(StrEnum):
    """The five policies, in the order of their canonical tags."""

    NO_OVERDRAFT = "no_overdraft"
    CAPPED_OVERDRAFT = "capped_overdraft"
    UNCAPPED_OVERDRAFT = "uncapped_overdraft"
    SYSTEM = "system"
    EXTERNAL = "external"


@dataclass(frozen=True, slots=True)
class AccountPolicy:
    """How low a balance may go. Use one of the four constants, or `capped_overdraft(floor)`."""

    kind: PolicyKind
    floor: Cent | None
    """The lowest balance allowed in any one asset, or `None` for no limit."""

    NO_OVERDRAFT: ClassVar["AccountPolicy"]
    UNCAPPED_OVERDRAFT: ClassVar["AccountPolicy"]
    SYSTEM: ClassVar["AccountPolicy"]
    EXTERNAL: ClassVar["AccountPolicy"]

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", PolicyKind(self.kind))
        if self.kind is PolicyKind.CAPPED_OVERDRAFT:
            if self.floor is None:
                raise ValueError("a capped overdraft needs a floor")
        elif self.floor != (0 if self.kind is PolicyKind.NO_OVERDRAFT else None):
            raise ValueError(f"the policy {self.kind} cannot have the floor {self.floor}")

    @classmethod
    def capped_overdraft(cls, floor: Cent) -> "AccountPolicy":
        """May borrow, down to `floor`."""
        return cls(PolicyKind.CAPPED_OVERDRAFT, floor)

    @classmethod
    def named(cls, kind: str, floor: Cent | None = None) -> "AccountPolicy":
        """The policy that commands spell `kind`. Only `capped_overdraft` takes a floor."""
        return cls(PolicyKind(kind), 0 if floor is None and kind == PolicyKind.NO_OVERDRAFT else floor)

    @property
    def borrows(self) -> bool:
        """Whether a debit beyond the account's postings makes a negative one."""
        return self.kind in (PolicyKind.CAPPED_OVERDRAFT, PolicyKind.UNCAPPED_OVERDRAFT)


AccountPolicy.NO_OVERDRAFT = AccountPolicy.named(PolicyKind.NO_OVERDRAFT)
AccountPolicy.UNCAPPED_OVERDRAFT = AccountPolicy.named(PolicyKind.UNCAPPED_OVERDRAFT)
AccountPolicy.SYSTEM = AccountPolicy.named(PolicyKind.SYSTEM)
AccountPolicy.EXTERNAL = AccountPolicy.named(PolicyKind.EXTERNAL)


@dataclass(frozen=True)
class Account:
    """One version of an account. A change appends the next version; every version is kept."""

    id: AccountId = NO_ID
    """With a `name` it can be left out, and the ledger chooses one."""

    policy: AccountPolicy = AccountPolicy.NO_OVERDRAFT
    version: int = field(default=1, kw_only=True)
    flags: int = field(default=0, kw_only=True)
    """`AccountFlags` and the user's own bits."""
    book: BookId = field(default=DEFAULT_BOOK, kw_only=True)
    user_data: UserData = field(default=NO_USER_DATA, kw_only=True)
    metadata: Metadata = field(default_factory=dict, kw_only=True, hash=False)
    """Text is stored as UTF-8."""

    name: str | None = field(default=None, kw_only=True)
    """It is unique, and never changes."""

    def __post_init__(self) -> None:
        if self.id is None:
            object.__setattr__(self, "id", NO_ID)
        if isinstance(self.metadata, Mapping) and any(
            isinstance(each, str) for each in self.metadata.values()
        ):
            object.__setattr__(self, "metadata", as_metadata(self.metadata))

    @cached_property
    def is_frozen(self) -> bool:
        return bool(self.flags & AccountFlags.FROZEN.value)

    @cached_property
    def is_closed(self) -> bool:
        return bool(self.flags & AccountFlags.CLOSED.value)

    @cached_property
    def snapshot(self) -> AccountSnapshotId:
        """What an envelope pins to insist on this very version."""
        return AccountSnapshotId(self.id, canonical.double_sha256(self.canonical_bytes()))

    def canonical_bytes(self) -> bytes:
        kind, floor = self.policy.kind, self.policy.floor or 0
        # As an entry that no user can write, the name leaves the hash of an account without one as it was.
        metadata = self.metadata if self.name is None else {**self.metadata, NAME_KEY: self.name.encode()}
        return b"".join(
            (
                canonical.VERSION,
                canonical.ACCOUNT_HEAD.pack(self.id, self.version, canonical.POLICY_TAGS.index(kind)),
                floor.to_bytes(16, signed=True) if kind is PolicyKind.CAPPED_OVERDRAFT else b"",
                canonical.U32.pack(self.flags),
                canonical.encode_tail(self.book, self.user_data, metadata),
            )
        )


@dataclass(slots=True)
class AccountHead:
    """All that a transfer needs of an account. It is small, however much metadata the account has."""

    id: AccountId
    version: int
    policy: AccountPolicy
    flags: int
    snapshot: AccountSnapshotId
    name: str | None = None
    is_frozen: bool = field(init=False)
    is_closed: bool = field(init=False)

    def __post_init__(self) -> None:
        self.is_frozen = bool(self.flags & AccountFlags.FROZEN.value)
        self.is_closed = bool(self.flags & AccountFlags.CLOSED.value)

    @classmethod
    def of(cls, account: Account) -> Self:
        return cls(account.id, account.version, account.policy, account.flags, account.snapshot, account.name)


AnyAccount: TypeAlias = Account | AccountHead

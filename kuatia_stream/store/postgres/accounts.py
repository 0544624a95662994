"""Accounts in PostgreSQL."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from functools import lru_cache

from kuatia_core import Account, AccountId, AccountPolicy, AccountSnapshotId, decode_account
from kuatia_core.accounts import AccountHead
from kuatia_stream.store.postgres.driver import Statements, columns
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.protocols import NO_LIMIT, AccountStore

SQL = queries("accounts")
_ID_MIN, _ID_MAX = -(1 << 63), (1 << 63) - 1


class PostgresAccounts(Statements, AccountStore):
    async def get_accounts(self, ids: Collection[AccountId]) -> list[Account]:
        return await self._accounts(SQL["get_accounts"], list(ids))

    async def get_account_heads(self, ids: Collection[AccountId]) -> list[AccountHead]:
        return [head_of(*row) for row in await self._rows(SQL["get_account_heads"], list(ids))]

    async def get_account_history(self, account: AccountId) -> list[Account]:
        return await self._accounts(SQL["get_account_history"], account)

    async def list_accounts(self, after: AccountId | None = None, limit: int = NO_LIMIT) -> list[Account]:
        if after == _ID_MAX:
            return []
        return await self._accounts(SQL["list_accounts"], _ID_MIN if after is None else after + 1, limit)

    async def list_named_accounts(self, prefix: str, after: AccountId | None, limit: int) -> list[Account]:
        """Those whose names start with `prefix`, by name, from the one that follows the account `after`."""
        return await self._accounts(SQL["list_named_accounts"], prefix, after, limit)

    async def create_accounts(self, accounts: Sequence[Account]) -> int:
        first_of_each = {account.id: account for account in reversed(accounts)}
        if not first_of_each:
            return 0
        return await self._count(
            SQL["create_accounts"], *columns(map(account_row, first_of_each.values()), 8)
        )

    async def append_account_version(self, account: Account) -> int:
        return await self._count(SQL["append_account_version"], *account_row(account)[:-1])

    async def _accounts(self, sql: str, *arguments: object) -> list[Account]:
        return [decode_account(canonical) for (canonical,) in await self._rows(sql, *arguments)]


def head_of(
    id: AccountId,
    version: int,
    kind: str,
    floor: int | Decimal | None,
    flags: int,
    digest: bytes,
    name: str | None,
) -> AccountHead:
    return AccountHead(id, version, _policy(kind, floor), flags, AccountSnapshotId(id, digest), name)


@lru_cache(maxsize=1024)
def _policy(kind: str, floor: int | Decimal | None) -> AccountPolicy:
    return AccountPolicy.named(kind, None if floor is None else int(floor))


def account_row(account: Account) -> tuple[object, ...]:
    policy = account.policy
    return (
        account.id,
        account.version,
        policy.kind.value,
        policy.floor,
        account.flags,
        account.book,
        account.canonical_bytes(),
        account.name,
    )

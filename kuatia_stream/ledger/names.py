"""The names of accounts, for whatever shows their ids."""

from collections.abc import Iterable

from kuatia_core import AccountId, LedgerEvent
from kuatia_stream.store.protocols import Store
from kuatia_stream.store.registers import registers_of

_CACHED_MAX = 200_000


class Names:
    """An account's name never changes, so each is read once."""

    def __init__(self, store: Store) -> None:
        self._registers = registers_of(store)
        self._known: dict[AccountId, str | None] = {}

    async def of(self, accounts: Iterable[AccountId]) -> dict[AccountId, str]:
        """Of those that exist and have one."""
        if len(self._known) > _CACHED_MAX:
            self._known = {}
        known, wanted = self._known, {*accounts}
        if missing := wanted.difference(known):
            known |= await self._registers.get_names(missing)
        return {account: name for account in wanted if (name := known.get(account))}


def accounts_in(events: Iterable[LedgerEvent]) -> set[AccountId]:
    """Every account that the events' messages show."""
    accounts = set()
    for event in events:
        for delta in event.deltas:
            accounts.add(delta[0])
        if event.hold is not None:
            accounts.update([delta.account for delta in event.held_deltas])
            if event.account is not None:
                accounts.add(event.account)
    return accounts

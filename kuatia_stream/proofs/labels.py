"""The names of accounts and the codes of assets, spelled as leaves hold them."""

from collections.abc import Iterable, Sequence
from json.encoder import encode_basestring as quoted
from typing import Any, Final

from kuatia_stream.proofs.rows import Deltas, Event

_REMEMBERED_MAX: Final = 200_000
_BIGINTS: Final = range(-(2**63), 2**63)


class Labels:
    """Neither a name nor a code ever changes, so each is read once."""

    def __init__(self) -> None:
        self._accounts: dict[str, str] = {}
        self._assets: dict[str, tuple[int, str]] = {}
        self._unregistered_until: dict[str, int] = {}

    def account(self, account: str) -> str:
        return self._accounts.get(account) or f'"account":"{account}"'

    def asset(self, asset: str, seq: int) -> str:
        """It has its code only in events after it was registered, since a leaf must stay the same."""
        registered = self._assets.get(asset)
        return registered[1] if registered and registered[0] < seq else f'"asset":{asset}'

    def lacking(
        self, events: Sequence[Event], more: Sequence[Deltas], last_seq: int
    ) -> tuple[list[int], list[int]]:
        """The accounts and assets that must be read to spell these events and deltas, up to `last_seq`."""
        if len(self._accounts) + len(self._assets) + len(self._unregistered_until) > _REMEMBERED_MAX:
            self._accounts, self._assets, self._unregistered_until = {}, {}, {}
        unusual = [event for event in events if event.rest or event.held_deltas]
        lists = [*(event.deltas for event in events), *(event.held_deltas for event in unusual), *more]
        deltas = [delta for each in lists if isinstance(each, list) for delta in each]
        accounts = {delta[0] for delta in deltas}
        accounts.update(str(event.rest[2]) for event in unusual if event.rest and event.rest[2] is not None)
        assets = [
            asset
            for asset in {delta[1] for delta in deltas}.difference(self._assets)
            if self._unregistered_until.get(asset, 0) < last_seq
        ]
        return _numbers(accounts.difference(self._accounts)), _numbers(assets)

    def learn(
        self,
        asked: Iterable[int],
        names: Iterable[Sequence[Any]],
        assets: Iterable[Sequence[Any]],
        last_seq: int,
    ) -> None:
        """Of the assets `asked` for, those in `assets` were registered when the log ended at `last_seq`."""
        self._unregistered_until |= dict.fromkeys(map(str, asked), last_seq)
        for account, name in names:
            named = "" if name is None else f',"name":{quoted(name)}'
            self._accounts[str(account)] = f'"account":"{account}"{named}'
        for asset, code, decimals, seq in assets:
            if seq is not None:
                self._assets[str(asset)] = seq, f'"asset":{asset},"code":{quoted(code)},"decimals":{decimals}'


def _numbers(texts: Iterable[str]) -> list[int]:
    return [number for number in map(int, texts) if number in _BIGINTS]

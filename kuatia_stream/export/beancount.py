"""The whole ledger as a Beancount journal."""

from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, tzinfo
from itertools import islice
from zoneinfo import ZoneInfo

from kuatia_core import AccountId, Asset, AssetId, EventType, InvariantBroken, LedgerEvent, Moment, PolicyKind
from kuatia_core.moments import to_datetime, to_rfc_3339, to_unix_ms
from kuatia_stream.export.beancount_names import AccountNames, commodity_name
from kuatia_stream.export.beancount_text import decimal, entry, in_exact_parts, quoted, users_entries
from kuatia_stream.ledger import Ledger
from kuatia_stream.ledger.paging import ITERATOR_PAGE_SIZE, InvalidQuery


async def journal(
    ledger: Ledger,
    until: Moment | None = None,
    progress: Callable[[int, int], object] | None = None,
    timezone: tzinfo | str = UTC,
) -> AsyncGenerator[str, None]:
    """Yield the journal in pieces, up to the event that is the last when it starts.

    It leaves out what is effective at `until` or later. `progress(done, total)` counts events. Dates are
    those of `timezone`. Memory grows with the accounts and assets, and not with the transfers.
    """
    until_ms, zone = _checked_until(until), _checked_zone(timezone)
    last_seq = await ledger.store.last_event_seq()
    writer = _Writer(await ledger.list_assets(), until_ms, zone)
    yield writer.heading(last_seq)
    seq = 0
    while True:
        if progress is not None:
            progress(seq, last_seq)
        if seq >= last_seq:
            break
        events = await ledger.get_events_since(seq, min(ITERATOR_PAGE_SIZE, last_seq - seq))
        if not events:
            raise InvariantBroken(f"the log ends at event {seq}, but had reached {last_seq}")
        if strangers := writer.strangers_in(events):
            writer.introduce(strangers, await ledger.names_of(strangers))
        if text := "".join(map(writer.read, events)):
            yield text
        seq = events[-1].seq
    # Only now is each account's earliest date known. Beancount sorts by date, wherever a line stands.
    declarations = writer.declarations()
    while text := "".join(islice(declarations, ITERATOR_PAGE_SIZE)):
        yield text


@dataclass(slots=True)
class _Declared:
    """An account or a commodity. It has no days if nothing before `until` mentions it."""

    spelling: str
    first_day: date | None = None
    last_day: date = date.min

    def note(self, day: date) -> None:
        if self.first_day is None or day < self.first_day:
            self.first_day = day
        if day > self.last_day:
            self.last_day = day


@dataclass(slots=True)
class _Account(_Declared):
    name: str | None = None
    policy: PolicyKind | None = None
    is_closed: bool = False


class _Writer:
    def __init__(self, assets: Iterable[Asset], until: int | None, zone: tzinfo) -> None:
        self._registered = {asset.id: asset for asset in assets}
        self._until = until
        self._zone = zone
        self._names = AccountNames()
        self._accounts: dict[AccountId, _Account] = {}
        self._commodities: dict[AssetId, _Declared] = {}

    def heading(self, last_seq: int) -> str:
        cut = "" if self._until is None else f", effective before {to_rfc_3339(self._until)}"
        return (
            f"; The ledger up to event {last_seq}{cut}. Dates are in {quoted(str(self._zone))}.\n"
            "; Accounts and commodities are declared at the end.\n"
        )

    def strangers_in(self, events: Iterable[LedgerEvent]) -> list[AccountId]:
        """The accounts that have no spelling yet, in the order of the log."""
        mentioned = (
            account
            for event in events
            for account in (event.account, *(delta.account for delta in event.deltas))
        )
        return [each for each in dict.fromkeys(mentioned) if each is not None and each not in self._accounts]

    def introduce(self, accounts: Iterable[AccountId], names: Mapping[AccountId, str]) -> None:
        for account in accounts:
            name = names.get(account)
            self._accounts[account] = _Account(self._names.of(account, name), name=name)

    def read(self, event: LedgerEvent) -> str:
        """The transaction of a transfer. Other events only add to the declarations."""
        account = None if event.account is None else self._accounts[event.account]
        if account and event.policy:
            account.policy = event.policy
        if self._until is not None and event.effective_at >= self._until:
            return ""
        day = self._day_of(event.effective_at)
        if event.transfer_id is not None:
            return "".join(self._transaction(event, day))
        if event.asset is not None:
            self._commodity(event.asset.id).note(day)
        elif account and event.type in (EventType.ACCOUNT_CREATED, EventType.ACCOUNT_CLOSED):
            account.note(day)
            account.is_closed = event.type == EventType.ACCOUNT_CLOSED
        return ""

    def declarations(self) -> Iterator[str]:
        for asset, commodity in self._commodities.items():
            known = self._registered.get(asset)
            about = _entries(
                {"id": asset, "code": known and known.code, "decimals": known and known.decimals}
            )
            yield f"\n{commodity.first_day} commodity {commodity.spelling}\n{about}"
        for account_id, account in self._accounts.items():
            if account.first_day is not None:
                about = _entries({"id": account_id, "name": account.name, "policy": account.policy})
                yield f"\n{account.first_day} open {account.spelling}\n{about}"
            if account.is_closed:
                yield f"{account.last_day} close {account.spelling}\n"

    def _transaction(self, event: LedgerEvent, day: date) -> Iterator[str]:
        yield f"\n{day} * {quoted(event.command_id or '')}\n"
        yield _entries(_facts_of(event))
        yield from users_entries(event.metadata)
        for account_id, asset, amount in in_exact_parts(event.deltas):
            account, commodity = self._accounts[account_id], self._commodity(asset)
            account.note(day)
            commodity.note(day)
            known = self._registered.get(asset)
            number = decimal(amount, known.decimals if known else 0)
            yield f"  {account.spelling}  {number} {commodity.spelling}\n"

    def _commodity(self, asset: AssetId) -> _Declared:
        if asset not in self._commodities:
            self._commodities[asset] = _Declared(commodity_name(asset, self._registered.get(asset)))
        return self._commodities[asset]

    def _day_of(self, unix_ms: int) -> date:
        moment = to_datetime(unix_ms)
        try:
            return moment.astimezone(self._zone).date()
        except OverflowError:  # the first hours of the year 1, west of Greenwich
            return moment.date()


def _facts_of(event: LedgerEvent) -> dict[str, object]:
    facts: dict[str, object] = {
        "transfer": event.transfer_id and event.transfer_id.hex(),
        "seq": event.seq,
        "effective-at": to_rfc_3339(event.effective_at),
        "recorded-at": None if event.dated_at is None else to_rfc_3339(event.timestamp),
        "reverses": event.reverses and event.reverses.hex(),
        "refunds": event.refunds and event.refunds.hex(),
        "hold": event.hold,
        "book": event.book or None,
    }
    return facts | event.user_data._asdict() if any(event.user_data) else facts


def _entries(facts: Mapping[str, object]) -> str:
    return "".join([entry(key, value) for key, value in facts.items() if value is not None])


def _checked_until(until: Moment | None) -> int | None:
    try:
        return None if until is None else to_unix_ms(until)
    except ValueError as fault:
        raise InvalidQuery(f"until {fault}") from None


def _checked_zone(timezone: tzinfo | str) -> tzinfo:
    try:
        return timezone if isinstance(timezone, tzinfo) else ZoneInfo(timezone)
    except (KeyError, ValueError, TypeError, OSError):
        raise InvalidQuery(
            f"timezone must be a tzinfo or a name such as Europe/Paris, not {timezone!r}"
        ) from None

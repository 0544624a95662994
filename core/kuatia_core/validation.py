"""The ten checks that every transfer passes. No I/O, no clock, no randomness."""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from kuatia_core.accounts import AnyAccount, PolicyKind
from kuatia_core.books import Book
from kuatia_core.canonical import double_sha256
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import (
    AccountClosed,
    AccountFrozen,
    AccountNotFound,
    AccountVersionMismatch,
    BookAccountNotAllowed,
    BookAssetNotAllowed,
    ConservationViolation,
    DuplicateConsumedPosting,
    EmptyTransfer,
    InvalidCommand,
    NegativePostingNotAllowed,
    OverdraftExceeded,
    Overflow,
    PostingAlreadyConsumed,
    PostingNotFound,
)
from kuatia_core.events import Delta
from kuatia_core.ids import AccountId, AssetId, EnvelopeId, Holding, PostingId
from kuatia_core.money import MONEY_64, Cent, MoneyRange
from kuatia_core.postings import ACTIVE, INACTIVE, NewPosting, Posting
from kuatia_core.tuples import new

_CREATES_MAX = 1 << 16  # a posting's index has 16 bits
_owner = attrgetter("owner")


class PlanInput(NamedTuple):
    """An envelope and the state to judge it by. The mappings may hold more than it needs."""

    envelope: Envelope
    consumed_postings: Mapping[PostingId, Posting]
    accounts: Mapping[AccountId, AnyAccount]
    balances: Mapping[Holding, Cent]
    """A balance that is missing is zero."""
    book: Book | None = None
    money: MoneyRange = MONEY_64


class Plan(NamedTuple):
    """What committing a valid envelope changes."""

    transfer_id: EnvelopeId
    postings_to_deactivate: tuple[PostingId, ...]
    postings_to_create: tuple[Posting, ...]
    deltas: tuple[Delta, ...]
    """One for each account and asset that the envelope touches, ascending."""
    canonical_bytes: bytes


def validate_and_plan(plan_input: PlanInput) -> Plan:
    """Raise the `ValidationError` of the first check that fails, or return the plan."""
    envelope, postings, accounts, balances, book, money = plan_input
    consumes, creates = envelope.consumes, envelope.creates
    if len(creates) > _CREATES_MAX:
        raise InvalidCommand("creates", f"has more than {_CREATES_MAX:,} postings")

    if not consumes and not creates:
        raise EmptyTransfer()
    if len(consumes) > 1:
        _check_consumed_once(consumes)
    consumed = _find_live(consumes, postings)
    owners = _find_open(consumed, creates, accounts)
    _check_snapshots(envelope, accounts)
    if book is not None:
        _check_book(book, [each.asset for each in consumed] + [each.asset for each in creates], owners)
    _check_conservation(consumed, creates, money)
    _check_negative_postings(creates, accounts)
    deltas = _sum_deltas(consumed, creates, money)
    _check_balances(deltas, balances, accounts, money)

    canonical_bytes = envelope.canonical_bytes()
    transfer_id = double_sha256(canonical_bytes)
    created = []
    for index, (owner, asset, value, _) in enumerate(creates):
        created.append(
            new(Posting, (new(PostingId, (transfer_id, index)), owner, asset, value, ACTIVE, None))
        )
    return new(Plan, (transfer_id, consumes, tuple(created), deltas, canonical_bytes))


def _check_consumed_once(consumes: Sequence[PostingId]) -> None:
    seen = set()
    for posting_id in consumes:
        if posting_id in seen:
            raise DuplicateConsumedPosting(posting_id)
        seen.add(posting_id)


def _find_live(consumes: Sequence[PostingId], postings: Mapping[PostingId, Posting]) -> list[Posting]:
    consumed = []
    for posting_id in consumes:
        posting = postings.get(posting_id)
        if posting is None:
            raise PostingNotFound(posting_id)
        if posting.status is INACTIVE:
            raise PostingAlreadyConsumed(posting_id)
        consumed.append(posting)
    return consumed


def _find_open(
    consumed: Sequence[Posting], creates: Sequence[NewPosting], accounts: Mapping[AccountId, AnyAccount]
) -> list[AnyAccount]:
    found = []
    for owner in sorted({*map(_owner, consumed), *map(_owner, creates)}):
        account = accounts.get(owner)
        if account is None:
            raise AccountNotFound(owner)
        if account.is_frozen:
            raise AccountFrozen(owner)
        if account.is_closed:
            raise AccountClosed(owner)
        found.append(account)
    return found


def _check_snapshots(envelope: Envelope, accounts: Mapping[AccountId, AnyAccount]) -> None:
    for snapshot in envelope.account_snapshots:
        account = accounts.get(snapshot.account)
        if account is None:
            raise AccountNotFound(snapshot.account)
        if account.snapshot != snapshot:
            raise AccountVersionMismatch(snapshot.account)


def _check_book(book: Book, assets: Sequence[AssetId], owners: Sequence[AnyAccount]) -> None:
    for asset in assets:
        if not book.policy.admits_asset(asset):
            raise BookAssetNotAllowed(book.id, asset)
    for owner in owners:
        if not book.policy.admits_account(owner):
            raise BookAccountNotAllowed(book.id, owner.id)


def _check_conservation(
    consumed: Sequence[Posting], creates: Sequence[NewPosting], money: MoneyRange
) -> None:
    spent, made = _sum_by_asset(consumed, money), _sum_by_asset(creates, money)
    if spent != made:
        for asset in sorted(spent | made):
            if spent.get(asset, 0) != made.get(asset, 0):
                raise ConservationViolation(asset, spent.get(asset, 0), made.get(asset, 0))


def _sum_by_asset(postings: Sequence[Posting | NewPosting], money: MoneyRange) -> dict[AssetId, Cent]:
    sums: dict[AssetId, Cent] = {}
    for posting in postings:
        asset = posting.asset
        sums[asset] = total = sums.get(asset, 0) + posting.value
        if type(total) is not int or not money.min <= total <= money.max:
            money.check(total)
    return sums


def _check_negative_postings(creates: Sequence[NewPosting], accounts: Mapping[AccountId, AnyAccount]) -> None:
    for owner, asset, value, _ in creates:
        if value < 0 and accounts[owner].policy.kind is PolicyKind.NO_OVERDRAFT:
            raise NegativePostingNotAllowed(owner, asset)


def _sum_deltas(
    consumed: Sequence[Posting], creates: Sequence[NewPosting], money: MoneyRange
) -> tuple[Delta, ...]:
    sums: dict[Holding, Cent] = {}
    least, most = money.min, money.max
    for _, owner, asset, value, _, _ in consumed:
        sums[holding] = total = sums.get(holding := (owner, asset), 0) - value
        if not (least <= total <= most and least <= -value <= most):
            raise Overflow(money.bits)
    for owner, asset, value, _ in creates:
        sums[holding] = total = sums.get(holding := (owner, asset), 0) + value
        if not (least <= total <= most and least <= value <= most):
            raise Overflow(money.bits)
    deltas = []
    for (owner, asset), amount in sums.items():
        deltas.append(new(Delta, (owner, asset, amount)))
    deltas.sort()
    return tuple(deltas)


def _check_balances(
    deltas: Sequence[Delta],
    balances: Mapping[Holding, Cent],
    accounts: Mapping[AccountId, AnyAccount],
    money: MoneyRange,
) -> None:
    for account, asset, amount in deltas:
        projected = money.check(balances.get((account, asset), 0) + amount)
        floor = accounts[account].policy.floor
        if floor is not None and projected < floor:
            raise OverdraftExceeded(account, asset, floor, projected)

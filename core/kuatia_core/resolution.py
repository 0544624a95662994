"""Intents become envelopes. Nothing here changes anything."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import TypeAlias

from kuatia_core.accounts import AnyAccount, PolicyKind
from kuatia_core.attachments import EFFECTIVE_AT_KEY, NO_USER_DATA, Metadata
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import AccountNotFound, InsufficientFunds
from kuatia_core.ids import AccountId, AccountSnapshotId, AssetId, BookId, EnvelopeId, Holding, PostingId
from kuatia_core.money import MONEY_64, Cent, MoneyRange
from kuatia_core.postings import NewPosting, Posting
from kuatia_core.selection import select_postings
from kuatia_core.transfers import Movement, Transfer
from kuatia_core.tuples import new

PostingSource: TypeAlias = Callable[[AccountId, AssetId, Cent], Sequence[Posting]]
"""Gives an account's largest spendable postings of an asset: enough to cover the amount, or else all."""

_owner = attrgetter("owner")


def resolve(
    transfer: Transfer,
    accounts: Mapping[AccountId, AnyAccount],
    funds: PostingSource,
    money: MoneyRange = MONEY_64,
) -> Envelope:
    """Choose the postings that pay for `transfer`, and pin the accounts that receive new ones."""
    return resolve_debits(transfer, net_debits(transfer.movements, money), accounts, funds, money)


def resolve_debits(
    transfer: Transfer,
    debits: Mapping[Holding, Cent],
    accounts: Mapping[AccountId, AnyAccount],
    funds: PostingSource,
    money: MoneyRange,
    anyone_borrows: bool = False,
) -> Envelope:
    """Like `resolve`, for a caller that has the transfer's `net_debits` already."""
    movements, book, user_data, metadata = transfer
    creates = []
    for payer, owner, asset, amount in movements:
        creates.append(new(NewPosting, (owner, asset, amount, None if payer == owner else payer)))
    consumes = _pay(debits, creates, accounts, funds, money, anyone_borrows=anyone_borrows)
    return new(Envelope, (consumes, tuple(creates), pin(creates, accounts), book, user_data, metadata))


def net_debits(movements: Iterable[Movement], money: MoneyRange) -> dict[Holding, Cent]:
    """What each payer pays in all."""
    debits: dict[Holding, Cent] = {}
    for payer, _, asset, amount in movements:
        debits[payer, asset] = money.check(debits.get((payer, asset), 0) + amount)
    return debits


def pin(
    creates: Iterable[NewPosting], accounts: Mapping[AccountId, AnyAccount]
) -> tuple[AccountSnapshotId, ...]:
    """The current snapshot of each owner, ascending."""
    snapshots = []
    for owner in sorted({*map(_owner, creates)}):
        if (account := accounts.get(owner)) is None:
            raise AccountNotFound(owner)
        snapshots.append(account.snapshot)
    return tuple(snapshots)


def reverse_exactly(
    original_id: EnvelopeId,
    original: Envelope,
    consumed: Iterable[Posting],
    accounts: Mapping[AccountId, AnyAccount],
) -> Envelope:
    """Spend all that `original` made, and make again what it `consumed`."""
    consumes = tuple(PostingId(original_id, index) for index in range(len(original.creates)))
    creates = tuple(NewPosting(posting.owner, posting.asset, posting.value) for posting in consumed)
    # It takes effect when it is recorded: the original's period may have been closed since.
    metadata = {key: value for key, value in original.metadata.items() if key != EFFECTIVE_AT_KEY}
    return Envelope(consumes, creates, pin(creates, accounts), original.book, NO_USER_DATA, metadata)


def net_changes(envelope: Envelope, consumed: Iterable[Posting]) -> dict[Holding, Cent]:
    """What `envelope` adds to each balance that it touches."""
    changes: dict[Holding, Cent] = {}
    for spent in consumed:
        changes[spent.owner, spent.asset] = changes.get((spent.owner, spent.asset), 0) - spent.value
    for made in envelope.creates:
        changes[made.owner, made.asset] = changes.get((made.owner, made.asset), 0) + made.value
    return changes


def reverse_by_value(
    changes: Mapping[Holding, Cent],
    book: BookId,
    metadata: Metadata,
    accounts: Mapping[AccountId, AnyAccount],
    funds: PostingSource,
    money: MoneyRange,
) -> Envelope:
    """Pay each net change back from whatever its account holds now."""
    debits = {holding: change for holding, change in changes.items() if change > 0}
    sole_payers: dict[AssetId, AccountId | None] = {}
    for account, asset in debits:
        sole_payers[asset] = None if asset in sole_payers else account
    creates = [
        NewPosting(account, asset, money.check(-change), sole_payers[asset])
        for (account, asset), change in sorted(changes.items())
        if change < 0
    ]
    consumes = _pay(debits, creates, accounts, funds, money, anyone_borrows=True)
    return Envelope(consumes, tuple(creates), pin(creates, accounts), book, NO_USER_DATA, metadata)


def merge(
    postings: Sequence[Posting], book: BookId, metadata: Metadata, accounts: Mapping[AccountId, AnyAccount]
) -> Envelope:
    """Replace postings of one account and asset by their sum, or by nothing if that is zero."""
    credits = [posting for posting in reversed(postings) if posting.value >= 0]
    debts = [posting for posting in reversed(postings) if posting.value < 0]
    consumes = []
    total = 0
    while credits or debts:  # alternating around zero keeps every partial sum in range
        posting = (debts if debts and (total >= 0 or not credits) else credits).pop()
        consumes.append(posting.id)
        total += posting.value
    creates = (NewPosting(postings[0].owner, postings[0].asset, total),) if total else ()
    return Envelope(tuple(consumes), creates, pin(creates, accounts), book, NO_USER_DATA, metadata)


def _pay(
    debits: Mapping[Holding, Cent],
    creates: list[NewPosting],
    accounts: Mapping[AccountId, AnyAccount],
    funds: PostingSource,
    money: MoneyRange,
    *,
    anyone_borrows: bool,
) -> tuple[PostingId, ...]:
    """Choose inputs for each positive debit, and append its change or shortfall to `creates`.

    With `anyone_borrows`, system and external accounts may go short as overdraft accounts do.
    """
    consumes: list[PostingId] = []
    for (payer, asset), debit in sorted(debits.items()):
        if debit <= 0:
            continue
        offered = funds(payer, asset, debit)
        try:
            chosen = select_postings(offered, asset, debit, money, payer)
        except InsufficientFunds as short:
            if payer not in accounts:
                raise AccountNotFound(payer) from None
            policy = accounts[payer].policy
            if not (policy.borrows or (anyone_borrows and policy.kind is not PolicyKind.NO_OVERDRAFT)):
                raise
            chosen = select_postings(offered, asset, short.available, money, payer)
        remainder = -debit
        for posting in chosen:  # their sum is in range, since that of all that were offered is
            consumes.append(posting.id)
            remainder += posting.value
        if remainder:
            creates.append(new(NewPosting, (payer, asset, remainder, None)))
    return tuple(consumes)

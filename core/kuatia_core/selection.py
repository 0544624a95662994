"""Which postings pay for a debit."""

from collections.abc import Iterable

from kuatia_core.errors import InsufficientFunds
from kuatia_core.ids import AccountId, AssetId
from kuatia_core.money import MONEY_64, Cent, MoneyRange
from kuatia_core.postings import ACTIVE, Posting


def select_postings(
    postings: Iterable[Posting],
    asset: AssetId,
    target: Cent,
    money: MoneyRange = MONEY_64,
    account: AccountId | None = None,
) -> list[Posting]:
    """Take active, positive postings of `asset`, largest first, until they cover `target`.

    Among equals the lower id goes first. `account` only labels the `InsufficientFunds` error.
    """
    eligible, available = [], 0
    for posting in postings:
        if posting.asset == asset and posting.value > 0 and posting.status is ACTIVE:
            eligible.append(posting)
            available += posting.value
    if money.check(available) < target:
        raise InsufficientFunds(account, asset, available, target)
    if len(eligible) > 1:
        eligible.sort(key=lambda posting: (-posting.value, posting.id))
    count = 0
    while target > 0:
        target -= eligible[count].value
        count += 1
    return eligible[:count]

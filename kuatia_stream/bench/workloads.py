"""The commands that a benchmark sends. Ids are random, as real ones are: they land all over an index."""

import random
from collections.abc import Callable, Iterator
from uuid import uuid4

from kuatia_core import Account, AccountPolicy, Command, Commit, CreateAccount, Movement, Transfer
from kuatia_core.transfers import deposit_movements

ASSET = 840
EXTERNAL = 0
HUB = 1
"""The one payee, or the one payer."""

_OPENING_BALANCE = 10**12
_AMOUNT_MAX = 10_000


def pay(payer: int, payee: int, amount: int | None = None) -> Commit:
    return Commit(uuid4().hex, Transfer((Movement(payer, payee, ASSET, amount or _any_amount()),)))


def deposit(account: int, amount: int | None = None) -> Commit:
    return Commit(uuid4().hex, Transfer(deposit_movements(account, ASSET, amount or _any_amount(), EXTERNAL)))


def openings(accounts: int) -> Iterator[Command]:
    """In order: the external account, and accounts from 1 with one deposit each."""
    yield CreateAccount(uuid4().hex, Account(EXTERNAL, AccountPolicy.EXTERNAL))
    for account in range(1, accounts + 1):
        yield CreateAccount(uuid4().hex, Account(account))
    for account in range(1, accounts + 1):
        yield deposit(account, _OPENING_BALANCE)


def _any_amount() -> int:
    return random.randint(1, _AMOUNT_MAX)


def _random_pair(accounts: int) -> Commit:
    payer = random.randint(1, accounts)
    return pay(payer, (payer + random.randrange(accounts - 1)) % accounts + 1)


WORKLOADS: dict[str, Callable[[int], Commit]] = {
    "pairs": _random_pair,
    "one-payee": lambda accounts: pay(random.randint(2, accounts), HUB),
    "one-payer": lambda accounts: pay(HUB, random.randint(2, accounts)),
    "deposits": lambda accounts: deposit(random.randint(1, accounts)),
}
"""Each makes one command, given the number of accounts."""

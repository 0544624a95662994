"""The commands that a benchmark sends. Ids are random, as real ones are: they land all over an index."""

import random
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from typing import TypeAlias
from uuid import uuid4

from kuatia_core import (
    Account,
    AccountPolicy,
    Asset,
    Capture,
    Command,
    Commit,
    CreateAccount,
    CreateAsset,
    Movement,
    Outcome,
    PlaceHold,
    Refund,
    Reverse,
    ReverseMode,
    RunSaga,
    Transfer,
)
from kuatia_core.transfers import deposit_movements
from kuatia_topics import CommandMessage, CommitMessage, ShareFields, SplitMovement

ASSET = 840
EXTERNAL = 0
HUB = 1
"""The one payee, the one payer, or the account that takes the fees."""

_OPENING_BALANCE = 10**12
_AMOUNT_MAX = 10_000
_FEE = 30
_WEEK_S = 7 * 24 * 60 * 60
_ACCOUNT_ID_MAX = 2**63 - 1

Sent: TypeAlias = Command | CommandMessage
Prepare: TypeAlias = Callable[[Iterable[Command]], Awaitable[list[Outcome]]]
"""Commits what a workload builds on, before the clock starts."""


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


def _other_than(account: int, accounts: int) -> int:
    return (account + random.randrange(accounts - 1)) % accounts + 1


def random_pair(accounts: int) -> Commit:
    payer = random.randint(1, accounts)
    return pay(payer, _other_than(payer, accounts))


def _payment_with_fee(accounts: int) -> Commit:
    payer = random.randint(2, accounts)
    movements = (
        Movement(payer, _other_than(payer, accounts), ASSET, _any_amount()),
        Movement(payer, HUB, ASSET, _FEE),
    )
    return Commit(
        uuid4().hex, Transfer(movements, metadata={"order": uuid4().hex.encode(), "channel": b"web"})
    )


def _new_account(accounts: int) -> CreateAccount:
    return CreateAccount(uuid4().hex, Account(random.randint(accounts + 1, _ACCOUNT_ID_MAX)))


def _saga(accounts: int) -> RunSaga:
    """The first step's payee passes the amount on."""
    first = random_pair(accounts).transfer
    _, payee, _, amount = first.movements[0]
    return RunSaga(uuid4().hex, (first, pay(payee, _other_than(payee, accounts), amount).transfer))


async def _mix(count: int, accounts: int, prepare: Prepare) -> list[Command]:
    earlier = await prepare(_payment_with_fee(accounts) for _ in range(count * 3 // 100))
    commands: list[Command] = [
        *(Reverse(uuid4().hex, paid.transfer_id, ReverseMode.VALUE) for paid in earlier if paid.transfer_id),
        *(deposit(random.randint(1, accounts)) for _ in range(count * 10 // 100)),
        *(_new_account(accounts) for _ in range(count * 2 // 100)),
    ]
    commands += [_payment_with_fee(accounts) for _ in range(count - len(commands))]
    return random.sample(commands, count)


def hold(payment: Commit) -> PlaceHold:
    return PlaceHold(payment.command_id, payment.transfer, _WEEK_S)


async def _holds(count: int, accounts: int, _: Prepare) -> list[Sent]:
    """All the holds come first, so a capture seldom shares a batch with its hold."""
    holds = [hold(random_pair(accounts)) for _ in range(count - count // 2)]
    captures = [
        Capture(uuid4().hex, each.command_id, account=each.transfer.movements[0].from_account)
        for each in random.sample(holds, count // 2)
    ]
    return [*holds, *captures]


async def _refunds(count: int, accounts: int, prepare: Prepare) -> list[Sent]:
    payments = [random_pair(accounts) for _ in range(count)]
    await prepare(payments)
    return [
        Refund(uuid4().hex, of=each.command_id, amount=random.randint(1, each.transfer.movements[0].amount))
        for each in random.sample(payments, count)
    ]


async def _splits(count: int, accounts: int, _: Prepare) -> list[Sent]:
    """As messages, so that it is the worker that divides the amount."""

    def split(payer: int) -> CommitMessage:
        sellers = [ShareFields(to=_other_than(payer, accounts), weight=weight) for weight in (971, 29)]
        shares = [ShareFields(to=HUB, amount=_FEE), *sellers]
        movement = SplitMovement(from_account=payer, asset=ASSET, amount=100 + _any_amount(), shares=shares)
        return CommitMessage(command_id=uuid4().hex, movements=[movement])

    return [split(random.randint(2, accounts)) for _ in range(count)]


async def _names(count: int, accounts: int, prepare: Prepare) -> list[Sent]:
    """Like `pairs`, among as many accounts, with names of a usual length and ids that the ledger chose."""
    names = [f"customers:{uuid4()}:wallet" for _ in range(accounts)]
    await prepare(
        [
            CreateAsset(uuid4().hex, Asset(ASSET, "USD", 2)),
            *(CreateAccount(uuid4().hex, Account(name=name)) for name in names),
            *(
                Commit(uuid4().hex, Transfer(deposit_movements(name, ASSET, _OPENING_BALANCE, EXTERNAL)))
                for name in names
            ),
        ]
    )
    pairs = (random.sample(names, 2) for _ in range(count))
    return [Commit(uuid4().hex, Transfer((Movement(a, b, "USD", _any_amount()),))) for a, b in pairs]


def _pairs_with_sagas(percent: int) -> Callable[[int, int, Prepare], Awaitable[list[Command]]]:
    async def draw_all(count: int, accounts: int, _: Prepare) -> list[Command]:
        sagas = count * percent // 100
        return random.sample([(_saga if n < sagas else random_pair)(accounts) for n in range(count)], count)

    return draw_all


WORKLOADS: dict[str, Callable[[int], Commit]] = {
    "pairs": random_pair,
    "one-payee": lambda accounts: pay(random.randint(2, accounts), HUB),
    "one-payer": lambda accounts: pay(HUB, random.randint(2, accounts)),
    "deposits": lambda accounts: deposit(random.randint(1, accounts)),
}
"""Those of plain transfers. Each makes one command, given the number of accounts."""

_BLENDS: dict[str, Callable[[int, int, Prepare], Awaitable[Sequence[Sent]]]] = {
    "names": _names,
    "mix": _mix,
    "sagas": _pairs_with_sagas(100),
    "some-sagas": _pairs_with_sagas(1),
    "holds": _holds,
    "refunds": _refunds,
    "splits": _splits,
}
"""Each makes all of its commands at once, so that the shares are exact."""


async def draw(workload: str, count: int, accounts: int, prepare: Prepare) -> Sequence[Sent]:
    """Commands that all commit, in any order that keeps those of one key in theirs."""
    if workload in WORKLOADS:
        return [WORKLOADS[workload](accounts) for _ in range(count)]
    return await _BLENDS[workload](count, accounts, prepare)

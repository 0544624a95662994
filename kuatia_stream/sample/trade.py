"""Two months of the marketplace's trade, as commands. The same end always gives the same commands."""

import random
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

from kuatia_core import Capture, Commit, PlaceHold, Refund, Share, Sweep, Transfer, TransferBuilder, Void
from kuatia_core.commands import Command
from kuatia_stream.sample.cast import BANK, COMMISSION, CUSTOMERS, DELIVERY, GOODS, SHOPS, Party

DECLINED = "sample-declined-"
"""Starts the id of each command that is meant to be rejected."""

_DAYS = 60
_FIRST_ORDER = 1001
_DELIVERY_CENTS = 4_50
_COMMISSION_PERCENT = 8
# Orders of the last days have not been shipped yet, so their holds are still open.
_DAYS_TO_SHIP = 3


class _Order(NamedTuple):
    number: int
    customer: Party
    total: int
    transfer: Transfer


class Trade:
    """Send `commands()` in order: each payment counts on the top-up before it."""

    def __init__(self, end: datetime) -> None:
        self._end = end
        self._chance = random.Random(1)
        self._funds: Counter[Party] = Counter()
        self._last_order = _FIRST_ORDER - 1
        self._returns: list[_Order] = []

    def commands(self) -> Iterator[Command]:
        today = datetime.combine(self._end.date(), time(), UTC)
        for days_ago in range(_DAYS, 0, -1):
            day = today - timedelta(days=days_ago)
            yield from self._refunds(day + timedelta(hours=7))
            # Business grows, with a peak once a week.
            orders = 3 + (_DAYS - days_ago) // 15 + 3 * (days_ago % 7 == 2) + self._chance.randrange(3)
            for second in sorted(self._chance.sample(range(8 * 3600, 22 * 3600), orders)):
                yield from self._sale(day + timedelta(seconds=second), is_shipped=days_ago > _DAYS_TO_SHIP)
            if days_ago % 7 == 5:
                yield from self._payouts(day + timedelta(hours=23), week=(_DAYS - days_ago) // 7 + 1)

    def mistake(self) -> Commit:
        """A top-up that was booked twice, to be reversed."""
        customer = CUSTOMERS[0]
        top_up = TransferBuilder().deposit(customer.name, customer.asset.code, customer.money(250_00), BANK)
        return Commit("sample-top-up-twice", top_up.metadata({"note": "Booked twice"}).build(), self._end)

    def _sale(self, moment: datetime, *, is_shipped: bool) -> Iterator[Command]:
        order = self._next_order()
        number, customer = order.number, order.customer
        if self._funds[customer] < order.total:
            if number % 9 == 0:
                yield Commit(f"{DECLINED}{number}", order.transfer, moment)
            yield self._top_up(order, moment - timedelta(minutes=2))
        self._funds[customer] -= order.total
        if number % (5 if is_shipped else 3):
            yield Commit(f"sample-order-{number}", order.transfer, moment)
            if number % 23 == 0:
                self._returns.append(order)
            return
        hold = f"sample-hold-{number}"
        yield PlaceHold(hold, order.transfer)
        if not is_shipped:
            if number % 4 == 0:
                yield Capture(f"sample-ship-{number}", hold, order.total // 2, effective_at=moment)
        elif number % 35 == 0:
            yield Void(f"sample-cancel-{number}", hold)
            self._funds[customer] += order.total
        else:
            yield Capture(f"sample-ship-{number}", hold, effective_at=moment)

    def _next_order(self) -> _Order:
        self._last_order += 1
        customer = self._chance.choice(CUSTOMERS)
        shop = self._chance.choice([shop for shop in SHOPS if shop.asset == customer.asset])
        total = customer.money(self._chance.randrange(12_00, 140_00, 50) + _DELIVERY_CENTS)
        shares = [
            Share(shop.name, weight=100 - _COMMISSION_PERCENT),
            Share(COMMISSION, weight=_COMMISSION_PERCENT),
            Share(DELIVERY, amount=customer.money(_DELIVERY_CENTS)),
        ]
        details = {"order": str(self._last_order), "item": self._chance.choice(GOODS[shop.name])}
        transfer = (
            TransferBuilder().split(customer.name, customer.asset.code, total, shares).metadata(details)
        )
        return _Order(self._last_order, customer, total, transfer.build())

    def _top_up(self, order: _Order, moment: datetime) -> Commit:
        customer = order.customer
        amount = customer.money(self._chance.choice((200_00, 300_00, 500_00)))
        self._funds[customer] += amount
        top_up = TransferBuilder().deposit(customer.name, customer.asset.code, amount, BANK)
        method = self._chance.choice(("card", "bank transfer"))
        return Commit(f"sample-top-up-{order.number}", top_up.metadata({"method": method}).build(), moment)

    def _refunds(self, moment: datetime) -> Iterator[Refund]:
        while self._returns:
            order = self._returns.pop()
            amount, reason = (
                (order.total, b"Returned") if order.number % 2 else (order.total // 4, b"Damaged")
            )
            self._funds[order.customer] += amount
            yield Refund(
                f"sample-refund-{order.number}",
                of=f"sample-order-{order.number}",
                amount=amount,
                metadata={"order": str(order.number).encode(), "reason": reason},
                effective_at=moment,
            )

    def _payouts(self, moment: datetime, week: int) -> Iterator[Sweep]:
        for shop in SHOPS:
            yield Sweep(
                f"sample-payout-{week}-{shop.name.removeprefix('shops:')}",
                shop.name,
                BANK,
                shop.asset.code,
                keep=shop.money(50_00),
                metadata={"payout": f"week {week}".encode()},
                effective_at=moment,
                external=True,
            )

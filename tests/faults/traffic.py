"""A steady stream of commands from a producer that outlasts any fault, and the receipts as they come."""

import asyncio
import json
import time
from collections import deque
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta

from kuatia_stream.kafka import BulkSender, KafkaUnavailable, open_consumer, open_producer
from tests.deployment import USD, deposit, open_account, pay, refund, saga, wait_until

ACCOUNTS = range(1, 41)
EXTERNAL = 99
_TICK_S = 0.05
_CAPPED = open_account(98) | {"account": {"id": "98", "policy": "capped_overdraft", "floor": "0"}}
_DOLLAR = {"type": "create_asset", "command_id": "usd", "asset": {"id": USD, "code": "USD", "decimals": 2}}
_CLOSING_LAG_S = 3


class Traffic:
    """Commands of most kinds at random, under keys that mean nothing.

    Some are beyond the payer's means, dated behind a closing or for a taken name, and some are sent twice.
    """

    def __init__(self, deployment, random, per_second):
        self.per_second = per_second
        self.commands = {}
        """Every command that may have reached the broker, by its id."""
        self._deployment = deployment
        self._random = random
        self._sent_at = {}
        self._answers = []
        self._answered = set()
        self._refundable = deque(maxlen=100)
        self._holds = deque(maxlen=30)
        self._newest_account = ACCOUNTS[0]
        self._stopping = False
        self._tasks = []

    async def __aenter__(self):
        opening = [open_account(EXTERNAL, "external"), *map(_open_customer, ACCOUNTS), _CAPPED, _DOLLAR]
        opening += [deposit(f"fund-{account}", account, 500, EXTERNAL) for account in ACCOUNTS]
        self.commands |= {command["command_id"]: command for command in opening}
        await self._deployment.run(opening)
        self.start()
        return self

    def start(self):
        self._tasks = [asyncio.create_task(self._keep_sending()), asyncio.create_task(self._keep_reading())]

    async def __aexit__(self, *exception):
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)

    @asynccontextmanager
    async def paused(self):
        """Send nothing during the block, which starts once the broker has all that was begun."""
        self._stopping = True
        await self._tasks[0]
        yield
        self._stopping = False
        self._tasks[0] = asyncio.create_task(self._keep_sending())

    async def wait_for_receipts(self, partitions, since=None):
        """Seconds from `since` until each of these partitions had answered a command first sent after it."""
        since = since or time.monotonic()
        first_answers = {}
        seen = 0

        def all_answered():
            nonlocal seen
            for task in self._tasks:
                if task.done():
                    task.result()
            for partition, sent_at, answered_at in self._answers[seen:]:
                if sent_at > since and partition in partitions:
                    first_answers.setdefault(partition, answered_at)
            seen = len(self._answers)
            return len(first_answers) == len(partitions)

        await wait_until(all_answered, f"receipts from partitions {sorted(partitions)}")
        return max(first_answers.values(), default=since) - since

    async def _keep_sending(self):
        unconfirmed = []
        while unconfirmed or not self._stopping:
            with suppress(KafkaUnavailable):
                async with open_producer(self._deployment.settings) as producer:
                    sender = BulkSender(producer, timeout_s=5)
                    while unconfirmed := unconfirmed or ([] if self._stopping else self._next_records()):
                        tick = asyncio.create_task(asyncio.sleep(_TICK_S))
                        await sender.send(self._deployment.topics.commands, unconfirmed)
                        unconfirmed = []
                        await tick
            await asyncio.sleep(_TICK_S)

    def _next_records(self):
        commands = [self._next_command() for _ in range(max(1, round(self.per_second * _TICK_S)))]
        if self._random.random() < 0.5:
            commands.append(self._random.choice(commands))
        return [(self._random.randbytes(4), json.dumps(command).encode(), ()) for command in commands]

    def _next_command(self):
        command_id = f"command-{len(self.commands)}"
        command = self._spelled(self._draw(command_id)) | {"command_id": command_id}
        if command["type"] in ("commit", "capture", "refund", "sweep") and self._random.random() < 0.2:
            command["effective_at"] = _seconds_ago(self._random.uniform(0, 2 * _CLOSING_LAG_S))
        self.commands[command_id], self._sent_at[command_id] = command, time.monotonic()
        return command

    def _spelled(self, value, field=None):
        """With names and the code in about half of the places that take them."""
        if isinstance(value, dict):
            return {key: self._spelled(each, key) for key, each in value.items()}
        if isinstance(value, list):
            return [self._spelled(each) for each in value]
        if field in ("from", "to") and int(value) in ACCOUNTS and self._random.random() < 0.5:
            return f"customers:{value}"
        return "USD" if field == "asset" and self._random.random() < 0.5 else value

    def _draw(self, command_id):
        payer, payee, third = self._random.sample(ACCOUNTS, 3)
        amount, kind = self._random.randint(1, 200), self._random.random()
        if kind > 0.99:  # some are earlier than the one before
            return {"type": "close_period", "before": _seconds_ago(_CLOSING_LAG_S + self._random.random())}
        if kind > 0.97:  # about four commands ask for each name
            name = f"guests:{len(self.commands) // 200}"
            return {"type": "create_account", "account": {"name": name, "policy": "no_overdraft"}}
        if kind < 0.02:
            return open_account(EXTERNAL + len(self.commands))
        if kind < 0.07:
            to = self._newest_account if kind < 0.03 else payee
            return deposit(command_id, to, self._random.randint(1, 50), EXTERNAL)
        if kind < 0.10 and self._refundable:
            return refund(command_id, self._refundable.pop())
        if kind < 0.15:  # the second step often fails, and the first is then undone
            onward = pay("", payee, third, self._random.randint(1, 600))
            return saga(command_id, pay("", payer, payee, amount), onward)
        return self._draw_payment_command(pay(command_id, payer, payee, amount), third, kind)

    def _draw_payment_command(self, payment, third, kind):
        """Several of these name each recent hold and each recent payment, so they race."""
        random, [movement] = self._random, payment["movements"]
        if kind < 0.21:
            return payment | {"type": "hold", "expires_in_s": random.choice([1, 1, 2, 5])}
        if kind < 0.31 and self._holds:
            ways = [
                *[{"type": "capture", "amount": str(random.randint(1, 80)), "final": random.random() < 0.2}]
                * 3,
                {"type": "capture"},
                {"type": "void"},
                {"type": "adjust_hold", "amount": movement["amount"]},
            ]
            return random.choice(ways) | {"hold": random.choice(self._holds)}
        if kind < 0.37 and self._refundable:
            paid = random.choice([*self._refundable][-5:])
            return {"type": "refund", "transfer_id": paid, "amount": str(random.randint(1, 80))}
        if kind < 0.38:
            return {
                "type": "sweep",
                "from": movement["from"],
                "to": movement["to"],
                "asset": movement["asset"],
                "keep": "300",
            }
        if kind < 0.385:
            return {"type": "set_floor", "account": "98", "floor": f"-{movement['amount']}"}
        if kind < 0.41:
            shares = [{"to": movement["to"], "weight": 2}, {"to": str(third), "weight": 1}]
            split = {name: movement[name] for name in ("from", "asset", "amount")} | {
                "kind": "split",
                "shares": shares,
            }
            return payment | {"movements": [split]}
        return payment

    def _note(self, receipt):
        """Partitions keep no order between them, so a command builds only on what has been answered."""
        command = self.commands[receipt["command_id"]]
        if receipt["status"] == "committed" and command["command_id"] not in self._answered:
            self._answered.add(command["command_id"])
            if command["type"] == "commit":
                self._refundable.append(receipt["transfer_id"])
            elif command["type"] == "hold":
                self._holds.append(command["command_id"])
            elif command["type"] == "create_account":
                self._newest_account = int(receipt.get("account") or command["account"]["id"])

    async def _keep_reading(self):
        """The consumer waits out the broker's absence by itself."""
        async with open_consumer(self._deployment.settings, self._deployment.topics.receipts) as consumer:
            async for record in consumer:
                receipt = json.loads(record.value)
                if sent_at := self._sent_at.get(receipt["command_id"]):
                    self._answers.append((receipt["partition"], sent_at, time.monotonic()))
                    self._note(receipt)


def _open_customer(account):
    command = open_account(account)
    return command | {"account": command["account"] | {"name": f"customers:{account}"}}


def _seconds_ago(seconds):
    return (datetime.now(UTC) - timedelta(seconds=seconds)).isoformat(timespec="milliseconds")

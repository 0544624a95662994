"""Seeded runs of random commands, in batches of random sizes, give what the model gives one at a time."""

import json
from collections import Counter
from random import Random

import pytest

from kuatia_stream import Ledger
from kuatia_topics import decode_command
from tests.ledger.bank import ALICE, BANK, BOB, CAPPED, CAROL, FLOOR, USD
from tests.payments.model import Model, Refused

PEOPLE = [ALICE, BOB, CAROL, CAPPED]
COMMANDS = 600
WEIGHTS = {
    "deposit": 5,
    "commit": 4,
    "hold": 7,
    "capture": 8,
    "adjust_hold": 3,
    "void": 2,
    "refund": 8,
    "sweep": 1,
    "set_floor": 1,
    "freeze": 0.3,
    "unfreeze": 2,
}
EVERY_ANSWER = {
    *(f"{kind} committed" for kind in WEIGHTS if kind != "deposit"),
    "account_frozen",
    "account_not_capped",
    "hold_captured",
    "hold_exceeded",
    "hold_not_found",
    "hold_voided",
    "insufficient_funds",
    "not_divisible",
    "overdraft_exceeded",
    "refund_exceeded",
    "transfer_not_found",
}


class Author:
    """Writes commands that mostly name what the model has lately seen."""

    def __init__(self, random, model, unit):
        self._random, self._model, self._unit = random, model, unit

    def next(self, command_id):
        [kind] = self._random.choices([*WEIGHTS], WEIGHTS.values())
        return {"type": kind, "command_id": command_id} | getattr(self, kind)()

    def deposit(self):
        movement = {
            "kind": "deposit",
            "to": self._person(),
            "asset": USD,
            "amount": self._amount(),
            "external": BANK,
        }
        return {"type": "commit", "movements": [movement]}

    def commit(self):
        return {"movements": [self._movement() for _ in range(self._random.choice([1, 1, 1, 2]))]}

    hold = commit

    def capture(self):
        fields, random = self.void(), self._random
        legs = self._model.holds.get(fields["hold"], {"legs": []})["legs"]
        amounts = [random.choice([0, leg["left"], leg["left"] // 2, 1]) for leg in legs]
        figure = random.choice([{}, {"amounts": amounts}, *[{"amount": self._amount(20)}] * 3])
        return fields | figure | {"final": random.random() < 0.2}

    def adjust_hold(self):
        return self.void() | {"amount": self._amount() - 1}

    def void(self):
        account = {"account": self._person()} if self._random.random() < 0.1 else {}
        return {"hold": self._recent(self._model.holds)} | account

    def refund(self):
        return {"of": self._recent(self._model.payments)} | self._random.choice(
            [{}, *[{"amount": self._amount(20)}] * 4]
        )

    def sweep(self):
        payer, payee = self._random.sample(PEOPLE, 2)
        most = self._random.choice([{}, {"max": self._amount()}])
        return {"from": payer, "to": payee, "asset": USD, "keep": self._amount() - 1} | most

    def set_floor(self):
        return {"account": self._random.choice([CAPPED, CAPPED, CAPPED, BOB]), "floor": 1 - self._amount(200)}

    def freeze(self):
        return {"account": self._person()}

    def unfreeze(self):
        return {"account": min(self._model.frozen, default=ALICE)}

    def _movement(self):
        fields = {"from": self._person(), "asset": USD, "amount": self._amount()}
        if self._random.random() < 0.5:
            return fields | {"kind": "pay", "to": self._person()}
        weights = [1, *self._random.choices([0, 1, 1, 7, 10**30], k=2)]
        return fields | {
            "kind": "split",
            "shares": [{"to": self._person(), "weight": each} for each in weights],
        }

    def _recent(self, made):
        return self._random.choice([*made][-4:]) if made and self._random.random() < 0.95 else "unknown"

    def _person(self):
        return self._random.choice(PEOPLE)

    def _amount(self, most=60):
        return self._random.randint(1, most * self._unit)


def predict(model, command):
    try:
        return {None}, model.run(command)
    except Refused as refusal:
        return refusal.args[0], None


@pytest.mark.parametrize(
    ("seed", "money_bits", "unit"), [(1, 64, 1), (2, 64, 1), (3, 64, 10**14), (4, 128, 1), (5, 128, 10**33)]
)
async def test_the_ledger_agrees_with_the_model(ledger, seed, unit):
    random, model = Random(seed), Model(dict.fromkeys(PEOPLE, 0) | {CAPPED: FLOOR}, [CAPPED], BANK)
    author, seen, sent = Author(random, model, unit), Counter(), 0
    while sent < COMMANDS:
        run = []
        for _ in range(random.choice([1, 5, 40])):
            command = author.next(f"c{sent + len(run)}")
            run.append((command, *predict(model, command)))
        sent += len(run)

        batched = Ledger(ledger.store, batch_size_max=random.choice([4, 16, 1_000]))
        outcomes = await batched.execute(
            decode_command(json.dumps(command).encode()) for command, _, _ in run
        )

        for (command, codes, amount), outcome in zip(run, outcomes, strict=True):
            code = outcome.error and outcome.error.code
            assert (code in codes, outcome.amount) == (True, amount), (command, codes, outcome)
            seen[code or f"{command['type']} committed"] += 1
        for account in PEOPLE:
            funds = await ledger.funds(account, USD)
            assert (funds.balance, funds.held) == (model.balances[account], model.held(account))

    for hold_id, hold in model.holds.items():
        stored = await ledger.get_hold(hold_id)
        figures = [(leg["paid"], leg["left"]) for leg in hold["legs"]]
        assert (stored.status, [*zip(stored.captured, stored.remaining, strict=True)]) == (
            hold["status"],
            figures,
        )
    assert len(EVERY_ANSWER - seen.keys()) <= 2, seen

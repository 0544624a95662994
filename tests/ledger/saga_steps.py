"""The steps that the tests of composed sagas share."""

from kuatia_stream import DepositMovementStep, PayMovementStep, Saga, WithdrawMovementStep
from tests.ledger.bank import ALICE, BANK, BOB, USD

FUND = DepositMovementStep(ALICE, USD, 100, BANK)
PAY_ON = PayMovementStep(ALICE, BOB, USD, 60)
TOO_MUCH = WithdrawMovementStep(BOB, USD, 61, BANK)
PAID = {ALICE: 40, BOB: 60, BANK: -100}


class OutOfStock(Exception): ...


class OwnStep:
    """A user's step. It notes each call in `calls`, and raises the errors that it is given, one a call."""

    def __init__(self, calls, errors=(), undo_errors=()):
        self._calls = calls
        self._errors = {"execute": list(errors), "compensate": list(undo_errors)}

    async def execute(self, ctx):
        self._call("execute", ctx)

    async def compensate(self, ctx):
        self._call("compensate", ctx)

    def _call(self, name, ctx):
        self._calls.append(f"{name} {ctx.step}")
        if self._errors[name]:
            raise self._errors[name].pop(0)


def saga(*steps, retries=0):
    return Saga(steps, retries=retries, retry_delay_ms=0)


def saving_to(dumps):
    async def save(ctx):
        dumps.append(ctx.dump())

    return save

"""A user's program, which builds the same sagas before and after the upgrade."""

from kuatia_stream import DepositMovementStep, LedgerCtx, PayMovementStep, Saga, StepFailed

USD, BANK = 840, 99


class Stopped(BaseException):
    """The program ends here. It is no `Exception`, so the saga does not take it for a failed step."""


class Courier:
    """A step of the user's own. It adds each call to `calls`, and stops the program at `stop_at`."""

    def __init__(self, calls, stop_at):
        self._calls = calls
        self._stop_at = stop_at

    async def execute(self, ctx):
        self._note(f"book {ctx.step_id}", ctx)
        ctx.data[f"booking {ctx.step}"] = ctx.step_id

    async def compensate(self, ctx):
        self._note(f"cancel {ctx.step_id}", ctx)

    def _note(self, call, ctx):
        if call == self._stop_at:
            raise Stopped
        self._calls.append([call, dict(ctx.data)])


class BrokenPrinter:
    async def execute(self, ctx):
        raise ConnectionError("the printer is off")

    async def compensate(self, ctx):
        pass


def order(buyer, shop, fails, calls, stop_at=None):
    courier = Courier(calls, stop_at)
    steps = [
        DepositMovementStep(buyer, USD, 100, BANK),
        courier,
        courier,
        PayMovementStep(buyer, shop, USD, 60),
    ]
    return Saga([*steps, BrokenPrinter()] if fails else steps, retries=0)


async def resume(ledger, kept):
    """Run a kept saga again, from its dump if it has one. Returns its ending and its steps' calls."""
    ctx = LedgerCtx.load(ledger, kept["dump"]) if kept["dump"] else LedgerCtx(ledger, kept["saga_id"])
    calls = []
    try:
        ending = {"transfers": len(await order(**kept["order"], calls=calls).run(ctx))}
    except StepFailed as failure:
        ending = {"failed_step": failure.step, "reason": failure.reason}
    return ending | {"calls": calls}

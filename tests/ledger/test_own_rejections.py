"""A user's saga step may raise a `Rejection` of any shape. It is undone, and kept as `step_failed`."""

import json
from dataclasses import dataclass

import pytest

from kuatia_core.canonical import encode_sized
from kuatia_core.handlers.saga_parts import Verdict
from kuatia_core.planning.requests import Request
from kuatia_stream import CompensationFailed, InsufficientFunds, LedgerCtx, PendingSaga, Rejection, StepFailed
from kuatia_stream.store import StoredOutcome
from tests.ledger.bank import ALICE, USD, balances
from tests.ledger.saga_steps import FUND, PAY_ON, OwnStep, saga, saving_to
from tests.ledger.watched_store import Crash
from tests.stores import only_on_postgres


class Declined(Rejection): ...


class WithCode(Rejection):
    code = "declined"


class WithTheLedgersCode(Rejection):
    code = "insufficient_funds"


@dataclass
class WithFields(Rejection):
    card: str


class Falsy(Rejection):
    def __len__(self):
        return 0


class Unprintable(Rejection):
    def __str__(self):
        raise RuntimeError


class OwnJson(Rejection):
    def to_json(self):
        [error] = self.args
        if isinstance(error, Exception):
            raise error
        return error


OWN_JSON = {
    "own code": {"code": "declined", "message": "no"},
    "no code": {"reason": "no"},
    "only the ledger's code": {"code": "insufficient_funds"},
    "bad details": {"code": "account_frozen", "message": "no", "account": "mine"},
    "empty": {},
    "a list": ["declined"],
    "text": "declined",
}
SHAPES = {
    "plain": lambda: Rejection("declined"),
    "subclass": Declined,
    "with a code": WithCode,
    "with the ledger's code": WithTheLedgersCode,
    "with fields": lambda: WithFields("4242"),
    "falsy": Falsy,
    "unprintable": Unprintable,
    "awkward text": lambda: Declined("nul \0, half \ud800, {braces}"),
    "a rule with bad values": lambda: InsufficientFunds("mine", None, 1.5, object()),
    "json that raises": lambda: OwnJson(KeyError()),
    "json that is none": lambda: OwnJson({"code": object()}),
    **{f"json: {name}": lambda error=error: OwnJson(error) for name, error in OWN_JSON.items()},
}


@pytest.mark.parametrize("shape", SHAPES)
async def test_a_users_own_rejection_is_compensated_and_stored_as_step_failed(ledger, shape):
    calls, dumps, error = [], [], SHAPES[shape]()
    flow = saga(FUND, PAY_ON, OwnStep(calls, [error]), retries=3)

    with pytest.raises(Rejection) as raised:
        await flow.run(LedgerCtx(ledger, "order"), saving_to(dumps))

    assert raised.value is error
    stored = (await ledger.get_outcome("order")).error
    assert (stored.code, stored.step) == ("step_failed", 2)
    assert stored.reason.startswith(type(error).__name__)
    for ctx in (LedgerCtx(ledger, "order"), LedgerCtx.load(ledger, dumps[2])):
        with pytest.raises(StepFailed):
            await flow.run(ctx)
    assert calls == ["execute 2"]
    assert await balances(ledger) == {}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_failed_compensation_can_tell_of_any_rejection(shape):
    failed = CompensationFailed(SHAPES[shape](), SHAPES[shape](), ())

    assert str(Rejection.from_json(json.loads(json.dumps(failed.to_json())))) == str(failed)


async def test_a_subclass_of_one_of_the_ledgers_rules_is_stored_as_that_rule(ledger):
    class NoCredit(InsufficientFunds): ...

    with pytest.raises(NoCredit):
        await saga(FUND, OwnStep([], [NoCredit(ALICE, USD, 1, 2)])).run(LedgerCtx(ledger, "order"))

    assert (await ledger.get_outcome("order")).error.to_json() == InsufficientFunds(
        ALICE, USD, 1, 2
    ).to_json()


async def leave_in_a_record(store, error):
    content = b"V" + encode_sized(json.dumps([None, error]).encode())
    request = Request.of(Verdict("order"), "1.failed")._replace(content=content)
    await store.save_saga(PendingSaga(7, requests=(request,)), 0)


async def leave_in_outcomes(store, error, steps=("1.failed", "decision")):
    requests = [Request.of(Verdict("order"), step) for step in steps]
    await store.save_outcomes([StoredOutcome(each.key, each.fingerprint, error=error) for each in requests])


@only_on_postgres
@pytest.mark.parametrize("leave", [leave_in_a_record, leave_in_outcomes])
@pytest.mark.parametrize("shape", OWN_JSON)
async def test_a_rejection_that_the_first_release_stored_in_its_own_words_ends_the_saga(ledger, shape, leave):
    calls = []
    flow = saga(FUND, OwnStep(calls, [Crash()]))
    with pytest.raises(Crash):
        await flow.run(LedgerCtx(ledger, "order"))
    await leave(ledger.store, OWN_JSON[shape])

    assert await ledger.recover() == (leave is leave_in_a_record)
    with pytest.raises(StepFailed) as raised:
        await flow.run(LedgerCtx(ledger, "order"))

    assert json.loads(raised.value.reason) == OWN_JSON[shape]
    assert (await ledger.get_outcome("order")).error.code == "step_failed"
    assert calls == ["execute 1"]
    assert await balances(ledger) == {}


@pytest.mark.parametrize("shape", OWN_JSON)
async def test_a_saga_that_the_first_release_ended_in_a_users_own_words_can_be_read(ledger, shape):
    flow = saga(OwnStep([]), OwnStep([], [Crash()]))
    with pytest.raises(Crash):
        await flow.run(LedgerCtx(ledger, "order"))
    await leave_in_outcomes(ledger.store, OWN_JSON[shape], ("1.failed", "decision", "end"))

    with pytest.raises(StepFailed):
        await flow.run(LedgerCtx(ledger, "order"))

    assert json.loads((await ledger.get_outcome("order")).error.reason) == OWN_JSON[shape]

from collections import Counter

import pytest

from kuatia_core import Commit, CreateAccount, Reverse, ReverseMode, RunSaga
from kuatia_stream import InMemoryStore, Ledger
from kuatia_stream.bench.workloads import HUB, WORKLOADS, draw, openings
from kuatia_topics import decode_command, encode_command


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_workload_pays_between_different_accounts_that_exist(name):
    movements = [WORKLOADS[name](3).transfer.movements[-1] for _ in range(200)]

    assert all(
        m.from_account != m.to_account and {m.from_account, m.to_account} <= {0, 1, 2, 3} for m in movements
    )


def kind_of(command):
    match command:
        case Commit(transfer=transfer) if transfer.metadata and transfer.movements[1].to_account == HUB:
            return "payment with a fee"
        case Commit(transfer=transfer):
            return "deposit" if transfer.movements[0].amount < 0 else "payment"
        case Reverse(mode=ReverseMode.VALUE):
            return "value reversal"
        case CreateAccount():
            return "account"
        case RunSaga(steps=(_, _)):
            return "saga"
    return type(command).__name__


@pytest.mark.parametrize(
    ("name", "shares"),
    [
        ("mix", {"payment with a fee": 85, "deposit": 10, "value reversal": 3, "account": 2}),
        ("sagas", {"saga": 100}),
        ("some-sagas", {"payment": 99, "saga": 1}),
        ("holds", {"PlaceHold": 50, "Capture": 50}),
        ("refunds", {"Refund": 100}),
    ],
)
async def test_a_blend_has_its_shares_and_commits_afresh_each_time_it_is_drawn(name, shares):
    ledger = Ledger(InMemoryStore())
    await ledger.execute(openings(2))

    for _ in range(2):
        commands = await draw(name, 100, 2, ledger.execute)

        assert Counter(map(kind_of, commands)) == shares
        assert [each for each in await ledger.execute(commands) if each.error or each.duplicate] == []


async def test_a_split_reaches_the_worker_undivided_and_has_three_payees():
    [split] = await draw("splits", 1, 5, prepare=None)

    assert b'"weight"' in encode_command(split)
    assert len(decode_command(encode_command(split)).transfer.movements) == 3

import asyncio
from datetime import UTC, datetime

import pytest

from kuatia_core.moments import to_unix_ms
from kuatia_core.planning.requests import Request
from kuatia_stream import (
    Account,
    Capture,
    ClosePeriod,
    Commit,
    CreateAccount,
    EffectiveInFuture,
    InvalidCommand,
    Ledger,
    Movement,
    PeriodClosed,
    PlaceHold,
    Refund,
    Sweep,
    Transfer,
)
from tests.registers.steps import ADA, SHOP, codes, last_event, pay

DECEMBER = to_unix_ms("2025-12-01T00:00:00Z")
MINUTE = 60_000


def dated_commands(moment):
    return [
        Commit("pay", pay(10), moment),
        Capture("capture", "hold", effective_at=moment),
        Refund("refund", of="sale", effective_at=moment),
        Sweep("sweep", ADA, SHOP, "USD", max=5, effective_at=moment),
    ]


@pytest.fixture
async def shop(ledger):
    await ledger.execute([PlaceHold("hold", pay(20)), Commit("sale", pay(30))])
    return ledger


@pytest.mark.parametrize("command", dated_commands(DECEMBER), ids=lambda command: command.command_id)
async def test_a_date_is_in_the_event_the_hash_and_the_write_ahead_record(shop, command):
    [outcome] = await shop.execute([command])

    event, transfer = await last_event(shop), await shop.get_transfer(outcome.transfer_id.hex())
    assert event.effective_at == DECEMBER < event.timestamp
    assert transfer.envelope.metadata["kuatia.effective_at"] == b"2025-12-01T00:00:00.000Z"
    assert Request.restore(command.command_id, Request.of(command).content).action == command


async def test_spellings_of_one_millisecond_are_one_command(ledger):
    same = [
        DECEMBER,
        "2025-12-01T01:00:00.0009+01:00",
        datetime(2025, 12, 1, tzinfo=UTC),
        "2025-12-01t00:00:00z",
    ]

    told = await codes(ledger, *[Commit("a", pay(1), moment) for moment in [*same, DECEMBER + 1, None]])

    assert told == ["committed"] * 4 + ["command_id_reused"] * 2


@pytest.mark.parametrize(
    ("moment", "cause"),
    [
        (datetime(2025, 12, 1), "has no time zone"),
        ("2025-12-01T00:00:00", "with an offset"),
        ("2025-12-01", "with an offset"),
        ("2025-02-30T00:00:00Z", "is no real time"),
        ("0001-01-01T00:00:00+01:00", "years 1 to 9999"),
        (1.5, "not a float"),
    ],
)
async def test_a_doubtful_time_is_refused(ledger, moment, cause):
    with pytest.raises(InvalidCommand, match=f"effective_at: .*{cause}"):
        await ledger.commit(pay(1), effective_at=moment)


@pytest.mark.parametrize(
    "moment", ["0001-01-01T00:00:00.001Z", "1969-12-31T23:59:59.999Z", "1970-01-01T00:00:00Z"]
)
async def test_the_distant_past_is_kept_to_the_millisecond(ledger, moment):
    await ledger.commit(pay(1), effective_at=moment)

    assert (await last_event(ledger)).effective_at == to_unix_ms(moment)


async def test_five_minutes_ahead_is_the_limit(ledger):
    now = (await ledger.rules()).now

    await ledger.commit(pay(1), effective_at=now + 5 * MINUTE)
    with pytest.raises(EffectiveInFuture):
        await ledger.commit(pay(1), effective_at=now + 10 * MINUTE)


async def test_a_closed_period_takes_nothing_and_its_end_is_open(shop):
    told = await codes(
        shop, ClosePeriod("close", DECEMBER), *dated_commands(DECEMBER - 1), Commit("edge", pay(1), DECEMBER)
    )

    assert told == ["committed", *["period_closed"] * 4, "committed"]
    assert (await shop.get_outcome("pay")).error.to_json()["before"] == "2025-12-01T00:00:00.000Z"


async def test_closing_only_moves_forward_and_never_past_the_present(ledger):
    await ledger.close_period(DECEMBER, command_id="first")
    await ledger.close_period(DECEMBER)
    with pytest.raises(PeriodClosed):
        await ledger.close_period(DECEMBER - 1)
    with pytest.raises(EffectiveInFuture):
        await ledger.close_period((await ledger.rules()).now + 4 * MINUTE)

    event = await last_event(ledger)
    assert (event.type, event.command_id, event.closed_before) == ("period_closed", "first", DECEMBER)
    assert (await ledger.rules()).closed_before == DECEMBER


@pytest.mark.parametrize("mode", ["exact", "value"])
async def test_a_reversal_counts_from_now_and_so_leaves_a_closed_period_alone(ledger, mode):
    paid = await ledger.commit(pay(1), effective_at=DECEMBER - 1)
    await ledger.close_period(DECEMBER)

    await ledger.reverse(paid.transfer_id.hex(), mode=mode)

    event = await last_event(ledger)
    assert event.effective_at == event.timestamp


async def test_a_closing_that_races_lets_nothing_in_behind_it_and_times_never_fall(ledger):
    async def keep_paying(name):
        own = Ledger(ledger.store, batch_size_max=3)
        return await codes(own, *[Commit(f"{name}{n}", pay(1), DECEMBER + n // 3) for n in range(60)])

    async def keep_closing():
        for step in range(1, 40, 2):
            await Ledger(ledger.store).close_period(DECEMBER + step)

    *told, _ = await asyncio.gather(*map(keep_paying, "abc"), keep_closing())

    events, closed_before = await ledger.get_events_since(0, 1000), 0
    for event in events:
        closed_before = event.closed_before or closed_before
        assert event.effective_at >= closed_before
    assert [event.timestamp for event in events] == sorted(event.timestamp for event in events)
    assert {code for each in told for code in each} <= {"committed", "period_closed"}


async def test_wide_dated_transfers_end_a_batch_sooner(ledger):
    await ledger.execute([CreateAccount(f"open-{n}", Account(n)) for n in range(100, 1099)])
    wide = Transfer(tuple([Movement(ADA, n, 840, 1) for n in range(100, 1099)]))

    async def batch_size(moment):
        requests = [Request.of(Commit(f"wide-{n}", wide, moment)) for n in range(10)]
        return len((await ledger._path.context.planning.plan(requests)).outcomes)

    assert await batch_size(DECEMBER) < await batch_size(None) == 10

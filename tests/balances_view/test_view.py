import asyncio
import signal

import psutil
import pytest

from kuatia_core import Asset, Delta, EventType, InvariantBroken, LedgerEvent
from kuatia_stream.balances_view import run_balances_view
from kuatia_stream.balances_view.balances import StampedBalance
from kuatia_stream.balances_view.writer import BalancesWriter, view_name
from kuatia_stream.client import EventsMissing
from kuatia_stream.kafka import BulkSender, open_producer
from kuatia_stream.store import WiringError
from tests.balances_view.views import PATIENCE_S, Log, history, latest, published, view_at
from tests.client.bare_topics import add_partitions, delete_records, transfer_event, write_events
from tests.deployment import wait_until


async def test_the_view_folds_committed_events_and_keeps_to_itself(settings, start_view):
    log, view = Log(settings), start_view(settings)
    await log.grow(500)
    await log.check_view()

    value = (await published(settings))[0]
    assert value["key"] == f"{value['account']}:{value['asset']}"
    assert [type(value[field]) for field in ("account", "asset", "balance")] == [str, int, str]
    assert [each for each in psutil.Process(view.pid).net_connections() if each.status == "LISTEN"] == []
    view.terminate()
    assert await view.exit_status() == 0
    assert list(view.working_directory.iterdir()) == []
    assert "ERROR" not in view.log


@pytest.mark.long
async def test_a_frozen_instance_is_replaced_and_does_no_harm_when_it_wakes(settings, start_view):
    log, views = Log(settings), [start_view(settings), start_view(settings)]
    await log.grow(500)
    await wait_until(lambda: {view.role for view in views} == {"keeps", "stands"}, timeout_s=PATIENCE_S)
    await log.check_view()

    frozen = next(view for view in views if view.role == "keeps")
    frozen.send_signal(signal.SIGSTOP)
    await log.grow(500)
    await log.check_view()

    await add_partitions(settings, settings.topics.events, 5)
    await add_partitions(settings, settings.topics.balances, 5)
    frozen.send_signal(signal.SIGCONT)
    for _ in range(3):
        await log.grow(500, accounts=range(-40, 40))
    await log.check_view()
    assert [view.poll() for view in views] == [None, None]


async def test_writers_that_keep_fencing_each_other_publish_only_true_balances(settings):
    log = Log(settings)
    writers = [asyncio.create_task(BalancesWriter(settings).run()) for _ in range(2)]
    try:
        for _ in range(6):
            await log.grow(200)
        await log.check_view()
        assert not any(writer.done() for writer in writers)
    finally:
        for writer in writers:
            writer.cancel()
        await asyncio.wait(writers)


async def test_what_a_dead_writer_left_uncommitted_counts_for_nothing(settings, start_view):
    log = Log(settings)
    await log.grow(100)
    async with open_producer(settings, transactional_id=view_name(settings)) as dead:
        await dead.begin_transaction()
        half_written = b'{"account": "1", "asset": 0, "balance": "5", "seq": 50}'
        await dead.send_and_wait(settings.topics.balances, half_written, key=b"1:0")

    start_view(settings)
    await log.check_view()
    assert latest(await published(settings, isolation_level="read_uncommitted")) == history(log.events)[0]


async def test_the_view_stops_rather_than_fold_past_a_removed_event(settings, start_view):
    async with open_producer(settings) as producer:
        await write_events(producer, settings, [transfer_event(1), transfer_event(2)], partition=0)
    await delete_records(settings, settings.topics.events, partition=0, before=1)

    view = start_view(settings)
    assert await view.exit_status() != 0
    assert str(EventsMissing(1, settings.topics.events)) in view.log
    assert await published(settings) == []


async def test_a_topic_that_has_lost_a_balance_is_not_built_on(settings):
    async with open_producer(settings) as producer:
        lonely = b'{"account": "1", "asset": 840, "balance": "5", "seq": 1}'
        await producer.send_and_wait(settings.topics.balances, lonely, key=b"1:840")
        await producer.send_and_wait(settings.topics.balances, None, key=b"2:840")

    with pytest.raises(InvariantBroken, match=r"asset 840 .* do not sum to zero: to rebuild"):
        await BalancesWriter(settings).run()


async def test_missing_topics_are_named(unused_settings):
    with pytest.raises(WiringError, match="kuatia-stream init"):
        await run_balances_view(unused_settings, asyncio.Event())


async def test_the_view_folds_holds_and_brings_an_older_releases_values_up_to_date(settings, start_view):
    old = [
        (b"%d:840" % n, b'{"account":"%d","asset":840,"balance":"%d","seq":1}' % (n, balance), ())
        for n, balance in ((1, 100), (9, -100))
    ]
    placed = LedgerEvent(
        2, 2, EventType.HOLD_PLACED, account=1, hold="auth", held_deltas=(Delta(1, 840, 60),)
    )
    unknown = LedgerEvent(3, 3, "type_of_a_later_release", account=1)
    captured = transfer_event(4, 1, 2, 25)._replace(hold="auth", held_deltas=(Delta(1, 840, -25),))
    async with open_producer(settings) as producer:
        await BulkSender(producer).send(settings.topics.balances, old)
        await write_events(producer, settings, [transfer_event(1, 9, 1, 100), placed, unknown, captured])

    start_view(settings)

    values = {each["account"]: each for each in await view_at(settings, 4)}
    assert {
        account: [each[name] for name in ("balance", "held", "available")] for account, each in values.items()
    } == {
        "1": ["75", "35", "40"],
        "2": ["25", "0", "25"],
        "9": ["-100", "0", "-100"],
    }


async def test_balances_carry_names_and_events_about_assets_and_periods_change_none(settings):
    named = StampedBalance(account=1, asset=840, balance=100, name="ada", seq=1)
    unnamed = StampedBalance(account=9, asset=840, balance=-100, seq=1)
    events = [
        transfer_event(1, 9, 1, 100),
        LedgerEvent(2, 2, EventType.ASSET_CREATED, asset=Asset(840, "USD", 2)),
        LedgerEvent(3, 3, EventType.PERIOD_CLOSED, closed_before=1),
        transfer_event(4, 9, 2, 25),
    ]
    async with open_producer(settings) as producer:
        kept = [(b"%d:840" % each.account, each.model_dump_json().encode(), ()) for each in (named, unnamed)]
        await BulkSender(producer).send(settings.topics.balances, kept)
        await write_events(producer, settings, events, names={1: "ada", 2: "shops:corner"})

    writer = asyncio.create_task(BalancesWriter(settings).run())
    try:
        values = {each["key"]: each for each in await view_at(settings, 4)}
    finally:
        writer.cancel()
        await asyncio.wait([writer])

    assert {key: (each.get("name", "left out"), each["available"]) for key, each in values.items()} == {
        "1:840": ("ada", "100"),
        "2:840": ("shops:corner", "25"),
        "9:840": ("left out", "-125"),
    }

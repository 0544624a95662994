"""A replay of commands that use names, codes, dates and closings, and of a strict ledger's."""

import json
from contextlib import asynccontextmanager

import pytest

from kuatia_core.names import suggested_id
from kuatia_stream import Account, Asset, Ledger, PostgresStore
from kuatia_stream.audit import audit
from kuatia_stream.reconciliation import reconcile, replay
from kuatia_topics import decode_command
from tests.deployment import USD, deposit, pay, saga
from tests.reconciliation.conftest import NO_RELAY, OPENING

SEPTEMBER, OCTOBER, NOVEMBER = (f"2020-{month}-01T00:00:00Z" for month in ("09", "10", "11"))
DOLLAR = {"type": "create_asset", "command_id": "usd", "asset": {"id": USD, "code": "USD", "decimals": 2}}
LOG = "SELECT (seq, type, command_id, account, deltas, dated_at, details)::text FROM kuatia.events ORDER BY 1"


def open_named(name):
    account = {"name": name, "policy": "no_overdraft"}
    return {"type": "create_account", "command_id": f"open-{name}", "account": account}


def close(command_id, before):
    return {"type": "close_period", "command_id": command_id, "before": before}


def moving(command, **fields):
    return command | {"movements": [command["movements"][0] | fields]}


def dated(command, moment):
    return command | {"effective_at": moment}


@asynccontextmanager
async def library(deployment):
    async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
        yield Ledger(store)


async def decide_out_of_turn(deployment, *commands):
    """In this order, whatever order their records arrive in. Workers then answer from the stored outcomes."""
    async with library(deployment) as ledger:
        outcomes = await ledger.execute([decode_command(json.dumps(each).encode()) for each in commands])
    assert [outcome.error for outcome in outcomes] == [None] * len(commands)


async def codes_of(deployment, *command_ids):
    async with library(deployment) as ledger:
        outcomes = [await ledger.get_outcome(each) for each in command_ids]
        assert (await audit(ledger.store)).faults == ()
    return [each and (each.error.code if each.error else "committed") for each in outcomes]


async def test_a_replay_gives_the_same_log_and_the_same_ids_and_receipts_are_compared(
    opened, backup, tmp_path
):
    commands = [
        DOLLAR,
        {"type": "describe_asset", "command_id": "which", "asset": "USD"},
        open_named("ada"),
        dated(moving(deposit("fund", "ada", 100), asset="USD"), SEPTEMBER),
        {"type": "freeze", "command_id": "freeze", "account": "ada"},
        {"type": "unfreeze", "command_id": "thaw", "account": "ada"},
        dated(pay("rent", "ada", 2, 30), SEPTEMBER),
        close("september", OCTOBER),
        dated(pay("too-late", "ada", 2, 1), SEPTEMBER),
        pay("to-nobody", "ada", "ben", 1),
        open_named("ben"),
    ]
    async with opened.worker_task():
        for number, command in enumerate(commands):
            await opened.run([command], partition=number % 2)
        await opened.wait_until_idle()
    log = await opened.query(LOG)
    await backup.restore()

    done = await replay(opened.settings, folder=tmp_path)

    assert (done.commands_run, done.rejections_restored, done.report.differences) == (9, 2, [])
    assert await opened.query(LOG) == log
    assert await codes_of(opened, "too-late", "to-nobody") == ["period_closed", "account_not_found"]

    edit = "UPDATE kuatia.outcomes SET subject = replace(subject::text, $2, $3)::json WHERE key = $1"
    await opened.query(edit, "which", "2", "3")
    await opened.query(edit, "open-ben", "ben", "bo")
    found = {each.command_id: each for each in (await reconcile(opened.settings)).differences}
    assert {id: each.kind for id, each in found.items()} == {"which": "outcome", "open-ben": "outcome"}
    assert "(USD, 2 decimals), and the database says committed asset 840 (USD, 3" in str(found["which"])
    await opened.query(edit, "which", "3", "2")
    await opened.query(edit, "open-ben", "bo", "ben")


@pytest.mark.long
async def test_without_events_nothing_overtakes_what_it_needed_or_would_shut_out(opened, backup, tmp_path):
    await opened.query(NO_RELAY, opened.topics.relay_transactional_id)
    commands = [
        DOLLAR,
        open_named("ada"),
        moving(deposit("fund", "ada", 100), asset="USD"),
        dated(pay("rent", "ada", 2, 30), SEPTEMBER),
        close("september", OCTOBER),
        close("september-again", OCTOBER),
        dated(deposit("invoice", 2, 30), OCTOBER),
        close("october", NOVEMBER),
    ]
    async with library(opened) as ledger:  # so that the ledger must choose another id, and would not again
        await ledger.create_account(Account(suggested_id("ada")))
    await decide_out_of_turn(opened, *commands)
    async with opened.worker_task():
        receipts = await opened.run(commands[::-1], partition=1)
    await backup.restore()

    done = await replay(opened.settings, folder=tmp_path)

    assert (done.commands_run, done.report.differences) == (8, [])
    assert await opened.balances() == {int(receipts[-2]["account"]): 70, 2: 60, 99: -130}
    assert await codes_of(opened, "october") == ["committed"]


@pytest.mark.long
async def test_a_closing_waits_for_a_payment_that_waits_for_funding_with_no_receipt(opened, backup, tmp_path):
    fund = deposit("fund", 1, 100)
    await decide_out_of_turn(opened, fund)
    async with opened.worker_task():
        await opened.run([dated(pay("rent", 1, 2, 30), SEPTEMBER), close("september", OCTOBER)])
        await opened.wait_until_idle()
    await backup.restore()
    await opened.send([close("october", NOVEMBER), dated(deposit("late", 3, 1), SEPTEMBER), fund])

    done = await replay(opened.settings, folder=tmp_path)

    assert done.report.differences == []
    assert await codes_of(opened, "rent", "october", "late") == ["committed", "committed", "period_closed"]


@pytest.mark.long
async def test_a_dated_payment_with_an_event_and_no_receipt_keeps_its_place(opened, backup, tmp_path):
    invoice, unfunded = dated(deposit("invoice", 1, 5), SEPTEMBER), dated(pay("unfunded", 3, 2, 5), SEPTEMBER)
    await decide_out_of_turn(opened, invoice, deposit("never-in-kafka", 3, 5), unfunded)
    async with opened.worker_task():
        await opened.run([close("september", OCTOBER)])
        await opened.wait_until_idle()
    await backup.restore()
    await opened.send([invoice, unfunded], partition=1)

    done = await replay(opened.settings, folder=tmp_path)

    assert done.report.differences == []
    assert await codes_of(opened, "invoice", "unfunded") == ["committed", "insufficient_funds"]


@pytest.mark.long
async def test_a_period_stays_open_for_a_payment_that_must_be_sent_again(opened, backup, tmp_path):
    await decide_out_of_turn(opened, deposit("never-in-kafka", 1, 100))
    async with opened.worker_task():
        await opened.run([dated(pay("rent", 1, 2, 30), SEPTEMBER), close("september", OCTOBER)])
        await opened.wait_until_idle()
    await backup.restore()

    done = await replay(opened.settings, folder=tmp_path)

    assert [(each.command_id, each.kind) for each in done.report.differences] == [
        ("rent", "missing"),
        ("september", "missing"),
    ]


@pytest.mark.long
async def test_a_strict_ledgers_refusals_stay_refusals(deployment, backup, tmp_path):
    async with library(deployment) as ledger:
        await ledger.make_strict()
        await ledger.create_asset(Asset(USD, "USD", 2))
    await backup.take()
    refused = [
        moving(deposit("rounded", 1, 1), amount=2**53),
        moving(deposit("mistyped", 1, 1), asset=804),
        deposit("from-inside", 1, 1, 2),
        saga("mistyped-saga", moving(deposit("", 1, 1), asset=804)),
    ]
    async with deployment.worker_task():
        await deployment.run([*OPENING, *refused, deposit("rounded", 1, 7)])
        await deployment.wait_until_idle()
    assert (await reconcile(deployment.settings)).differences == []
    await backup.restore()
    await deployment.send([moving(deposit("unanswered", 1, 1), amount=2**53)])

    done = await replay(deployment.settings, folder=tmp_path)

    assert (done.rejections_restored, done.report.differences) == (3, [])
    assert await deployment.balances() == {1: 7, 99: -7}
    assert await codes_of(deployment, "unanswered", "mistyped-saga") == [None, "asset_not_found"]

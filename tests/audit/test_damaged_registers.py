"""Damage to names, assets, dates, closed periods and what events tell."""

import asyncio

import pytest

from kuatia_stream import (
    Account,
    AccountPolicy,
    Asset,
    ClosePeriod,
    Commit,
    CommitEnvelope,
    CreateAccount,
    CreateAsset,
    DescribeAsset,
    Envelope,
    Freeze,
    Ledger,
    NewPosting,
    PlaceHold,
    PostgresStore,
    Refund,
    Reverse,
    ReverseMode,
    TransferBuilder,
    Void,
)
from kuatia_stream.testing.scratch import scratch_database
from tests.registers.steps import ADA, BANK, SHOP, pay

OCTOBER_MS, NOVEMBER_MS = 1_601_510_400_000, 1_604_188_800_000  # the first moments of each, in 2020


async def fill(url):
    await PostgresStore.migrate(url)
    async with await PostgresStore.connect(url) as store:
        ledger = Ledger(store)
        await ledger.make_strict()

        async def run(*commands):
            outcomes = await ledger.execute(commands)
            assert [outcome.error for outcome in outcomes if outcome.error] == []
            return outcomes[-1].transfer_id

        await run(
            CreateAsset("usd", Asset(840, "USD", 2)),
            DescribeAsset("which", "USD"),
            CreateAccount("open-bank", Account(9, AccountPolicy.EXTERNAL, name=BANK)),
            CreateAccount("open-ada", Account(name=ADA)),
            CreateAccount("open-shop", Account(7, name=SHOP)),
            CreateAccount("open-idle", Account(5, name="idle")),
            CreateAccount("open-plain", Account(6)),
            Freeze("freeze", "idle"),
            Commit(
                "fund", TransferBuilder().deposit(ADA, "USD", 1_000, BANK).build(), "2020-09-15T00:00:00Z"
            ),
            ClosePeriod("september", OCTOBER_MS),
            Commit("on-the-line", pay(10), OCTOBER_MS),
            ClosePeriod("october", NOVEMBER_MS),
            ClosePeriod("october-again", NOVEMBER_MS),
            Commit("noted", pay(20)._replace(metadata={"order": b"17"})),
            Refund("back", of="noted", amount=5, effective_at=NOVEMBER_MS),
            PlaceHold("hold", pay(5)),
            Void("void", "hold"),
            CommitEnvelope("raw", Envelope(creates=(NewPosting(9, 840, -5), NewPosting(7, 840, 5)))),
        )
        await run(Reverse("undo", await run(Commit("mistake", pay(1), NOVEMBER_MS))))
        paid = await run(Commit("plain", pay(2)))
        await run(Reverse("repay", paid, ReverseMode.VALUE), Reverse("repay-again", paid, ReverseMode.VALUE))
        [late] = await ledger.execute([Commit("late", pay(1), OCTOBER_MS)])
        assert late.error.code == "period_closed"


@pytest.fixture(scope="module")
def sound_ledger_url(kuatia_servers):
    with scratch_database(kuatia_servers.database_url) as url:
        asyncio.run(fill(url))
        yield url


def event(command_id, change):
    return f"UPDATE events SET {change} WHERE command_id = '{command_id}'"


def closing(command_id, before):
    return event(command_id, f"""details = '{{"closed_before": {before}}}'""")


def subject(key, text):
    return f"UPDATE outcomes SET subject = {text} WHERE key = '{key}'"


def last_byte_of_the_name(version, byte):
    return (
        f"UPDATE account_versions SET canonical = set_byte(canonical, length(canonical) - 1, {byte})"
        f" WHERE id = 5 AND version = {version}"
    )


NUL = r"""'"\u0000"'"""

# What is done, the kind of fault that must come of it, and a part of that fault's message.
DAMAGE = {
    "a renamed account": ("UPDATE accounts SET name = 'x' WHERE id = 7", "account_name", "by the name 'x'"),
    "a lost name": ("UPDATE accounts SET name = NULL WHERE id = 7", "account_name", "by the name None"),
    "a name from nowhere": ("UPDATE accounts SET name = 'x' WHERE id = 6", "account_name", "say None"),
    "a name changed in a later version": (
        last_byte_of_the_name(2, 121) + "; UPDATE accounts SET name = 'idly' WHERE id = 5",
        "account_name",
        "from 'idle' to 'idly'",
    ),
    "a name that is no text": (last_byte_of_the_name(1, 255), "account_damaged", "account 5"),
    "other decimals": ("UPDATE assets SET decimals = 3", "asset_mismatch", "3 decimals"),
    "another code": ("UPDATE assets SET code = 'EUR'", "asset_mismatch", "EUR"),
    "a deleted asset": ("DELETE FROM assets", "asset_mismatch", "is not stored"),
    "an asset from nowhere": ("INSERT INTO assets VALUES (1, 'XX', 0)", "asset_mismatch", "has no event"),
    "an asset's event that is junk": (event("usd", f"details = {NUL}"), "asset_mismatch", "event 1 "),
    "an asset's event on an account": (event("usd", "account = 7"), "event_stray", "event 1 "),
    "reopened periods": ("UPDATE event_counter SET closed_before = NULL", "closing_mismatch", "no time"),
    "a period closed for ever": (
        "UPDATE event_counter SET closed_before = 'infinity'",
        "closing_mismatch",
        "before infinity",
    ),
    "a closing that moves back": (closing("september", NOVEMBER_MS + 1), "closing_mismatch", "no more than"),
    "a closing of the future": (closing("october", 10**14), "closing_mismatch", "had not ended"),
    "a closing that is junk": (event("september", f"details = {NUL}"), "closing_mismatch", "not say which"),
    "a payment just behind a closing": (closing("september", OCTOBER_MS + 1), "period_entered", "event 10 "),
    "an undated payment behind a closing": (
        event("plain", "occurred_at = '2020-10-15Z'"),
        "period_entered",
        "had closed",
    ),
    "a moved date": (event("fund", "dated_at = dated_at + '1 ms'"), "event_date", "2020-09-15T00:00:00.000Z"),
    "an endless date": (event("fund", "dated_at = '-infinity'"), "event_date", "2020-09-15"),
    "a lost date": (event("back", "dated_at = NULL"), "event_date", "2020-11-01"),
    "a date from nowhere": (event("undo", "dated_at = now()"), "event_date", "when it was recorded"),
    "a dated freeze": (event("freeze", "dated_at = now()"), "event_date", "no transfer"),
    "a payment of another command": (event("plain", "command_id = 'noted'"), "event_command", "'noted'"),
    "a payment of no command": (event("plain", "command_id = NULL"), "event_command", "None"),
    "an envelope of another command": (event("raw", "command_id = 'plain'"), "event_command", "'plain'"),
    "a reversal under its stamp": (event("undo", "command_id = 'mistake'"), "event_command", "'mistake'"),
    "a reversal of the second to ask": (
        event("repay", "command_id = 'repay-again'"),
        "event_command",
        "'repay-again'",
    ),
    "an account of another command": (
        event("open-plain", "command_id = 'october-again'"),
        "outcome_fingerprint",
        "'october-again'",
    ),
    "a freeze of no command": (event("freeze", "command_id = NULL"), "event_command", "command null"),
    "a freeze of a refused command": (event("freeze", "command_id = 'late'"), "event_command", '"late"'),
    "a freeze of a void's command": (event("freeze", "command_id = 'void'"), "event_command", "both name"),
    "a hold of another command": (event("hold", "command_id = 'which'"), "event_command", "hold_placed"),
    "a forgotten closing": ("DELETE FROM outcomes WHERE key = 'october'", "event_command", '"october"'),
    "hidden metadata": (event("noted", "attached = false"), "event_attachments", "disagree"),
    "metadata that is not there": (event("plain", "attached = true"), "event_attachments", "disagree"),
    "a reversal without its link": (event("undo", "details = NULL"), "event_link", '{"reverses"'),
    "a refund without its link": (event("back", "details = NULL"), "event_link", '{"refunds"'),
    "a link to another transfer": (
        event("undo", "details = (SELECT details FROM events WHERE command_id = 'repay')"),
        "event_link",
        'which has {"reverses"',
    ),
    "a forgotten reversal by value": (
        r"DELETE FROM outcomes WHERE starts_with(key, E'\x1freversal:')"
        " AND transfer_id = (SELECT transfer_id FROM outcomes WHERE key = 'repay')",
        "event_link",
        "needs the link none",
    ),
    "a freeze with a link": (event("freeze", f"details = {NUL}"), "event_link", "account_frozen"),
    "a receipt without its account": (subject("open-ada", "NULL"), "outcome_subject", ADA),
    "a receipt of another account": (
        subject("open-ada", "(SELECT subject FROM outcomes WHERE key = 'open-shop')"),
        "outcome_subject",
        SHOP,
    ),
    "a receipt without its asset": (subject("usd", "NULL"), "outcome_subject", "USD"),
    "an asset described wrongly": (
        subject("which", "replace(subject::text, '2', '3')::json"),
        "outcome_subject",
        '"which"',
    ),
    "a payment that tells of an asset": (
        subject("plain", "(SELECT subject FROM outcomes WHERE key = 'usd')"),
        "outcome_subject",
        '"plain"',
    ),
    "a subject that is junk": (subject("open-plain", NUL), "outcome_subject", '"open-plain"'),
    "a freeze moved back": (
        event("freeze", "occurred_at = occurred_at - '1 ms'::interval"),
        "time_falls",
        "7",
    ),
    "a date that statements have lost": ("DELETE FROM dated_entries", "dates_mismatch", "dated_entries"),
    "a clock set back": ("UPDATE event_counter SET last_time = 'epoch'", "time_falls", "clock"),
}


def test_without_damage_there_is_no_fault(audit_after):
    assert audit_after("SELECT").faults == ()


@pytest.mark.parametrize(("damage", "kind", "words"), DAMAGE.values(), ids=DAMAGE)
def test_damage_is_named(audit_after, damage, kind, words):
    faults = audit_after(damage).faults

    assert any(fault.kind == kind and words in fault.message for fault in faults), faults

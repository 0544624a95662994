"""The scenarios of test_facts.py for names, assets and closed periods."""

from dataclasses import replace

from kuatia_core import (
    Account,
    Asset,
    ClosePeriod,
    Commit,
    CreateAccount,
    CreateAsset,
    InvariantBroken,
    TransferBuilder,
)
from tests.races.commands import BANK, USD, deposit, new_id
from tests.races.facts import code_when_overtaken, fact

NAMES = "broken_register_fact", "facts -> 'absent_names'", "NULL::jsonb"
ASSET_IDS = "broken_register_fact", "id = ref::bigint", "false"
ASSET_CODES = "broken_register_fact", "code = ref #>> '{}'", "false"
PERIOD = "broken_register_fact", "only_row AND closed_before >", "false AND closed_before >"
MIDNIGHT_MS = 1_601_510_400_000


def open_ada(account):
    return CreateAccount(new_id(), Account(account, name="ada"))


def register(asset, code):
    return CreateAsset(new_id(), Asset(asset, code, 2))


def deposit_of(asset, payee):
    return Commit(new_id(), TransferBuilder().deposit(payee, asset, 5, BANK).build())


@fact("absent_names", NAMES, right="account_already_exists", wrong="accounts_by_name")
async def name_that_is_given_twice(arena):
    try:
        return await code_when_overtaken(arena, open_ada(next(arena.ids)), open_ada(next(arena.ids)))
    except InvariantBroken as stop:  # the index of names is the last guard
        return str(stop).split('"')[1]


@fact("absent_names", NAMES, right="committed", wrong="account_not_found")
async def unknown_name(arena):
    return await code_when_overtaken(arena, deposit("ada", 5), open_ada(next(arena.ids)))


@fact("absent_assets", ASSET_CODES, right="asset_already_exists", wrong="committed")
async def code_that_is_given_twice(arena):
    return await code_when_overtaken(arena, register(1, "USD"), register(USD, "USD"))


@fact("absent_assets", ASSET_IDS, right="asset_already_exists", wrong="committed")
async def asset_that_gets_two_codes(arena):
    return await code_when_overtaken(arena, register(USD, "DOLLAR"), register(USD, "USD"))


@fact("absent_assets", ASSET_CODES, right="committed", wrong="asset_not_found")
async def unknown_code(arena):
    return await code_when_overtaken(arena, deposit_of("USD", *await arena.accounts(0)), register(USD, "USD"))


@fact("absent_assets", ASSET_IDS, right="committed", wrong="asset_not_found")
async def unregistered_asset_in_a_strict_ledger(arena):
    [payee] = await arena.accounts(0)
    await arena.first.make_strict()
    return await code_when_overtaken(arena, deposit(payee, 5), register(USD, "USD"))


@fact("open_period", PERIOD, right="period_closed", wrong="committed")
async def back_dated_payment_against_a_closing(arena):
    late = replace(deposit(*await arena.accounts(0), 5), effective_at=MIDNIGHT_MS - 1)
    return await code_when_overtaken(arena, late, ClosePeriod(new_id(), MIDNIGHT_MS))


@fact("open_period", PERIOD, right=("period_closed", MIDNIGHT_MS + 1), wrong=("committed", MIDNIGHT_MS))
async def closing_against_a_later_one(arena):
    code = await code_when_overtaken(arena, *[ClosePeriod(new_id(), MIDNIGHT_MS + n) for n in (0, 1)])
    return code, (await arena.first.rules()).closed_before


@fact("open_period", PERIOD, right=("committed", 1), wrong="events_once_per_register")
async def closing_against_its_like(arena):
    try:
        code = await code_when_overtaken(arena, *[ClosePeriod(new_id(), MIDNIGHT_MS) for _ in range(2)])
    except InvariantBroken as stop:
        return str(stop).split('"')[1]
    return code, sum(event.closed_before is not None for event in await arena.first.get_events_since())

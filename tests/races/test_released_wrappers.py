"""A wrapper that knows only the six protocols goes through the adapter, beside ledgers that do not."""

import pytest

from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.store.adapter import batches_of
from tests.races import test_crowds as crowds
from tests.races import test_duels as duels
from tests.races.commands import codes, pay

RACES = [
    duels.test_two_debits_cannot_pass_a_capped_floor_by_one_unit,
    duels.test_reserved_funds_are_waited_for_and_spent_once,
    duels.test_a_credit_lands_before_a_freeze_or_not_at_all,
    duels.test_a_credit_and_a_close_never_both_commit,
    duels.test_one_command_on_two_partitions_takes_effect_once,
    crowds.test_a_to_b_against_b_to_a,
    crowds.test_readers_that_page_during_commits_skip_nothing,
]


@pytest.mark.parametrize("wrapped", ["first", "second"])
@pytest.mark.parametrize("race", RACES, ids=lambda race: race.__name__.removeprefix("test_"))
async def test_a_race_ends_as_well_with_one_side_on_the_adapter(arena, race, wrapped):
    setattr(arena, wrapped, await arena.new_ledger(native=False))

    await race(arena)


async def test_a_subclass_sees_the_units_of_work_that_commit(arena, kuatia_database_url):
    class Counting(PostgresStore):
        units = 0

        def unit_of_work(self):
            self.units += 1
            return super().unit_of_work()

    payer, payee = await arena.accounts(10, 0)
    async with await Counting.connect(kuatia_database_url) as store:
        assert codes(await Ledger(store).execute([pay(payer, payee, 1)])) == ["committed"]

    assert store.units == 2


async def test_a_subclass_that_changes_no_primitive_keeps_whole_batches(arena, kuatia_database_url):
    class Named(PostgresStore):
        name = "ours"

    async with await Named.connect(kuatia_database_url) as store:
        assert batches_of(store) is store

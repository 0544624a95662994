import pytest

from kuatia_stream import (
    Account,
    AccountFrozen,
    AccountNotEmpty,
    AccountNotFound,
    CreateAccount,
    Envelope,
    InsufficientFunds,
    Movement,
    NewPosting,
    Receipt,
    Transfer,
    TransferBuilder,
    UserData,
)
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAPPED,
    EUR,
    NOBODY,
    UNCAPPED,
    USD,
    balances,
    credit_many,
    deposit,
    execute_all,
    live_values,
    pay,
    transfers,
    withdraw,
)
from tests.ledger.watched_store import counting_calls
from tests.stores import only_in_memory

POSTINGS_MAX = 5_000


async def test_an_account_that_borrowed_and_repaid_can_be_consolidated_and_closed(ledger):
    await ledger.commit(pay(CAPPED, BOB, 50))
    await ledger.commit(pay(BOB, CAPPED, 50))
    assert await live_values(ledger, CAPPED) == [-50, 50]
    with pytest.raises(AccountNotEmpty):
        await ledger.close(CAPPED)

    merged = await ledger.consolidate(CAPPED, USD)
    await ledger.close(CAPPED)

    assert (await ledger.get_transfer(merged.transfer_id)).envelope.creates == ()
    assert (await ledger.get_account(CAPPED)).is_closed


@pytest.mark.parametrize(
    ("values", "merged"),
    [([5, 7, 0], [12]), ([5, -7], [-2]), ([-5, -7], [-12]), ([0], []), ([0, 0], [])],
    ids=str,
)
async def test_the_postings_of_one_asset_become_their_sum(ledger, values, merged):
    await credit_many(ledger, UNCAPPED, values)
    await ledger.commit(deposit(UNCAPPED, 1, EUR))
    await ledger.commit(deposit(UNCAPPED, 2, EUR))

    receipt = await ledger.consolidate(UNCAPPED, USD, command_id="tidy")

    assert await live_values(ledger, UNCAPPED) == merged
    assert await live_values(ledger, UNCAPPED, EUR) == [1, 2]
    await ledger.commit(deposit(UNCAPPED, 1))
    assert await ledger.consolidate(UNCAPPED, USD, command_id="tidy") == Receipt(receipt.transfer_id, True)
    assert await live_values(ledger, UNCAPPED) == [*merged, 1]


async def test_with_nothing_to_merge_it_is_committed_and_makes_no_transfer(ledger):
    await ledger.commit(deposit(ALICE, 5))

    for account in (ALICE, BOB):
        assert await ledger.consolidate(account, USD, command_id=f"tidy-{account}") is None
        assert (await ledger.get_outcome(f"tidy-{account}")).error is None

    assert len(await transfers(ledger)) == 1


async def test_an_unknown_or_frozen_account_is_refused(ledger):
    await credit_many(ledger, ALICE, [1, 2])
    await ledger.freeze(ALICE)

    with pytest.raises(AccountFrozen):
        await ledger.consolidate(ALICE, USD)
    with pytest.raises(AccountNotFound):
        await ledger.consolidate(NOBODY, USD)


async def test_postings_whose_partial_sums_would_overflow_are_merged(ledger):
    huge = ledger.store.money.max
    for _ in range(3):
        await ledger.commit(deposit(UNCAPPED, huge))
        await ledger.commit(Transfer((Movement(BANK, BANK, USD, huge), Movement(BANK, UNCAPPED, USD, -huge))))

    await ledger.consolidate(UNCAPPED, USD)

    assert await live_values(ledger, UNCAPPED) == []


async def merges(ledger):
    return [
        record.envelope for record in await transfers(ledger) if "kuatia.step" in record.envelope.metadata
    ]


async def test_more_postings_than_an_envelope_holds_take_several_transfers(ledger):
    await credit_many(ledger, ALICE, [3] * (POSTINGS_MAX + 2))

    await ledger.consolidate(ALICE, USD)

    assert await live_values(ledger, ALICE) == [3 * (POSTINGS_MAX + 2)]
    assert [len(envelope.consumes) for envelope in await merges(ledger)] == [POSTINGS_MAX, 3]


@only_in_memory
async def test_a_merge_that_leaves_one_debt_behind_is_named_in_the_receipt(ledger):
    await credit_many(ledger, UNCAPPED, [0] * POSTINGS_MAX + [-5])

    receipt = await ledger.consolidate(UNCAPPED, USD)

    assert await live_values(ledger, UNCAPPED) == [-5]
    assert receipt == Receipt((await merges(ledger))[-1].id)


async def test_one_command_withdraws_more_credits_than_an_envelope_holds(ledger):
    values = [1 + n % 3 for n in range(12_000)]
    await credit_many(ledger, ALICE, values)
    with pytest.raises(InsufficientFunds):
        await ledger.commit(withdraw(ALICE, sum(values) + 1))
    assert await merges(ledger) == []

    receipt = await ledger.commit(withdraw(ALICE, sum(values)), command_id="payout")

    assert await balances(ledger) == {}
    made = [*await merges(ledger), (await ledger.get_transfer(receipt.transfer_id)).envelope]
    assert [len(envelope.consumes) for envelope in made] == [POSTINGS_MAX, POSTINGS_MAX, 2002]
    assert {envelope.metadata["kuatia.command_id"] for envelope in made} == {b"payout"}
    assert (await ledger.commit(withdraw(ALICE, sum(values)), command_id="payout")).duplicate


@only_in_memory
async def test_the_limit_on_inputs_is_for_all_the_payers_of_a_transfer_together(ledger):
    for account in (ALICE, BOB):
        await credit_many(ledger, account, [1] * 3000)
    both = TransferBuilder().withdraw(ALICE, USD, 3000, BANK).withdraw(BOB, USD, 3000, BANK).build()

    receipt = await ledger.commit(both)

    assert len((await ledger.get_transfer(receipt.transfer_id)).envelope.consumes) <= POSTINGS_MAX
    assert await balances(ledger) == {}


@only_in_memory
async def test_a_refund_merges_first_too(ledger):
    paid = await ledger.commit(deposit(ALICE, 6000))
    await ledger.commit(withdraw(ALICE, 6000))
    await credit_many(ledger, ALICE, [1] * 6000)

    await ledger.reverse(paid.transfer_id, mode="value")

    assert await balances(ledger) == {}
    assert max(len(record.envelope.consumes) for record in await transfers(ledger)) == POSTINGS_MAX


async def crowd_paid(ledger, size, times):
    """New accounts that each hold `times` postings of 1, and the last of the transfers that paid them."""
    crowd = range(1000, 1000 + size)
    await execute_all(ledger, [CreateAccount(f"open-{account}", Account(account)) for account in crowd])
    creates = (NewPosting(BANK, USD, -size), *[NewPosting(account, USD, 1) for account in crowd])
    for number in range(times):
        paid = await ledger.commit_envelope(Envelope((), creates, user_data=UserData(number)))
    return crowd, paid.transfer_id


@only_in_memory
async def test_many_payers_are_read_and_merged_together(ledger):
    crowd, _ = await crowd_paid(ledger, 600, times=10)
    counted, calls = counting_calls(ledger)

    await counted.commit(Transfer(tuple(Movement(account, BOB, USD, 10) for account in crowd)))

    assert await ledger.balance(BOB, USD) == 6000
    assert calls["store_transfers"] == 2
    assert calls["get_largest_postings"] < 10


@only_in_memory
async def test_a_refund_reads_all_who_pay_it_together(ledger):
    _, paid = await crowd_paid(ledger, 200, times=1)
    counted, calls = counting_calls(ledger)

    await counted.reverse(paid, mode="value")

    assert await balances(ledger) == {}
    assert calls["get_largest_postings"] == 1

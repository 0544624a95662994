"""Two commands that want the same thing, with the second arriving at each stage of the first."""

from dataclasses import replace
from itertools import permutations, product

from kuatia_core import (
    MONEY_64,
    Account,
    AccountPolicy,
    Book,
    Close,
    CommitEnvelope,
    CreateAccount,
    CreateBook,
    Envelope,
    Freeze,
    NewPosting,
    Reverse,
    ReverseMode,
)
from tests.races.commands import USD, codes, deposit, new_id, pay
from tests.races.holding import MOMENTS, OWN_ROWS, WRITING


async def test_two_debits_cannot_pass_a_capped_floor_by_one_unit(arena):
    for moment in MOMENTS:
        [borrower] = await arena.accounts(0, policy=AccountPolicy.capped_overdraft(-100))
        left, right = await arena.accounts(0, 0)
        outcomes = await arena.duel(moment, pay(borrower, left, 50), pay(borrower, right, 51))
        assert sorted(codes(outcomes)) == ["committed", "overdraft_exceeded"]
        assert await arena.balances(borrower) == [-51 if outcomes[0].error else -50]


async def test_two_debits_may_reach_a_capped_floor_exactly(arena):
    for moment in MOMENTS:
        [borrower] = await arena.accounts(0, policy=AccountPolicy.capped_overdraft(-100))
        [payee] = await arena.accounts(0)
        outcomes = await arena.duel(moment, pay(borrower, payee, 50), pay(borrower, payee, 50))
        assert codes(outcomes) == ["committed", "committed"]
        assert await arena.balances(borrower, payee) == [-100, 100]


async def test_reserved_funds_are_waited_for_and_spent_once(arena):
    for moment, (amount, verdict) in product(MOMENTS, [(40, "committed"), (41, "insufficient_funds")]):
        payer, payee = await arena.accounts(100, 0)
        outcomes = await arena.duel(moment, pay(payer, payee, 60), pay(payer, payee, amount))
        assert sorted(codes(outcomes)) == ["committed", verdict]


async def test_a_payment_is_not_refused_once_its_funds_have_arrived(arena):
    for moment in MOMENTS[:2]:
        payer, payee = await arena.accounts(0, 0)
        outcomes = await arena.duel(moment, pay(payer, payee, 60), deposit(payer, 60))
        assert codes(outcomes) == ["committed", "committed"]


async def test_two_credits_cannot_push_a_balance_past_the_range_together(arena):
    half = MONEY_64.max // 2 + 1
    for moment in MOMENTS:
        [payee] = await arena.accounts(0)
        banks = await arena.accounts(0, 0, policy=AccountPolicy.EXTERNAL)
        outcomes = await arena.duel(moment, *[deposit(payee, half, external=bank) for bank in banks])
        assert sorted(codes(outcomes)) == ["committed", "overflow"]
        assert await arena.balances(payee) == [half]


async def test_a_credit_lands_before_a_freeze_or_not_at_all(arena):
    for moment, step in product(MOMENTS, [1, -1]):
        [account] = await arena.accounts(0)
        seq = await arena.first.store.last_event_seq()
        commands = [deposit(account, 10), Freeze(new_id(), account)]
        outcomes = (await arena.duel(moment, *commands[::step]))[::step]
        log = [event.type for event in await arena.first.get_events_since(seq)]
        assert (codes(outcomes), log) in [
            (["committed", "committed"], ["transfer_committed", "account_frozen"]),
            (["account_frozen", "committed"], ["account_frozen"]),
        ]


async def test_a_credit_and_a_close_never_both_commit(arena):
    for moment, step in product(MOMENTS, [1, -1]):
        [account] = await arena.accounts(0)
        commands = [deposit(account, 10), Close(new_id(), account)]
        outcomes = (await arena.duel(moment, *commands[::step]))[::step]
        assert (codes(outcomes), await arena.balances(account)) in [
            (["committed", "account_not_empty"], [10]),
            (["account_closed", "committed"], [0]),
        ]


async def test_one_command_on_two_partitions_takes_effect_once(arena):
    for moment in MOMENTS:
        payer, payee = await arena.accounts(100, 0)
        for command in (pay(payer, payee, 30), deposit(payee, 5)):
            one, other = await arena.duel(moment, command, command)
            assert codes([one, other]) == ["committed", "committed"]
            assert one.transfer_id == other.transfer_id
            assert one.duplicate != other.duplicate
        assert await arena.balances(payer, payee) == [70, 35]


async def test_one_id_with_two_contents_takes_effect_once_though_they_share_no_account(arena):
    for moment in MOMENTS:
        a, b, c, d = await arena.accounts(100, 0, 100, 0)
        command_id = new_id()
        outcomes = await arena.duel(moment, pay(a, b, 30, command_id), pay(c, d, 30, command_id))
        assert (codes(outcomes), await arena.balances(b, d)) in [
            (["committed", "command_id_reused"], [30, 0]),
            (["command_id_reused", "committed"], [0, 30]),
        ]


async def test_one_posting_in_two_envelopes_is_spent_once(arena):
    for moment in MOMENTS:
        payer, *payees = await arena.accounts(100, 0, 0)
        outcomes = await arena.duel(moment, *[await hand_over(arena, payer, payee) for payee in payees])
        assert sorted(codes(outcomes)) == ["committed", "posting_already_consumed"]
        assert sorted(await arena.balances(*payees)) == [0, 100]


async def test_one_envelope_under_two_ids_is_one_transfer(arena):
    for moment, pinned in product(MOMENTS, [False, True]):
        payer, payee = await arena.accounts(100, 0)
        command = await hand_over(arena, payer, payee, pinned)
        one, other = await arena.duel(moment, command, replace(command, command_id=new_id()))
        assert codes([one, other]) == ["committed", "committed"]
        assert one.transfer_id == other.transfer_id
        assert one.duplicate != other.duplicate
        assert await arena.balances(payer, payee) == [0, 100]


async def test_one_transfer_reversed_twice_at_once_is_paid_back_once(arena):
    for moment, modes in product(MOMENTS, [*permutations(ReverseMode), [ReverseMode.VALUE] * 2]):
        payer, payee = await arena.accounts(100, 500)
        [paid] = await arena.first.execute([pay(payer, payee, 30)])
        one, other = await arena.duel(moment, *[Reverse(new_id(), paid.transfer_id, mode) for mode in modes])
        assert codes([one, other]) == ["committed", "committed"]
        assert one.transfer_id == other.transfer_id
        assert one.duplicate != other.duplicate
        assert await arena.balances(payer, payee) == [100, 500]


async def test_one_account_created_twice_at_once_is_the_winners(arena):
    for moment in MOMENTS:
        account = next(arena.ids)
        rivals = [Account(account), Account(account, AccountPolicy.SYSTEM)]
        outcomes = await arena.duel(moment, *[CreateAccount(new_id(), rival) for rival in rivals])
        assert sorted(codes(outcomes)) == ["account_already_exists", "committed"]
        assert await arena.first.account_history(account) == [rivals[codes(outcomes).index("committed")]]


async def test_one_book_created_twice_at_once_is_the_winners(arena):
    for moment in MOMENTS:
        book = next(arena.ids)
        rivals = [Book(book, "one"), Book(book, "other")]
        outcomes = await arena.duel(moment, *[CreateBook(new_id(), rival) for rival in rivals])
        assert sorted(codes(outcomes)) == ["book_already_exists", "committed"]
        assert await arena.first.get_book(book) == rivals[codes(outcomes).index("committed")]


async def test_two_batches_cannot_each_miss_the_account_that_the_other_opened_first(arena):
    """In any one-at-a-time order, the later payment comes after both accounts were opened."""
    for moment in (OWN_ROWS, WRITING):
        left, right = await arena.accounts(10, 10)
        one, other = next(arena.ids), next(arena.ids)
        first = [CreateAccount(new_id(), Account(one)), pay(left, other, 10)]
        second = [CreateAccount(new_id(), Account(other)), pay(right, one, 10)]
        async with arena.held(arena.first, moment, first) as held:
            rival = await arena.as_far_as_it_goes(arena.second, arena.second.execute(second))
        assert "committed" in codes([(await held)[1], (await rival)[1]])


async def hand_over(arena, payer, payee, pinned=False):
    [posting] = await arena.first.postings(payer)
    pins = ((await arena.first.get_account(payee)).snapshot,) if pinned else ()
    return CommitEnvelope(new_id(), Envelope((posting.id,), (NewPosting(payee, USD, posting.value),), pins))

import pytest

from kuatia_core import (
    MONEY_64,
    MONEY_128,
    Account,
    AccountNotFound,
    AccountPolicy,
    InsufficientFunds,
    NewPosting,
    Overflow,
    Posting,
    PostingId,
    TransferBuilder,
    UserData,
    resolve,
)

USD, EUR = 840, 978
ALICE, BOB, CAPPED, UNCAPPED, SYSTEM, BANK = range(1, 7)
ACCOUNTS = {
    account.id: account
    for account in (
        Account(ALICE),
        Account(BOB),
        Account(CAPPED, AccountPolicy.capped_overdraft(-100)),
        Account(UNCAPPED, AccountPolicy.UNCAPPED_OVERDRAFT),
        Account(SYSTEM, AccountPolicy.SYSTEM),
        Account(BANK, AccountPolicy.EXTERNAL),
    )
}


def resolved(builder, *held, money=MONEY_64):
    """Resolves against postings given as (owner, asset, value), whose indexes count from 0."""
    postings = [Posting(PostingId(bytes(32), index), *fields) for index, fields in enumerate(held)]

    def funds(account, asset, amount):
        return [posting for posting in postings if (posting.owner, posting.asset) == (account, asset)]

    return resolve(builder.build(), ACCOUNTS, funds, money)


def spent(envelope):
    return [posting.index for posting in envelope.consumes]


def pay(payer, payee, amount):
    return TransferBuilder().pay(payer, payee, USD, amount)


def test_the_largest_postings_pay_and_the_surplus_is_change():
    envelope = resolved(pay(ALICE, BOB, 70), (ALICE, USD, 10), (ALICE, USD, 30), (ALICE, USD, 50))
    assert spent(envelope) == [2, 1]
    assert envelope.creates == (NewPosting(BOB, USD, 70, ALICE), NewPosting(ALICE, USD, 10))
    assert envelope.account_snapshots == (ACCOUNTS[ALICE].snapshot, ACCOUNTS[BOB].snapshot)


def test_an_exact_payment_makes_no_change_and_pins_only_the_payee():
    envelope = resolved(pay(ALICE, BOB, 50), (ALICE, USD, 50), (ALICE, USD, 50))
    assert spent(envelope) == [0]
    assert envelope.creates == (NewPosting(BOB, USD, 50, ALICE),)
    assert envelope.account_snapshots == (ACCOUNTS[BOB].snapshot,)


def test_a_deposit_spends_nothing():
    envelope = resolved(TransferBuilder().deposit(ALICE, USD, 100, BANK), (BANK, USD, 500))
    assert envelope.consumes == ()
    assert envelope.creates == (NewPosting(BANK, USD, -100), NewPosting(ALICE, USD, 100, BANK))


def test_one_payer_in_two_movements_has_one_debit():
    envelope = resolved(pay(ALICE, BOB, 30).pay(ALICE, SYSTEM, USD, 5), (ALICE, USD, 50))
    assert spent(envelope) == [0]
    assert envelope.creates[2:] == (NewPosting(ALICE, USD, 15),)


def test_debits_are_paid_in_order_of_account_and_asset():
    builder = pay(BOB, ALICE, 1).pay(ALICE, BOB, EUR, 1).pay(ALICE, BOB, USD, 1)
    envelope = resolved(builder, (BOB, USD, 9), (ALICE, EUR, 8), (ALICE, USD, 7))
    assert spent(envelope) == [2, 1, 0]
    assert envelope.creates[3:] == (
        NewPosting(ALICE, USD, 6),
        NewPosting(ALICE, EUR, 7),
        NewPosting(BOB, USD, 8),
    )


def test_what_an_account_receives_cannot_be_spent_in_the_same_transfer():
    with pytest.raises(InsufficientFunds, match="account 2 holds 0"):
        resolved(pay(ALICE, BOB, 10).pay(BOB, ALICE, USD, 10), (ALICE, USD, 10))


@pytest.mark.parametrize("payer", [CAPPED, UNCAPPED])
def test_an_overdraft_account_spends_all_its_credit_and_owes_the_rest(payer):
    envelope = resolved(pay(payer, BOB, 50), (payer, USD, 5), (payer, USD, -7), (payer, USD, 15))
    assert spent(envelope) == [2, 0]
    assert envelope.creates[1:] == (NewPosting(payer, USD, -30),)


@pytest.mark.parametrize("payer", [ALICE, SYSTEM, BANK])
def test_any_other_account_that_falls_short_is_refused(payer):
    with pytest.raises(InsufficientFunds) as refused:
        resolved(pay(payer, BOB, 50), (payer, USD, 49), (payer, EUR, 99))
    assert (refused.value.account, refused.value.available, refused.value.requested) == (payer, 49, 50)


@pytest.mark.parametrize("builder", [pay(404, BOB, 1), pay(UNCAPPED, 404, 1)])
def test_an_unknown_account_is_named(builder):
    with pytest.raises(AccountNotFound, match="404"):
        resolved(builder)


def test_a_net_debit_must_fit_the_ledgers_money():
    builder = pay(UNCAPPED, BOB, MONEY_64.max).pay(UNCAPPED, ALICE, USD, 2)
    with pytest.raises(Overflow):
        resolved(builder)
    assert resolved(builder, money=MONEY_128).creates[-1].value == -MONEY_64.max - 2


def test_attachments_carry_over():
    envelope = resolved(pay(UNCAPPED, BOB, 1).book(7).user_data(UserData(1, 2, 3)).metadata({"a": "b"}))
    assert (envelope.book, envelope.user_data, envelope.metadata) == (7, (1, 2, 3), {"a": b"b"})

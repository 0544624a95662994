import pytest

from kuatia_stream import (
    Account,
    AccountAlreadyClosed,
    AccountAlreadyExists,
    AccountClosed,
    AccountFlags,
    AccountFrozen,
    AccountNotEmpty,
    AccountNotFound,
    Book,
    BookAccountNotAllowed,
    BookAlreadyExists,
    BookAssetNotAllowed,
    BookNotFound,
    BookPolicy,
    Close,
    Commit,
    CreateAccount,
    CreateBook,
    Ledger,
    Overflow,
)
from tests.ledger.bank import ALICE, BANK, BOB, EUR, NOBODY, USD, balances, credit_many, deposit, pay


async def test_each_change_appends_a_version_and_an_event_and_keeps_the_user_s_flags(ledger):
    own = 0xFFFFFF00
    seq = await ledger.store.last_event_seq()
    await ledger.create_account(Account(7, flags=own, book=12345, metadata={"name": b"Dan"}))

    for change in (ledger.unfreeze, ledger.freeze, ledger.freeze, ledger.close):
        await change(7)

    versions = await ledger.account_history(7)
    assert [version.version for version in versions] == [1, 2, 3, 4, 5]
    frozen, closed = AccountFlags.FROZEN, AccountFlags.CLOSED
    assert [version.flags for version in versions] == [own, own, own | frozen, own | frozen, own | closed]
    assert all(version.metadata == {"name": b"Dan"} and version.book == 12345 for version in versions)
    assert await ledger.get_account(7) == versions[-1]
    assert [(event.type, event.account) for event in await ledger.get_events_since(seq)] == [
        (f"account_{what}", 7) for what in ("created", "unfrozen", "frozen", "frozen", "closed")
    ]


async def test_a_closed_account_stays_closed(ledger):
    await ledger.close(ALICE)

    for change in (ledger.freeze, ledger.unfreeze, ledger.close):
        with pytest.raises(AccountAlreadyClosed):
            await change(ALICE)
        with pytest.raises(AccountNotFound):
            await change(NOBODY)
    with pytest.raises(AccountClosed):
        await ledger.commit(deposit(ALICE, 1))
    with pytest.raises(AccountAlreadyExists):
        await ledger.create_account(Account(ALICE))


async def test_even_a_posting_of_zero_keeps_an_account_open(ledger):
    await credit_many(ledger, ALICE, [0])

    with pytest.raises(AccountNotEmpty):
        await ledger.close(ALICE)


async def test_a_freeze_by_another_ledger_holds_at_once_and_so_does_its_end(ledger):
    other = Ledger(ledger.store)
    await ledger.commit(deposit(ALICE, 10))

    await other.freeze(ALICE)
    for transfer in (deposit(ALICE, 1), pay(ALICE, BOB, 10)):
        with pytest.raises(AccountFrozen):
            await ledger.commit(transfer)
    await other.unfreeze(ALICE)
    await ledger.commit(pay(ALICE, BOB, 10))

    assert await balances(ledger) == {BOB: 10, BANK: -10}


async def test_each_command_of_a_batch_sees_those_before_it(ledger):
    in_book = deposit(7, 10)._replace(book=7)
    commands_and_codes = [
        (Commit("early", in_book), "account_not_found"),
        (CreateAccount("open", Account(7)), None),
        (Commit("no book", in_book), "book_not_found"),
        (CreateBook("book", Book(7, "fx")), None),
        (Commit("fund", in_book), None),
        (Close("too soon", 7), "account_not_empty"),
        (Commit("spend", pay(7, BOB, 4)), None),
        (Commit("spend the change", pay(7, BOB, 6)), None),
        (Close("close", 7), None),
        (Commit("late", in_book), "account_closed"),
    ]

    outcomes = await ledger.execute(command for command, _ in commands_and_codes)

    assert [o.error and o.error.code for o in outcomes] == [code for _, code in commands_and_codes]


async def test_a_book_gates_assets_and_accounts(ledger):
    await ledger.create_account(Account(7, flags=0x300))
    await ledger.create_book(Book(7, "dollars", BookPolicy([USD], 0x100, [BANK])))

    await ledger.commit(deposit(7, 10)._replace(book=7))

    for transfer, error in [
        (deposit(7, 10, EUR)._replace(book=7), BookAssetNotAllowed),
        (deposit(ALICE, 10)._replace(book=7), BookAccountNotAllowed),
        (deposit(7, 10)._replace(book=8), BookNotFound),
    ]:
        with pytest.raises(error):
            await ledger.commit(transfer)
    with pytest.raises(BookAlreadyExists):
        await ledger.create_book(Book(7, "again"))
    await ledger.commit(pay(7, ALICE, 10))


async def test_the_default_book_restricts_nothing_until_it_is_created(ledger):
    await ledger.commit(deposit(ALICE, 10, EUR))

    await Ledger(ledger.store).create_book(Book(0, "dollars only", BookPolicy([USD])))

    await ledger.commit(deposit(ALICE, 10))
    with pytest.raises(BookAssetNotAllowed) as raised:
        await ledger.commit(deposit(ALICE, 10, EUR))
    assert (raised.value.book, raised.value.asset) == (0, EUR)


@pytest.mark.parametrize("money_bits", [64, 128])
async def test_a_balance_reaches_the_end_of_the_range_and_no_further(ledger, money_bits):
    most = 2 ** (money_bits - 1) - 1
    await ledger.commit(deposit(ALICE, most))

    with pytest.raises(Overflow):
        await ledger.commit(deposit(ALICE, 1))
    await ledger.commit(deposit(BOB, 1))
    await ledger.commit(pay(ALICE, BOB, most - 1))

    assert await balances(ledger) == {ALICE: 1, BOB: most, BANK: -most - 1}

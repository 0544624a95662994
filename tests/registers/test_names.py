import asyncio
import pickle
from dataclasses import replace

import pytest

from kuatia_core.names import is_account_name, suggested_id
from kuatia_core.planning.requests import Request
from kuatia_stream import (
    Account,
    AccountAlreadyExists,
    AccountNotFound,
    AccountPolicy,
    AdjustHold,
    Book,
    BookPolicy,
    Capture,
    Close,
    Commit,
    Consolidate,
    CreateAccount,
    CreateBook,
    DescribeAsset,
    Freeze,
    InsufficientFunds,
    InvalidCommand,
    Ledger,
    LedgerCtx,
    PayMovementStep,
    PlaceHold,
    RunSaga,
    Saga,
    SetFloor,
    Sweep,
    TransferStep,
    Unfreeze,
    Void,
    decode_account,
)
from tests.registers.steps import ADA, BANK, SHOP, codes, pay

BY_NAME = [
    CreateAccount("open", Account(name="loans:1", policy=AccountPolicy.capped_overdraft(-5))),
    CreateBook("book", Book(3, "cards", BookPolicy(["USD", 978], 0, [ADA, 7]))),
    Commit("pay", pay(10)._replace(book=3)),
    RunSaga("saga", (pay(10), pay(5, SHOP, "loans:1"))),
    PlaceHold("hold", pay(50), 60),
    AdjustHold("adjust", "hold", 60, account=ADA),
    Capture("capture", "hold", 20, account=ADA),
    Void("void", "hold", account=ADA),
    Consolidate("merge", SHOP, "USD"),
    SetFloor("floor", "loans:1", -50),
    Sweep("sweep", "loans:1", 7, "USD"),
    Freeze("freeze", "loans:1"),
    Unfreeze("unfreeze", "loans:1"),
    Close("close", "loans:1"),
    DescribeAsset("describe", "USD"),
]


@pytest.mark.parametrize(
    "name", ["a", "1:2", "e", "1e", "ada@example.com", "+49:170", "0x" + "ab" * 20, "x" * 255, "e3", "a-_.@+"]
)
def test_these_are_names(name):
    assert is_account_name(name)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "12",
        "-1",
        "1.5",
        "1e3",
        "-1.5E-3",
        "0x1F",
        "NaN",
        "a:",
        ":a",
        "a::b",
        "a b",
        "é",
        "a\n",
        "x" * 256,
    ],
)
async def test_these_are_refused(ledger, text):
    with pytest.raises(InvalidCommand, match=r"account\.name: must be up to 255 characters"):
        await ledger.create_account(Account(50, name=text))


def test_the_hash_covers_the_name():
    plain = Account(1, metadata={"k": "text"})
    named = replace(plain, name="ada")

    assert len({plain.snapshot, named.snapshot, replace(plain, name="Ada").snapshot}) == 3
    assert decode_account(named.canonical_bytes()) == named
    assert named.metadata == {"k": b"text"}


@pytest.mark.parametrize("command", BY_NAME, ids=lambda command: command.command_id)
def test_a_command_comes_back_from_the_write_ahead_record_as_it_was_written(command):
    request = Request.of(command)

    assert Request.restore(request.key, request.content) == request


@pytest.mark.parametrize("batch_size", [1, 2, 2000])
async def test_a_name_stands_wherever_an_id_can(ledger, batch_size):
    other = Ledger(ledger.store, batch_size_max=batch_size)

    assert set(await codes(other, *BY_NAME)) == {"committed"}
    assert all(outcome.duplicate for outcome in await other.execute(BY_NAME))
    assert await ledger.balance(SHOP, "USD") == await ledger.balance(7, 840) == 40
    assert (await ledger.get_book(3)).policy == BookPolicy([840, 978], 0, [await ledger.account_id(ADA), 7])
    assert [version.name for version in await ledger.account_history("loans:1")] == ["loans:1"] * 5


async def test_the_ledger_chooses_an_id_and_tells_it_every_time(ledger):
    chosen = await ledger.create_account(Account(name="bob"), command_id="open")

    assert await ledger.create_account(Account(name="bob"), command_id="open") == chosen
    assert (await ledger.get_account("bob")).id == chosen < 2**53
    assert (await ledger.get_outcome("open"))[-3:-1] == (chosen, "bob")
    assert await ledger.names_of([chosen, 7, 404]) == {chosen: "bob", 7: SHOP}


async def test_a_chosen_id_is_never_one_that_is_taken(ledger):
    await ledger.create_account(Account(suggested_id("bob")))

    assert await ledger.create_account(Account(name="bob")) == suggested_id("bob", 1)


async def test_a_name_is_taken_once_and_case_counts(ledger):
    with pytest.raises(AccountAlreadyExists, match="account shops:corner already exists") as refused:
        await ledger.create_account(Account(8, name=SHOP))
    await ledger.create_account(Account(name=SHOP.upper()))

    assert (refused.value.account, refused.value.name) == (7, SHOP)


async def test_of_those_who_race_for_a_name_one_gets_it(ledger):
    rivals = [Ledger(ledger.store) for _ in range(4)]
    opening = [
        codes(each, CreateAccount(f"open-{n}", Account(20 + n, name="x"))) for n, each in enumerate(rivals)
    ]

    assert sorted(await asyncio.gather(*opening)) == [["account_already_exists"]] * 3 + [["committed"]]


async def test_nothing_is_opened_by_being_used_and_the_refusal_stands(ledger):
    early, late = Commit("early", pay(1, payee="bob")), Commit("late", pay(1, payee="bob"))

    told = await codes(ledger, early, CreateAccount("open", Account(name="bob")), late, early)

    assert told == ["account_not_found", "committed", "committed", "account_not_found"]
    error = (await ledger.get_outcome("early")).error
    assert error.to_json() == {
        "code": "account_not_found",
        "message": "account bob does not exist",
        "name": "bob",
    }
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
    with pytest.raises(AccountNotFound, match="account eve does not exist"):
        await ledger.balance("eve", "USD")


async def test_a_name_and_an_id_are_different_content(ledger):
    told = await codes(
        ledger, Commit("a", pay(1)), Commit("a", pay(1, payee=7)), Commit("a", pay(1, asset=840))
    )

    assert told == ["committed", "command_id_reused", "command_id_reused"]


async def test_a_sweep_to_itself_is_seen_through_a_name(ledger):
    assert await codes(ledger, Sweep("sweep", SHOP, 7, "USD")) == ["invalid_command"]


async def test_a_rejection_has_the_name_beside_the_id(ledger):
    with pytest.raises(InsufficientFunds, match=r"account shops:corner holds 0") as refused:
        await ledger.commit(pay(1, SHOP, ADA), command_id="short")

    stored = (await ledger.get_outcome("short")).error
    assert (stored.account, stored.name) == (refused.value.account, refused.value.name) == (7, SHOP)


async def test_an_external_payer_is_pointed_to_deposit_and_told_no_false_balance(ledger):
    await ledger.commit(pay(30, payee=BANK))

    with pytest.raises(InsufficientFunds, match=r"has the policy external.*use deposit") as refused:
        await ledger.commit(pay(50, BANK, ADA))
    assert "30" not in str(refused.value)


async def test_a_step_can_pay_an_account_that_an_earlier_step_opens(ledger):
    class Open:
        async def execute(self, ctx):
            await ctx.ledger.create_account(Account(name="bob"), command_id=ctx.step_id)

        async def compensate(self, ctx):
            await ctx.ledger.close("bob")

    await Saga([Open(), PayMovementStep(ADA, "bob", "USD", 5)]).run(LedgerCtx(ledger))

    assert await ledger.balances("bob") == {840: 5}


async def test_opening_accounts_and_paying_them_takes_few_reads(ledger, monkeypatch):
    batches, reads = ledger._path.context.batches, []
    read = batches.read_batch
    monkeypatch.setattr(batches, "read_batch", lambda needs: reads.append(needs) or read(needs))
    commands = []
    for number in range(200):
        commands += (
            CreateAccount(f"o{number}", Account(name=f"u:{number}")),
            Commit(f"p{number}", pay(1, ADA, f"u:{number}")),
        )

    assert set(await codes(ledger, *commands)) == {"committed"}
    assert len(reads) <= 4


async def test_a_transfer_can_be_resolved_by_name(ledger):
    assert await ledger.resolve(pay(5)) == await ledger.resolve(pay(5, await ledger.account_id(ADA), 7, 840))


def library_saga(*transfers):
    return Saga([TransferStep(transfer) for transfer in transfers])


async def test_a_saga_that_failed_on_a_name_says_so_as_a_command_too(ledger):
    steps = pay(5), pay(5, payee="nobody")
    with pytest.raises(AccountNotFound):
        await library_saga(*steps).run(LedgerCtx(ledger, "saga"))

    assert await codes(ledger, RunSaga("saga", steps), RunSaga("other", steps)) == ["account_not_found"] * 2
    assert await ledger.balance(ADA, "USD") == 10_000


async def test_a_saga_by_name_can_be_resumed_as_a_command(ledger):
    async def crash(ctx):
        raise KeyError

    with pytest.raises(KeyError):
        await library_saga(pay(5), pay(6)).run(LedgerCtx(ledger, "saga"), crash)

    assert await codes(ledger, RunSaga("saga", (pay(5), pay(6)))) == ["committed"]
    assert await ledger.balance(SHOP, "USD") == 11

"""Random commands, against a dictionary of balances and at several batch sizes at once.

One ledger takes each command alone, and is held to the dictionary. The others take the same commands in
batches, and must give the very same receipts, transfer ids included.
"""

import asyncio
from collections import Counter
from itertools import cycle

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from kuatia_stream import (
    Account,
    Close,
    CommandIdReused,
    Commit,
    Consolidate,
    CreateAccount,
    Freeze,
    InMemoryStore,
    Ledger,
    PostgresStore,
    Reverse,
    ReverseMode,
    RunSaga,
    Transfer,
    Unfreeze,
)
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAPPED,
    CAROL,
    EUR,
    FEES,
    FLOOR,
    POLICIES,
    UNCAPPED,
    USD,
    assert_sound,
    credit_many,
    deposit,
    pay,
    receipt_text,
)
from tests.ledger.plain_books import PlainBooks, changes_of
from tests.stores import empty_the_ledger

# What a system or external account can pay depends on its postings, so here they only receive.
PAYERS = st.sampled_from([ALICE, BOB, CAPPED, ALICE, UNCAPPED, CAROL])
ACCOUNTS = st.one_of(PAYERS, st.sampled_from([BOB, ALICE, FEES, BANK]))
ASSETS = st.sampled_from([USD, USD, USD, EUR])
AMOUNTS = st.sampled_from([10, 10, 20, 30, 1, 70, 100])  # few, so that postings tie
DEPOSITS = st.builds(deposit, PAYERS, AMOUNTS, ASSETS)
PAYMENTS = st.builds(pay, PAYERS, ACCOUNTS, AMOUNTS, ASSETS)
COMPOUND = st.lists(PAYMENTS | DEPOSITS, min_size=2, max_size=3).map(
    lambda parts: Transfer(tuple(movement for part in parts for movement in part.movements))
)
TRANSFERS = st.one_of(DEPOSITS, PAYMENTS, COMPOUND)


class Machine(RuleBasedStateMachine):
    def __init__(self, run, batched):
        super().__init__()
        self.run = run
        self.batched = batched
        self.single = Ledger(InMemoryStore(), batch_size_max=1)
        self.plain = PlainBooks()
        self.sent = []
        self.compared = 0
        self.changes = {}
        self.reversals = {}
        for account in sorted(POLICIES.keys() - {CAROL}):
            self.open(account)

    @property
    def new_id(self):
        return f"command-{len(self.sent)}"

    def send(self, command):
        [outcome] = self.run(self.single.execute([command]))
        self.sent.append((command, outcome))
        return outcome, outcome.error and outcome.error.code

    @initialize(deposits=st.lists(DEPOSITS, min_size=6, max_size=12))
    def fund(self, deposits):
        self.commit(deposits)

    @precondition(lambda self: CAROL not in self.plain.policies)
    @rule(account=st.sampled_from([CAROL, ALICE]))
    def open(self, account):
        _, code = self.send(CreateAccount(self.new_id, Account(account, POLICIES[account])))
        assert code == self.plain.open(account, POLICIES[account])

    @rule(transfers=st.lists(TRANSFERS, min_size=3, max_size=8))
    def commit(self, transfers):
        for transfer in transfers:
            outcome, code = self.send(Commit(self.new_id, transfer))
            assert code == self.plain.commit(transfer)
            if code is None:
                self.changes[outcome.transfer_id] = changes_of(transfer)

    @rule(beyond=st.sampled_from([1, 0, -1]), top_up=AMOUNTS)
    def borrow_to_the_floor(self, beyond, top_up):
        room = self.plain.balances[CAPPED, USD] - FLOOR + top_up
        self.commit([deposit(CAPPED, top_up), pay(CAPPED, ALICE, max(1, room + beyond))])

    @rule(steps=st.lists(TRANSFERS, min_size=1, max_size=4))
    def run_saga(self, steps):
        _, code = self.send(RunSaga(self.new_id, tuple(steps)))
        assert code == self.plain.commit_all_or_none(steps)

    @precondition(lambda self: self.changes)
    @rule(age=st.integers(0, 9), mode=st.sampled_from(ReverseMode))
    def reverse(self, age, mode):
        original = list(self.changes)[-1 - age % len(self.changes)]
        outcome, code = self.send(Reverse(self.new_id, original, mode))
        undo = {holding: -change for holding, change in self.changes[original].items()}
        if original in self.reversals:
            assert (outcome.transfer_id, outcome.duplicate) == (self.reversals[original], True)
            return
        if mode is ReverseMode.VALUE:
            undo = {holding: change for holding, change in undo.items() if change}
            assert code == self.plain.apply(undo, {holding: -n for holding, n in undo.items() if n < 0})
        elif code != "posting_not_reversible":
            assert code == self.plain.apply(undo, {})
        if code is None:
            self.reversals[original] = outcome.transfer_id
            self.changes[outcome.transfer_id] = undo

    @rule(account=ACCOUNTS, asset=ASSETS)
    def consolidate(self, account, asset):
        _, code = self.send(Consolidate(self.new_id, account, asset))
        if account not in self.plain.policies:
            assert code == "account_not_found"
        elif code is None:
            assert len(self.run(self.single.postings(account, asset, "active"))) <= 1
        else:
            assert code == self.plain.barred.get(account) == "account_frozen"

    @rule(account=st.sampled_from([BOB, CAROL]), frozen=st.booleans())
    def freeze_or_unfreeze(self, account, frozen):
        _, code = self.send((Freeze if frozen else Unfreeze)(self.new_id, account))
        assert code == self.plain.bar(account, "account_frozen" if frozen else None)

    @precondition(lambda self: len(self.sent) > 30 and "account_closed" not in self.plain.barred.values())
    @rule(account=st.sampled_from([UNCAPPED, CAROL]), settle=st.sampled_from([True, False]))
    def consolidate_and_close(self, account, settle):
        for asset in (USD, EUR):
            if settle and (held := self.plain.balances[account, asset]):
                self.commit([pay(account, FEES, held, asset) if held > 0 else deposit(account, -held, asset)])
            self.consolidate(account, asset)
        _, code = self.send(Close(self.new_id, account))
        assert code == self.plain.bar(account, "account_closed")

    @rule(age=st.integers(0, 20), changed=st.booleans())
    def send_again(self, age, changed):
        originals = [pair for pair in self.sent if not pair[1].duplicate and not is_misuse(pair[1])]
        command, first = originals[-1 - age % len(originals)]
        if changed:
            assert is_misuse(self.send(Commit(command.command_id, deposit(ALICE, 12345)))[0])
        else:
            again, _ = self.send(command)
            assert (receipt_text(again), again.duplicate) == (receipt_text(first), True)

    @rule()
    def run_the_batches(self):
        waiting, self.compared = self.sent[self.compared :], len(self.sent)
        expected = [(receipt_text(outcome), outcome.duplicate) for _, outcome in waiting]
        for ledger in self.batched:
            outcomes = self.run(ledger.execute(command for command, _ in waiting))
            assert [(receipt_text(outcome), outcome.duplicate) for outcome in outcomes] == expected
        holdings = [(account, asset) for account in POLICIES for asset in (USD, EUR)]
        for ledger in [self.single, *self.batched]:
            assert Counter(self.run(ledger.store.get_balances(holdings))) == self.plain.balances

    def teardown(self):
        self.run_the_batches()
        for ledger in self.batched:
            self.run(assert_sound(ledger))


def is_misuse(outcome):
    return isinstance(outcome.error, CommandIdReused)


def search(new_machine, examples):
    fixed = settings(
        max_examples=examples,
        stateful_step_count=40,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(new_machine, settings=fixed)


@pytest.mark.parametrize("third", [45, 40])
async def test_change_made_in_a_batch_does_not_overtake_a_stored_posting_that_was_not_read(ledger, third):
    await credit_many(ledger, ALICE, [50, 50, third])
    [*_, unread] = await ledger.postings(ALICE)

    _, second = await ledger.execute(
        [Commit("first", pay(ALICE, BOB, 60)), Commit("second", pay(ALICE, BOB, 1))]
    )

    assert (await ledger.get_transfer(second.transfer_id)).envelope.consumes == (unread.id,)


def test_in_memory_the_ledger_matches_a_dictionary_at_any_batch_size():
    with asyncio.Runner() as runner:
        search(
            lambda: Machine(runner.run, [Ledger(InMemoryStore(), batch_size_max=n) for n in (2, 7, 1000)]), 30
        )


def test_on_postgres_the_ledger_matches_a_dictionary_at_any_batch_size(kuatia_database_url):
    sizes = cycle([1000, 3, 20])
    stores = []

    def new_machine():
        while stores:
            runner.run(stores.pop().close())
        runner.run(empty_the_ledger(kuatia_database_url))
        stores.append(runner.run(PostgresStore.connect(kuatia_database_url)))
        return Machine(runner.run, [Ledger(stores[0], batch_size_max=next(sizes))])

    with asyncio.Runner() as runner:
        runner.run(PostgresStore.migrate(kuatia_database_url))
        try:
            search(new_machine, 6)
        finally:
            for store in stores:
                runner.run(store.close())

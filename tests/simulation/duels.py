"""Races that random commands seldom run: each aims at one kind of fact, on an account of its own."""

from kuatia_core import (
    Account,
    AccountPolicy,
    Asset,
    Book,
    Capture,
    Close,
    ClosePeriod,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateAsset,
    CreateBook,
    Envelope,
    Freeze,
    NewPosting,
    PlaceHold,
    PostingId,
    Refund,
    Reverse,
    ReverseMode,
    RunSaga,
    SetFloor,
    Sweep,
    TransferBuilder,
    Void,
)

BANK = 99
_ASSET = 1


class Duel:
    """A method for each duel. It returns the commands that must be done first, and then the rivals."""

    def __init__(self, world, account):
        self._world = world
        self._account = account
        self._count = 0

    def copies(self):
        deposit = self._commit(self._deposit(10))
        return [self._open()], [deposit, deposit]

    def freeze_and_credit(self):
        return [self._open()], [Freeze(self._id(), self._account), self._commit(self._deposit(10))]

    def close_and_credit(self):
        return [self._open()], [Close(self._id(), self._account), self._commit(self._deposit(10))]

    def close_and_last_debit(self):
        rivals = [Close(self._id(), self._account), self._commit(self._withdrawal(10))]
        return [self._open(), self._commit(self._deposit(10))], rivals

    def merge_and_credit(self):
        first, second, third = (self._commit(self._deposit(10)) for _ in range(3))
        return [self._open(), first, second], [Consolidate(self._id(), self._account, _ASSET), third]

    def debit_and_credit(self):
        policies = [AccountPolicy.NO_OVERDRAFT, AccountPolicy.capped_overdraft(-5), AccountPolicy.SYSTEM]
        debit, credit = self._withdrawal(20), self._deposit(self._world.random.choice([1, 10, 20]))
        return [self._open(self._world.random.choice(policies))], [self._commit(debit), self._commit(credit)]

    def short_saga_and_credit(self):
        steps = self._deposit(5), self._withdrawal(20)
        rivals = [
            RunSaga(self._id(), steps),
            self._commit(self._deposit(1)),
            self._commit(self._withdrawal(5)),
        ]
        return [self._open()], rivals

    def doomed_saga_and_freeze(self):
        steps = *[self._deposit(5)] * 4, self._withdrawal(50)
        return [self._open()], [RunSaga(self._id(), steps), Freeze(self._id(), self._account)]

    def credits_past_the_range(self):
        most, payer = self._world.store.money.max, self._account + 1000
        credits = [self._deposit(most, self._account), self._deposit(most, self._account, payer)]
        opening = [self._open(), CreateAccount(self._id(), Account(payer, AccountPolicy.EXTERNAL))]
        return opening, [*map(self._commit, credits)]

    def book_and_its_use(self):
        booked = self._commit(self._deposit(10)._replace(book=self._account))
        return [self._open()], [CreateBook(self._id(), Book(self._account, "new")), booked]

    def transfer_and_its_reversal(self):
        envelope = self._foreseeable()
        reversal = Reverse(self._id(), envelope.id, self._world.random.choice(list(ReverseMode)))
        return [self._open()], [CommitEnvelope(self._id(), envelope), reversal]

    def posting_and_its_spending(self):
        envelope = self._foreseeable()
        spending = Envelope((PostingId(envelope.id, 0),), (NewPosting(BANK, _ASSET, 10),))
        return [self._open()], [CommitEnvelope(self._id(), each) for each in (envelope, spending)]

    def capture_and_void(self):
        first = [
            self._open(),
            self._commit(self._deposit(10)),
            hold := self._hold(10, self._world.random.choice([None, 1])),
        ]
        return first, [
            Capture(self._id(), hold.command_id, 6),
            Void(self._id(), hold.command_id),
            Capture(self._id(), hold.command_id, 6),
        ]

    def hold_and_its_capture(self):
        hold = self._hold(10)
        return [self._open(AccountPolicy.UNCAPPED_OVERDRAFT)], [hold, Capture(self._id(), hold.command_id)]

    def hold_and_debit(self):
        policy = self._world.random.choice(
            [AccountPolicy.NO_OVERDRAFT, AccountPolicy.capped_overdraft(-1), AccountPolicy.SYSTEM]
        )
        return [self._open(policy), self._commit(self._deposit(10))], [
            self._hold(6),
            self._commit(self._withdrawal(6)),
            self._hold(6),
        ]

    def void_and_debit(self):
        first = [self._open(), self._commit(self._deposit(10)), hold := self._hold(6)]
        return first, [Void(self._id(), hold.command_id), self._commit(self._withdrawal(10))]

    def close_and_hold(self):
        return [self._open(AccountPolicy.UNCAPPED_OVERDRAFT)], [
            Close(self._id(), self._account),
            self._hold(10),
        ]

    def close_and_void(self):
        first = [self._open(AccountPolicy.UNCAPPED_OVERDRAFT), hold := self._hold(10)]
        return first, [Close(self._id(), self._account), Void(self._id(), hold.command_id)]

    def two_refunds(self):
        loan = self._commit(self._withdrawal(10))
        rivals = [Refund(self._id(), of=loan.command_id, amount=6) for _ in range(2)]
        return [self._open(AccountPolicy.UNCAPPED_OVERDRAFT), loan], rivals

    def sweep_and_credit(self):
        rivals = [
            Sweep(self._id(), self._account, BANK, _ASSET, keep=self._world.random.choice([0, 10])),
            self._commit(self._deposit(5)),
        ]
        return [self._open(), self._commit(self._deposit(10))], rivals

    def floor_and_first_loan(self):
        rivals = [SetFloor(self._id(), self._account, -5), self._commit(self._withdrawal(10))]
        return [self._open(AccountPolicy.capped_overdraft(-10))], rivals

    def name_and_its_use(self):
        name = f"duel:{self._account}"
        credit = TransferBuilder().deposit(name, _ASSET, 10, BANK).build()
        return [], [CreateAccount(self._id(), Account(name=name)), self._commit(credit)]

    def two_accounts_of_one_name(self):
        ids = self._account, self._account + 1000
        return [], [CreateAccount(self._id(), Account(id, name=f"duel:{self._account}")) for id in ids]

    def code_and_its_use(self):
        asset = Asset(self._account, f"D{self._account}", 2)
        return [self._open()], [CreateAsset(self._id(), asset), self._commit(self._deposit(10, asset.code))]

    def two_assets_of_one_code(self):
        ids = self._account, self._account + 1000
        return [], [CreateAsset(self._id(), Asset(id, f"D{self._account}", 2)) for id in ids]

    def closing_and_late_payment(self):
        now = self._world.last_recorded
        late = Commit(self._id(), self._deposit(10), now - self._world.random.choice([0, 1, 1]))
        return [self._open()], [ClosePeriod(self._id(), now), late]

    def two_closings(self):
        now = self._world.last_recorded
        return [self._open()], [
            ClosePeriod(self._id(), now - self._world.random.choice([0, 1])) for _ in range(2)
        ]

    def _hold(self, amount, expires_in_s=None):
        return PlaceHold(self._id(), self._withdrawal(amount), expires_in_s)

    def _foreseeable(self):
        """It is pinned, so its id is known before it is committed."""
        creates = NewPosting(self._account, _ASSET, 10), NewPosting(BANK, _ASSET, -10)
        return Envelope((), creates, (Account(self._account, AccountPolicy.NO_OVERDRAFT).snapshot,))

    def _open(self, policy=AccountPolicy.NO_OVERDRAFT):
        return CreateAccount(self._id(), Account(self._account, policy))

    def _deposit(self, amount, asset=_ASSET, payer=BANK):
        return TransferBuilder().deposit(self._account, asset, amount, payer).build()

    def _withdrawal(self, amount):
        return TransferBuilder().withdraw(self._account, _ASSET, amount, BANK).build()

    def _commit(self, transfer):
        return Commit(self._id(), transfer)

    def _id(self):
        self._count += 1
        return f"duel {self._account}.{self._count}"


DUELS = [name for name in vars(Duel) if not name.startswith("_")]

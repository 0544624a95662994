"""All that happens to the kept ledger. It runs on the released code only: see `write_fixtures.py`."""

import json
from contextlib import suppress

from kuatia_stream import (
    Account,
    AccountPolicy,
    Book,
    BookPolicy,
    Close,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Envelope,
    Freeze,
    Ledger,
    LedgerCtx,
    NewPosting,
    PostingId,
    PostingStatus,
    Reverse,
    ReverseMode,
    RunSaga,
    TransferBuilder,
    Unfreeze,
    UserData,
)
from kuatia_topics import encode_command
from tests.ledger.watched_store import END_OF_UNIT, Crash, WatchedStore, crash_after

from .library_sagas import BANK, USD, Stopped, order
from .reads import receipt

EUR, TOKEN = 978, 2**32 - 1
ADA, BEN, CAPPED, UNCAPPED, THAWED, CLOSED, FROZEN, FEES = 1, 2, 3, 4, 5, 6, 7, 98
LOWEST, HIGHEST, NOBODY = -(2**63), 2**63 - 1, 404
CARDS, CARD_HOLDER = 3, 512
# Whatever is left unfinished has accounts of its own, so the order in which it is finished does not matter.
OWN_ACCOUNTS = range(10, 34)
NO_HASH = bytes(32)


def pay(payer, payee, amount, asset=USD):
    return TransferBuilder().pay(payer, payee, asset, amount)


def deposit(to, amount, asset=USD):
    return TransferBuilder().deposit(to, asset, amount, BANK)


def commit(command_id, builder):
    return Commit(command_id, builder.build())


def saga(command_id, *builders):
    return RunSaga(command_id, tuple(builder.build() for builder in builders))


def as_json(command):
    return json.loads(encode_command(command))


class Story:
    def __init__(self, store):
        self.store = store
        self.ledger = Ledger(store)
        self.answered = []
        self.cut_off = []
        self.stopped_commands = []
        self.library_sagas = []

    async def tell(self):
        await self.open_accounts()
        await self.make_payments()
        await self.commit_envelopes()
        await self.reverse_transfers()
        await self.be_refused()
        await self.run_saga_commands()
        await self.overtake_a_commit()
        await self.run_library_sagas()
        await self.stop_saga_commands()
        await self.cut_off_batches()

    async def run(self, *commands, ledger=None, error=None):
        """Run commands as one batch, keep their receipts, and return the last one's transfer."""
        for command, outcome in zip(commands, await (ledger or self.ledger).execute(commands), strict=True):
            assert (outcome.error and outcome.error.code) == error, outcome
            self.answered.append({"command": as_json(command), "receipt": receipt(outcome)})
        return outcome.transfer_id

    async def crash(self, work, when):
        """Run `work` on a ledger that dies after the first transaction that makes `when` true."""

        async def after(name):
            if name == END_OF_UNIT and await when():
                raise Crash

        with suppress(Crash):
            await work(Ledger(WatchedStore(self.store, after)))
            raise AssertionError("the ledger did not crash")

    async def crash_once_reserved(self, work):
        pending = len(await self.store.list_saga_heads())

        async def has_a_new_record():
            return len(await self.store.list_saga_heads()) > pending

        await self.crash(work, has_a_new_record)

    async def crash_once_paid(self, command, payee):
        await self.crash(lambda ledger: ledger.execute([command]), lambda: self.ledger.balance(payee, USD))

    async def largest(self, account):
        postings = await self.ledger.postings(account, USD, PostingStatus.ACTIVE)
        return max(postings, key=lambda posting: posting.value)

    async def open_accounts(self):
        attached = {"user_data": UserData(2**128 - 1, 2**64 - 1, 7), "metadata": {"näme": b"A\0da"}}
        accounts = [
            Account(BANK, AccountPolicy.EXTERNAL),
            Account(FEES, AccountPolicy.SYSTEM),
            Account(ADA, flags=CARD_HOLDER, book=CARDS, **attached),
            Account(CAPPED, AccountPolicy.capped_overdraft(-500)),
            Account(UNCAPPED, AccountPolicy.UNCAPPED_OVERDRAFT),
            *map(Account, (BEN, THAWED, CLOSED, FROZEN, LOWEST, HIGHEST, *OWN_ACCOUNTS)),
        ]
        await self.run(*(CreateAccount(f"open-{account.id}", account) for account in accounts))
        await self.run(
            CreateBook("book-cards", Book(CARDS, "cards", BookPolicy([EUR], CARD_HOLDER, [BANK]))),
            CreateBook("book-any", Book(-4, "it's \\ ünrestricted")),
            Freeze("freeze", THAWED),
            Unfreeze("unfreeze", THAWED),
            Freeze("freeze-for-good", FROZEN),
            Close("close", CLOSED),
        )

    async def make_payments(self):
        await self.run(
            commit("fund-ada", deposit(ADA, 10_000)), commit("card", deposit(ADA, 900, EUR).book(CARDS))
        )
        await self.run(*(commit(f"rent-{month}", pay(ADA, BEN, 100 + month)) for month in range(6)))
        sale = pay(ADA, BEN, 194).pay(ADA, FEES, USD, 6).pay(ADA, BEN, EUR, 50).user_data(UserData(1, 2, 3))
        await self.run(
            commit("sale 'ñ' \\ 🧾", sale.metadata({"note": "a\0b", "raw": b"\xff\x00\xfe"})),
            commit("withdraw", TransferBuilder().withdraw(BEN, USD, 150, BANK)),
            commit("borrow", pay(CAPPED, THAWED, 300)),
            commit("borrow-more", pay(UNCAPPED, LOWEST, 5000)),
            commit("far", pay(LOWEST, HIGHEST, 1)),
            commit("to-oneself", pay(ADA, ADA, 5)),
            commit("raw", TransferBuilder().movement(FEES, FEES, EUR, -9).movement(FEES, BEN, EUR, 9)),
        )
        huge = 2 ** (self.store.money.bits - 2) + 1
        await self.run(commit("mint", deposit(HIGHEST, huge, TOKEN)))
        await self.run(commit("move-tokens", pay(HIGHEST, ADA, huge // 3, TOKEN)))
        await self.run(commit("mint-too-much", deposit(HIGHEST, huge, TOKEN)), error="overflow")
        await self.run(Consolidate("merge", BEN, USD), Consolidate("merge-nothing", THAWED, EUR))

    async def commit_envelopes(self):
        async def split(**fields):
            posting = await self.largest(ADA)
            creates = NewPosting(BEN, USD, 10, ADA), NewPosting(ADA, USD, posting.value - 10)
            return Envelope((posting.id,), creates, **fields)

        unpinned = await split(metadata={"k": b"\0"})
        await self.run(CommitEnvelope("unpinned", unpinned))
        await self.run(CommitEnvelope("unpinned-again", unpinned))
        snapshots = tuple([(await self.ledger.get_account(account)).snapshot for account in (ADA, BEN)])
        pinned = await split(account_snapshots=snapshots)
        await self.run(CommitEnvelope(pinned.id.hex(), pinned))

        posting, stale = await self.largest(ADA), (await self.ledger.account_history(THAWED))[0].snapshot
        whole = NewPosting(THAWED, USD, posting.value)
        for error, envelope in {
            "empty_transfer": Envelope(),
            "posting_not_found": Envelope((PostingId(NO_HASH, 0),), (whole,)),
            "posting_already_consumed": Envelope(pinned.consumes, (whole,)),
            "duplicate_consumed_posting": Envelope((posting.id, posting.id), (whole,)),
            "conservation_violation": Envelope((posting.id,), (whole, whole)),
            "account_version_mismatch": Envelope((posting.id,), (whole,), (stale,)),
            "negative_posting_not_allowed": Envelope((), (NewPosting(ADA, USD, -1), NewPosting(BEN, USD, 1))),
        }.items():
            await self.run(CommitEnvelope(error, envelope), error=error)

    async def reverse_transfers(self):
        mistake = await self.run(commit("mistake", pay(ADA, BEN, 77)))
        undone = await self.run(Reverse("undo", mistake))
        await self.run(Reverse("undo-again", mistake, ReverseMode.VALUE))
        await self.run(Reverse("redo", undone))
        purchase = await self.run(commit("purchase", pay(ADA, BEN, 40)))
        await self.run(commit("spend-the-change", pay(ADA, THAWED, 1)))
        await self.run(Reverse("too-late", purchase), error="posting_not_reversible")
        refund = await self.run(Reverse("refund", purchase, ReverseMode.VALUE))
        await self.run(Reverse("take-the-refund-back", refund, ReverseMode.VALUE))
        await self.run(commit("reversible", deposit(THAWED, 33, EUR)))

    async def be_refused(self):
        for error, builder in {
            "insufficient_funds": pay(BEN, ADA, 10**9),
            "overdraft_exceeded": pay(CAPPED, ADA, 201),
            "account_not_found": pay(ADA, NOBODY, 1),
            "account_frozen": pay(ADA, FROZEN, 1),
            "account_closed": pay(ADA, CLOSED, 1),
            "book_not_found": pay(ADA, BEN, 1).book(NOBODY),
            "book_asset_not_allowed": deposit(ADA, 1).book(CARDS),
            "book_account_not_allowed": pay(ADA, BEN, 1, EUR).book(CARDS),
        }.items():
            await self.run(commit(error, builder), error=error)
        for command in (
            CreateAccount("account_already_exists", Account(ADA)),
            CreateBook("book_already_exists", Book(CARDS, "other")),
            Close("account_not_empty", ADA),
            Unfreeze("account_already_closed", CLOSED),
            Reverse("transfer_not_found", NO_HASH),
        ):
            await self.run(command, error=command.command_id)

    async def run_saga_commands(self):
        await self.run(saga("saga-done", deposit(BEN, 70), pay(BEN, ADA, 70)))
        await self.run(saga("saga-failed", pay(ADA, BEN, 8), pay(BEN, FROZEN, 8)), error="account_frozen")
        stuck = saga("saga-stuck", pay(ADA, 10, 9), pay(10, BEN, 9))
        await self.crash_once_paid(stuck, 10)
        await self.run(Freeze("freeze-midway", 10))
        await self.run(stuck, error="compensation_failed")

    async def overtake_a_commit(self):
        """As between two workers: the transfer with the lower number gets the later event."""

        async def after(name):
            if name == "store_transfers":
                await self.run(commit("overtaking", pay(UNCAPPED, HIGHEST, 2)))

        await self.run(commit("overtaken", pay(ADA, BEN, 3)), ledger=Ledger(WatchedStore(self.store, after)))

    async def run_library_sagas(self):
        for saga_id, buyer, fails, stop_at in (
            ("order-done", 11, False, None),
            ("order-failed", 13, True, None),
            ("order-midway", 15, False, "book order-midway/2"),
            ("order-turning-back", 17, True, "cancel order-turning-back/1"),
        ):
            kept = {"saga_id": saga_id, "order": {"buyer": buyer, "shop": buyer + 1, "fails": fails}}
            self.library_sagas.append(kept)

            async def save(ctx, kept=kept):
                kept["dump"] = ctx.dump()

            with suppress(Stopped, ConnectionError):
                steps = order(**kept["order"], calls=[], stop_at=stop_at)
                await steps.run(LedgerCtx(self.ledger, saga_id), save)

        bound = {"saga_id": "order-bound", "order": {"buyer": 19, "shop": 20, "fails": False}, "dump": None}
        self.library_sagas.append(bound)
        steps = order(**bound["order"], calls=[])
        await self.crash_once_reserved(lambda ledger: steps.run(LedgerCtx(ledger, "order-bound")))

    async def stop_saga_commands(self):
        between = saga("saga-between-steps", deposit(21, 50), pay(21, 22, 30))
        doomed = saga("saga-to-turn-back", deposit(23, 50), pay(23, 24, 51))
        reserved = saga("saga-step-reserved", deposit(25, 50), pay(25, 26, 30), pay(26, 25, 1))
        await self.crash_once_paid(between, 21)
        await self.crash_once_paid(doomed, 23)
        await self.crash(
            lambda ledger: ledger.execute([reserved]),
            lambda: self.ledger.postings(25, USD, PostingStatus.PENDING_INACTIVE),
        )
        self.stopped_commands += map(as_json, (between, doomed, reserved))

    async def cut_off_batches(self):
        await self.run(commit("fund-27", deposit(27, 500)), commit("fund-28", deposit(28, 40)))
        await self.run(commit("fund-30", deposit(30, 500)), commit("fund-30-again", deposit(30, 20)))
        regretted = await self.run(commit("regretted", deposit(32, 15)))
        workers = [
            commit("worker-pay", pay(27, 28, 120).metadata({"note": "a\0b"})),
            commit("worker-pay-on", pay(28, 29, 150)),
            commit("worker-too-much", pay(29, 27, 151)),
            CreateAccount("worker-open", Account(40)),
            commit("worker-pay-the-new", pay(27, 40, 5)),
        ]
        await self.ledger.claim([0, 1], "earlier-worker")
        fence = await self.ledger.claim([0], "last-worker")
        await self.crash_once_reserved(lambda ledger: ledger.execute(workers, fence))

        librarys = [
            commit("library-pay", pay(30, 31, 510)),
            Reverse("library-undo", regretted),
            Freeze("library-freeze", 33),
            CreateBook("library-book", Book(5, "late")),
        ]
        # It dies inside finalize, which leaves the sequence of transfer numbers ahead of the table.
        await crash_after(self.store, "store_transfers", librarys)
        self.cut_off += map(as_json, workers + librarys)

"""Commands of every type over a few accounts, made up as the run goes, so they can name what it has made."""

import asyncio
from dataclasses import replace
from itertools import cycle

from kuatia_core import (
    Account,
    AccountPolicy,
    AdjustHold,
    Asset,
    Book,
    BookPolicy,
    Capture,
    Close,
    ClosePeriod,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateAsset,
    CreateBook,
    DescribeAsset,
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
    Unfreeze,
    Void,
)
from kuatia_core.planning.keys import reversal_key, step_key
from tests.simulation.duels import BANK, DUELS, Duel
from tests.simulation.registers import FAR_FUTURE_MS, respell

_FIRST_DUELLIST = 100
_MEMBER_FLAG = 1 << 8
_NO_SUCH_HASH = bytes(32)


class Workload:
    def __init__(self, world):
        self._world = world
        self._random = random = world.random
        self._accounts = range(1, world.conditions.accounts + 1)
        self._theme = world.conditions.theme
        self._sent = []
        usual = {
            self._payment: 10,
            self._deposit: 4,
            self._several_movements: 3,
            self._saga: 1.5,
            self._reversal: 3,
            self._envelope: 3,
            self._consolidation: 1,
            self._freeze: 0.7,
            self._unfreeze: 1.5,
            self._close: 0.5,
            self._late_account: 1,
            self._book: 1,
            **dict.fromkeys(holds := (self._hold, self._capture, self._adjustment, self._void), 1.5),
            self._refund: 2,
            self._sweep: 1,
            self._new_floor: 1,
            self._registration: 0.7,
            self._description: 0.3,
            self._closing: 1,
        }
        usual |= {
            "floors": {self._payment: 20, self._loan: 80},
            "closing": {self._deposit: 20, self._close: 8, self._freeze: 8, self._unfreeze: 8},
            "holds": dict(zip(holds, (30, 30, 10, 10), strict=True)),
            "refunds": {self._refund: 40},
            "periods": {self._closing: 12},
            "sagas": {self._saga: 8},
            "undoing": {self._doomed_saga: 30},
        }.get(self._theme, {})
        self._makers = list(usual)
        self._weights = [weight * random.choice([0.1, 1, 1, 3]) for weight in usual.values()]

    async def run(self):
        world, random = self._world, self._random
        await self._open_accounts()
        for number in range(world.conditions.commands):
            if self._theme in DUELS or (self._theme == "duels" and number % 2):
                await self._duel(Duel(world, _FIRST_DUELLIST + number))
                continue
            command = await self._next(f"c{number}")
            self._sent.append(command)
            for lane in random.sample(world.lanes, random.choice([1, 1, 1, 1, 1, 2])):
                world.send(command, lane)
            if isinstance(command, RunSaga) and (self._theme == "undoing" or random.random() < 0.2):
                await self._meddle(command, f"m{number}")
            if random.random() < 0.2 or (self._theme == "floors" and number % 4 == 3):
                await asyncio.sleep(random.expovariate(1 / 0.05))
        world.all_sent = True
        world.announce()

    async def _open_accounts(self):
        world, lane = self._world, self._random.choice(self._world.lanes)
        world.send(CreateAccount("open bank", Account(BANK, AccountPolicy.EXTERNAL)), lane)
        for account in self._accounts:
            world.send(CreateAccount(f"open {account}", self._new_account(account)), lane)
        if world.conditions.labelled:
            world.send(CreateAsset("register 1", Asset(1, "A1", 2)), lane)
        for account in self._accounts:
            parts = [0, 0, 0, 1] if self._theme in ("floors", "closing") else [0, 1, 1, 3]
            for part in range(self._random.choice(parts)):
                deposit = TransferBuilder().deposit(account, self._asset(), self._amount(), BANK).build()
                world.send(Commit(f"fund {account}.{part}", deposit), lane)
        if self._random.random() < 0.9:  # or else the first payments race the accounts
            await self._drain(lane)

    async def _drain(self, lane):
        while lane.offset < len(lane.commands):  # noqa: ASYNC110
            await asyncio.sleep(0.05)

    async def _duel(self, duel):
        world, random = self._world, self._random
        first, rivals = getattr(duel, self._theme if self._theme in DUELS else random.choice(DUELS))()
        lane = random.choice(world.lanes)
        for command in first:
            world.send(command, lane)
        await self._drain(lane)
        for command, lane in zip(rivals, cycle(random.sample(world.lanes, len(world.lanes)))):
            world.send(command, lane)

    async def _meddle(self, saga, prefix):
        """Reverse a step as soon as it shows, then that reversal, and so on, while the saga may still run."""
        world, random = self._world, self._random
        index = random.randrange(len(saga.steps) - 1)
        key = step_key(saga.command_id, str(index))
        for number in range(random.randint(1, 4)):
            if (transfer_id := await self._transfer_under(key)) is None:
                return
            if number == 0 and random.random() < 0.3:  # or else spend it, so that only its value can go back
                _, payee, asset, _ = saga.steps[index].movements[-1]
                world.send(Consolidate(f"{prefix}.merge", payee, asset), random.choice(world.lanes))
                return
            key = reversal_key(transfer_id)
            if not await world.store.get_outcomes([key]):
                reversal = Reverse(f"{prefix}.{number}", transfer_id, random.choice(list(ReverseMode)))
                world.send(reversal, random.choice(world.lanes))

    async def _transfer_under(self, key):
        for attempt in range(60):
            if found := await self._world.store.get_outcomes([key]):
                return found[0].transfer_id
            await asyncio.sleep(0.0001 * attempt * (attempt % 4 == 0))
        return None

    async def _next(self, command_id):
        random, draw = self._random, self._random.random()
        if self._sent and draw < 0.2:
            earlier = random.choice(self._sent[-3:])
            if draw < 0.04:
                return earlier
            if draw < 0.14:
                return replace(earlier, command_id=command_id)
            command_id = earlier.command_id
        [make] = random.choices(self._makers, self._weights)
        return self._dated(self._labelled(await make(command_id)))

    def _labelled(self, command):
        """Not every account has a name, nor every asset a code."""
        if not self._world.conditions.labelled:
            return command

        def sometimes(form):
            return lambda ref: form.format(ref) if ref != BANK and self._random.random() < 0.4 else ref

        return respell(command, sometimes("user:{}"), sometimes("A{}"))

    def _dated(self, command):
        if hasattr(command, "effective_at") and self._random.random() < (
            0.7 if self._theme == "periods" else 0.1
        ):
            return replace(command, effective_at=self._moment())
        return command

    def _moment(self):
        """Round moments meet closings exactly, and the odd millisecond misses them by one."""
        if self._random.random() < 0.05:
            return FAR_FUTURE_MS
        return self._world.last_recorded // 1000 * 1000 - self._random.choice([0, 0, 1, 1000, 1001])

    async def _payment(self, command_id):
        return Commit(command_id, self._transfer(self._add_payment))

    async def _loan(self, command_id):
        """Every few commands meet a fresh floor. They reserve nothing, so only the lock parts them."""
        asset, amount = 1 + len(self._sent) // 4, self._random.choice([20, 25, 26, 30, 50])
        transfer = TransferBuilder().withdraw(1, asset, amount, BANK)
        return Commit(command_id, transfer.build())

    async def _deposit(self, command_id):
        return Commit(command_id, self._transfer(self._add_deposit))

    async def _several_movements(self, command_id):
        kinds = [self._add_payment] * 4 + [self._add_deposit] * 2 + [self._add_raw_movement]
        return Commit(command_id, self._transfer(*self._random.choices(kinds, k=self._random.randint(1, 3))))

    async def _saga(self, command_id):
        kinds = self._random.choices(
            [self._add_payment, self._add_deposit], [2, 1], k=self._random.randint(2, 3)
        )
        if self._random.random() < 0.4:
            kinds[-1] = self._add_large_payment
        return RunSaga(command_id, tuple(map(self._transfer, kinds)))

    async def _doomed_saga(self, command_id):
        kinds = [*[self._add_deposit] * self._random.randint(1, 5), self._add_large_payment]
        return RunSaga(command_id, tuple(map(self._transfer, kinds)))

    async def _reversal(self, command_id):
        return Reverse(command_id, await self._recent_transfer(), self._random.choice(list(ReverseMode)))

    async def _envelope(self, command_id):
        random, store = self._random, self._world.store
        transfer_id = await self._recent_transfer()
        consumes = tuple(
            PostingId(transfer_id, random.randrange(2)) for _ in range(random.choice([1, 1, 1, 2]))
        )
        creates = [
            NewPosting(self._account(), posting.asset, posting.value, posting.owner)
            for posting in await store.get_postings(consumes)
        ]
        if random.random() < 0.2:
            consumes, asset, amount = (), self._asset(), random.choice([0, 10])
            creates = [
                NewPosting(self._account(), asset, -amount),
                NewPosting(self._account(), asset, amount),
            ]
        if random.random() < 0.05:
            creates = creates[1:]
        pinned = await store.get_accounts([self._account()]) if random.random() < 0.4 else []
        snapshots = tuple(account.snapshot for account in pinned)
        return CommitEnvelope(command_id, Envelope(consumes, tuple(creates), snapshots))

    async def _consolidation(self, command_id):
        return Consolidate(command_id, self._random.choice([self._account(), BANK]), self._asset())

    async def _freeze(self, command_id):
        return Freeze(command_id, self._account())

    async def _unfreeze(self, command_id):
        frozen = [account.id for account in await self._world.store.list_accounts() if account.is_frozen]
        return Unfreeze(command_id, self._random.choice(frozen or self._accounts))

    async def _close(self, command_id):
        return Close(command_id, self._random.choice([self._account(), self._accounts.stop]))

    async def _late_account(self, command_id):
        account = self._new_account(self._accounts.stop)
        if account.name and self._random.random() < 0.5:
            account = replace(account, id=None, name=f"user:{self._account()}")
        return CreateAccount(command_id, account)

    async def _registration(self, command_id):
        return CreateAsset(command_id, Asset(self._asset(), f"A{self._asset()}", 2))

    async def _description(self, command_id):
        return DescribeAsset(command_id, self._asset())

    async def _closing(self, command_id):
        return ClosePeriod(command_id, self._moment())

    async def _book(self, command_id):
        policies = [BookPolicy(), BookPolicy([2]), BookPolicy((), _MEMBER_FLAG, [1, BANK])]
        return CreateBook(command_id, Book(7, command_id, self._random.choice(policies)))

    async def _hold(self, command_id):
        transfer = self._transfer(*[self._add_payment] * self._random.choice([1, 1, 1, 2]))
        await asyncio.sleep(
            0.02 * (self._theme == "holds")
        )  # so that the next commands can name earlier ones
        return PlaceHold(command_id, transfer, self._random.choice([None, 1, 1, 5]))

    async def _capture(self, command_id):
        amount = self._random.choice([None, 1, 5, 10])
        return Capture(command_id, self._recent(PlaceHold), amount, final=self._random.random() < 0.2)

    async def _adjustment(self, command_id):
        amount, lifetime = self._random.choice([(None, 5), (self._amount(), None), (5, 1)])
        return AdjustHold(command_id, self._recent(PlaceHold), amount, expires_in_s=lifetime)

    async def _void(self, command_id):
        return Void(command_id, self._recent(PlaceHold), account=self._random.choice([None, None, 1]))

    async def _refund(self, command_id):
        amount = self._random.choice([None, 1, 5, 6, 10])
        if self._random.random() < 0.5:
            return Refund(command_id, of=self._recent(Commit | Capture), amount=amount)
        return Refund(command_id, transfer_id=await self._recent_transfer(), amount=amount)

    async def _sweep(self, command_id):
        keep, most = self._random.choice([0, 10]), self._random.choice([None, 10])
        return Sweep(command_id, self._account(), BANK, self._asset(), keep=keep, max=most)

    async def _new_floor(self, command_id):
        return SetFloor(command_id, self._account(), self._random.choice([0, -10, -20, -50]))

    def _recent(self, kind):
        ids = [each.command_id for each in self._sent if isinstance(each, kind)][-2:]
        if kind is PlaceHold and self._random.random() < 0.8:  # most that are sent are refused
            ids = [*self._world.store._tables.holds][-2:] or ids
        return self._random.choice(ids or ["unknown"])

    def _transfer(self, *additions):
        builder = TransferBuilder()
        for add in additions:
            add(builder)
        return builder.build()._replace(book=7 if self._random.random() < 0.08 else 0)

    def _add_payment(self, builder):
        payee = BANK if self._random.random() < 0.1 else self._account()
        builder.pay(self._account(), payee, self._asset(), self._amount())

    def _add_large_payment(self, builder):
        builder.pay(self._account(), BANK, self._asset(), 200)

    def _add_deposit(self, builder):
        builder.deposit(self._account(), self._asset(), self._amount(), BANK)

    def _add_raw_movement(self, builder):
        builder.movement(self._account(), self._account(), self._asset(), self._random.choice([0, -10]))

    def _new_account(self, account):
        policies = [AccountPolicy.NO_OVERDRAFT, AccountPolicy.capped_overdraft(-self._amount())] * 3
        policies += [
            AccountPolicy.capped_overdraft(0),
            AccountPolicy.UNCAPPED_OVERDRAFT,
            AccountPolicy.SYSTEM,
        ]
        if self._theme == "floors":
            policies = [AccountPolicy.capped_overdraft(-50)]
        name = f"user:{account}" if self._world.conditions.labelled and self._random.random() < 0.9 else None
        flags = self._random.choice([0, _MEMBER_FLAG])
        return Account(account, self._random.choice(policies), flags=flags, name=name)

    async def _recent_transfer(self):
        made = [event.transfer_id for event in await self._world.events() if event.transfer_id]
        return self._random.choice(made[-4:]) if made and self._random.random() < 0.95 else _NO_SUCH_HASH

    def _account(self):
        return self._accounts.stop if self._random.random() < 0.05 else self._random.choice(self._accounts)

    def _asset(self):
        return self._random.randint(1, self._world.conditions.assets)

    def _amount(self):
        random = self._random
        if self._world.conditions.huge_amounts and random.random() < 0.4:
            return self._world.store.money.max // random.choice([1, 2, 3]) - random.choice([0, 10])
        # Round amounts meet floors exactly, and the odd unit passes them by one.
        return random.choice([1, 10, 10, 10, 11, 20, 20, 30, 50])

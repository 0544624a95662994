"""The chapters. Amounts are in cents."""

from kuatia_core import Account, AccountPolicy
from kuatia_stream.audit import audit
from kuatia_stream.client import LedgerClient
from kuatia_stream.demo.cast import BANK, CUSTOMER, DOLLAR, SHOP, USD, dollars
from kuatia_stream.demo.crash import lose_a_worker_under_load
from kuatia_stream.demo.deployment import PATIENCE_S, Deployment, partitions_of
from kuatia_stream.demo.narrator import Narrator
from kuatia_stream.ledger import Ledger
from kuatia_stream.provisioning import initialise
from kuatia_stream.store.postgres import PostgresStore
from kuatia_topics import ReceiptMessage

_TOP_UP, _PRICE, _TOO_DEAR = 100_00, 10_50, 90_00


async def tell_story(deployment: Deployment, narrator: Narrator) -> None:
    """Raises `UntrueClaim` as soon as the ledger departs from the story."""
    await _start_workers(deployment, narrator)
    settings = deployment.settings
    async with (
        LedgerClient(settings, timeout=PATIENCE_S) as client,
        await PostgresStore.connect(settings.require_database_url()) as store,
    ):
        shopping = _Shopping(client, Ledger(store), narrator)
        await shopping.open_accounts()
        await shopping.pay_again(await shopping.pay())
        await shopping.overdraw()
        await lose_a_worker_under_load(deployment, client, store, narrator)
        await _audit(store, narrator)


async def _start_workers(deployment: Deployment, narrator: Narrator) -> None:
    with narrator.waiting("Creating the schema and the topics"):
        ledger = await initialise(deployment.settings)
    narrator.say(
        f"Apache Kafka is on {deployment.settings.kafka_bootstrap_servers}, with PostgreSQL beside it."
    )
    with narrator.waiting("Starting two workers"):
        deployment.start_worker()
        deployment.start_worker()
        status = await deployment.wait_for(
            "two workers to share the partitions",
            lambda now: all(partitions_of(worker, now) for worker in deployment.workers),
        )
    first, second = (partitions_of(worker, status) for worker in deployment.workers)
    partitions = ledger.topics[deployment.settings.topics.commands]
    narrator.claim(
        f"Two worker processes share {partitions} partitions, {len(first)} and {len(second)}.",
        sorted(first + second) == [*range(partitions)],
    )


class _Shopping:
    def __init__(self, client: LedgerClient, ledger: Ledger, narrator: Narrator) -> None:
        self._client = client
        self._ledger = ledger
        self._narrator = narrator

    async def open_accounts(self) -> None:
        self._narrator.chapter("Accounts")
        await self._client.create_asset(DOLLAR, command_id="asset-usd")
        self._narrator.claim(
            f"{USD} is registered, with {DOLLAR.decimals} decimals.",
            await self._ledger.get_asset(USD) == DOLLAR,
        )
        policies = dict.fromkeys((CUSTOMER, SHOP), AccountPolicy.NO_OVERDRAFT) | {
            BANK: AccountPolicy.EXTERNAL
        }
        for name, policy in policies.items():
            await self._client.create_account(Account(name=name, policy=policy), command_id=f"open-{name}")
        self._narrator.claim(
            f"{CUSTOMER} and {SHOP} may not go below zero. {BANK} stands for the outside.",
            {name: (await self._ledger.get_account(name)).policy for name in policies} == policies,
        )
        await self._client.deposit(CUSTOMER, USD, _TOP_UP, BANK, command_id="top-up-1")
        await self._claim_balances(f"{CUSTOMER} deposits {dollars(_TOP_UP)}", _TOP_UP, 0)

    async def pay(self) -> ReceiptMessage:
        self._narrator.chapter("A payment")
        self._narrator.say(f"order-17: {CUSTOMER} pays {SHOP} {dollars(_PRICE)}.")
        receipt = await self._client.pay(CUSTOMER, SHOP, USD, _PRICE, command_id="order-17")
        self._narrator.claim(f"Committed as transfer {_short(receipt)}", receipt.status == "committed")
        await self._claim_balances("The money has moved", _TOP_UP - _PRICE, _PRICE)
        return receipt

    async def pay_again(self, first: ReceiptMessage) -> None:
        self._narrator.chapter("The same payment, delivered again")
        self._narrator.say("order-17 is sent once more, as a producer does after a timeout.")
        again = await self._client.pay(CUSTOMER, SHOP, USD, _PRICE, command_id="order-17")
        self._narrator.claim(
            f"A duplicate of transfer {_short(again)}",
            again.duplicate and again.transfer_id == first.transfer_id,
        )
        await self._claim_balances("Nothing has moved", _TOP_UP - _PRICE, _PRICE)

    async def overdraw(self) -> None:
        self._narrator.chapter("An overdraft")
        self._narrator.say(f"order-18: {CUSTOMER} tries to pay {dollars(_TOO_DEAR)}.")
        error = (await self._client.pay(CUSTOMER, SHOP, USD, _TOO_DEAR, command_id="order-18")).error
        self._narrator.claim(
            "Rejected as insufficient_funds.", error is not None and error.code == "insufficient_funds"
        )
        await self._claim_balances("Nothing has moved", _TOP_UP - _PRICE, _PRICE)

    async def _claim_balances(self, lead: str, customer: int, shop: int) -> None:
        held = [await self._ledger.balance(account, USD) for account in (CUSTOMER, SHOP, BANK)]
        self._narrator.claim(
            f"{lead}: customer {dollars(customer)}, shop {dollars(shop)}, bank {dollars(-_TOP_UP)}.",
            held == [customer, shop, -_TOP_UP],
        )


async def _audit(store: PostgresStore, narrator: Narrator) -> None:
    narrator.chapter("The audit")
    with narrator.waiting("Hashing every envelope and replaying every posting"):
        report = await audit(store)
    for fault in report.faults:
        narrator.alarm(fault.message)
    narrator.claim(
        f"No fault in {report.transfers:,} transfers, {report.postings:,} postings and "
        f"{report.events:,} events: every hash is right, nothing is spent twice, and the books sum to zero.",
        not report.faults,
    )


def _short(receipt: ReceiptMessage) -> str:
    return f"{str(receipt.transfer_id)[:16]}..."

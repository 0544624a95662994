"""The client's reads through the real API. Each must give what `Ledger` gives from the database."""

import asyncio
import socket
from dataclasses import asdict
from datetime import UTC, datetime, timedelta, timezone

import pytest

from kuatia_core import InvalidCommand
from kuatia_core.moments import EARLIEST, LATEST, to_unix_ms
from kuatia_stream import (
    Account,
    AccountNotFound,
    AssetNotFound,
    Commit,
    FetchedLine,
    Funds,
    InsufficientFunds,
    InvalidQuery,
    Ledger,
    LedgerClient,
    PlaceHold,
    PostgresStore,
    Refund,
    Reverse,
    Sweep,
    TransferBuilder,
    UserData,
    WiringError,
)
from kuatia_stream.client import reads
from kuatia_stream.kafka import KafkaUnavailable
from tests.client.served import served_ledger

ADA, SHOP, NAMELESS = "customers:ada+1@example.com", "shops:corner", -7
MARCH = datetime(2024, 3, 1, 9, 30, tzinfo=timezone(timedelta(hours=1)))
APRIL = datetime(2024, 4, 1, tzinfo=UTC)
WIDE = 2**100 + 1
AWKWARD_IDS = ["a/b", "/", "a/", "/a//b", ".", "..", "../assets", "50%", "%2F", "%2e%2e", "a?b=c#d", "a b+c"]
AWKWARD_IDS += [" a ", "a;b\\c", "naïve-注文-🧾", "e\u0301", "\u2028", "🧾" * 128]


async def fill(ledger):
    for account in (Account(1, name=ADA), Account(name=SHOP), Account(NAMELESS)):
        await ledger.create_account(account, command_id=f"open-{account.name}")
    sale = TransferBuilder().pay(ADA, SHOP, "USD", 700).pay(ADA, NAMELESS, "USD", 300)
    sale.metadata({"order": "17", "seal": b"\xff\x00"}).user_data(UserData(2**127, 2**63, 7))
    small = TransferBuilder().pay(ADA, SHOP, "USD", 50).build()
    await ledger.commit(deposit(ADA, 10_000), command_id="fund", effective_at=MARCH)
    await ledger.commit(TransferBuilder().deposit(ADA, 978, WIDE, "bank").build(), command_id="wide")
    await ledger.commit(sale.build(), command_id="sale", effective_at=APRIL)
    slip = await ledger.commit(small, command_id="slip")
    for command in (
        Reverse("undo", slip.transfer_id),
        Refund("refund", of="sale", amount=100),
        PlaceHold("auth", small),
        Sweep("payout", SHOP, "bank", "USD", keep=600),
        Commit("yacht", TransferBuilder().pay(ADA, SHOP, "USD", 99_999).build()),
        Commit("late", deposit(ADA, 5), MARCH),
    ):
        await ledger.execute([command])
    await ledger.capture("auth", 20, command_id="capture")
    await ledger.execute([Commit(each, deposit(SHOP, 1)) for each in AWKWARD_IDS])


def deposit(account, amount):
    return TransferBuilder().deposit(account, "USD", amount, "bank").build()


@pytest.fixture(scope="module")
def served(kuatia_servers):
    with served_ledger(kuatia_servers, fill) as settings:
        yield settings


@pytest.fixture
async def ledger(served):
    async with await PostgresStore.connect(served.require_database_url()) as store:
        yield Ledger(store)


@pytest.fixture
async def client(served):
    """It has no database, and no Kafka answers it."""
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        nowhere = f"127.0.0.1:{deaf.getsockname()[1]}"
        async with LedgerClient(served, kafka_bootstrap_servers=nowhere, database_url=None) as client:
            yield client


async def test_balances_are_the_ledgers_own(client, ledger):
    assert await client.funds(ADA, "USD") == Funds(9_085, 30)
    assert await client.balances(1) == {840: 9_085, 978: WIDE}
    assert await client.balance(ADA, 840, at=MARCH) == 10_005
    for account in (ADA, 1, NAMELESS, "bank"):
        assert await client.all_funds(account) == await ledger.all_funds(account)
        for asset in ("USD", 978, 5):
            assert await client.funds(account, asset) == await ledger.funds(account, asset)
    for at in (None, MARCH, to_unix_ms(MARCH) - 1, "2024-04-01T02:00:00+02:00", EARLIEST, LATEST):
        for known_at in (None, 0, 8):
            when = {"at": at, "known_at": known_at}
            assert await client.balance(ADA, "USD", **when) == await ledger.balance(ADA, "USD", **when)


async def test_outcomes_are_the_ledgers_own(client, ledger, served):
    steps = [{"kind": "deposit", "to": SHOP, "asset": "USD", "amount": 1, "external": "bank"}] * 2
    async with LedgerClient(served) as sender:
        await sender.send({"type": "saga", "command_id": "saga", "steps": steps})

    for command_id in ("sale", "payout", "auth", "saga", "asset-usd", f"open-{SHOP}", *AWKWARD_IDS):
        outcome = await client.get_outcome(command_id)
        assert outcome == await ledger.get_outcome(command_id)
        assert (outcome.command_id, outcome.error) == (command_id, None)
    rejection = (await client.get_outcome("yacht")).error
    assert isinstance(rejection, InsufficientFunds)
    assert vars(rejection) == vars((await ledger.get_outcome("yacht")).error)
    assert await client.get_outcome("never/sent") is None


@pytest.mark.parametrize("page_lines", [2, 500])
async def test_statements_are_the_ledgers_own(client, ledger, monkeypatch, page_lines):
    monkeypatch.setattr(reads, "_PAGE_LINES", page_lines)
    periods = [{}, {"since": APRIL}, {"until": APRIL}, {"since": MARCH, "until": APRIL}, {"known_at": 8}]
    periods += [{"since": APRIL, "until": APRIL}, {"until": EARLIEST}, {"since": EARLIEST, "until": LATEST}]

    for period in periods:
        fetched, own = await client.statement(ADA, "USD", **period), await ledger.statement(1, 840, **period)
        lines = [await as_fetched(line, ledger) async for line in own.lines()]
        for field in ("account", "name", "asset", "since", "until", "known_at", "opening", "closing"):
            assert getattr(fetched, field) == getattr(own, field), (period, field)
        assert [*fetched.lines] == lines == [each async for each in client.iter_statement(1, 840, **period)]

    lines = {line.command_id: line for line in (await client.statement(ADA, "USD")).lines}
    assert [*lines] == ["fund", "late", "sale", "slip", "undo", "refund", "capture"]
    assert lines["sale"].metadata == {"order": b"17", "seal": b"\xff\x00"}
    assert asdict(lines["refund"])["refunds"] == lines["sale"].transfer_id


async def as_fetched(line, ledger):
    told = {name: value for name, value in line.event._asdict().items() if name in FetchedLine.__slots__}
    return FetchedLine(
        **told,
        effective_at=line.effective_at,
        counterparties=line.counterparties,
        counterparty_names=await ledger.names_of(line.counterparties),
        amount=line.amount,
        balance=line.balance,
    )


async def test_a_statement_leaves_out_what_is_recorded_between_its_pages(client, ledger, monkeypatch):
    monkeypatch.setattr(reads, "_PAGE_LINES", 1)
    await ledger.create_account(Account(name="busy"))
    for amount in (1, 2, 4):
        await ledger.commit(deposit("busy", amount))

    balances = []
    async for line in client.iter_statement("busy", "USD"):
        balances.append(line.balance)
        await ledger.commit(deposit("busy", 100), effective_at=MARCH)
        await ledger.commit(deposit("busy", 1_000))

    assert balances == [1, 3, 7]


FAILING_READS = [
    (AccountNotFound, lambda reader: reader.balance("nobody", "USD")),
    (AccountNotFound, lambda reader: reader.funds(404, 840)),
    (AccountNotFound, lambda reader: reader.all_funds("nobody")),
    (AccountNotFound, lambda reader: reader.statement(404, "USD")),
    (AssetNotFound, lambda reader: reader.balance(ADA, "JPY")),
    (AssetNotFound, lambda reader: reader.statement(ADA, "JPY")),
    (InvalidQuery, lambda reader: reader.balance("1", "USD")),
    (InvalidQuery, lambda reader: reader.balances("a/b")),
    (InvalidQuery, lambda reader: reader.funds(ADA, "usd")),
    (InvalidQuery, lambda reader: reader.balance(ADA, "USD", at=datetime(2024, 3, 1))),
    (InvalidQuery, lambda reader: reader.statement(ADA, "USD", since=APRIL, until=MARCH)),
    (InvalidQuery, lambda reader: reader.get_outcome("")),
    (InvalidQuery, lambda reader: reader.get_outcome("\ud800")),
]


async def test_a_read_fails_as_the_ledgers_own_does(client, ledger):
    for kind, read in FAILING_READS:
        with pytest.raises(kind) as own:
            await read(ledger)
        with pytest.raises(kind) as fetched:
            await read(client)
        assert (str(fetched.value), vars(fetched.value)) == (str(own.value), vars(own.value))
    for known_at in (10**9, 10**30, -1, "3", True):
        with pytest.raises(InvalidQuery, match="known_at"):
            await client.balance(ADA, "USD", known_at=known_at)


async def test_a_bare_date_and_a_number_for_an_id_are_told_what_to_write(client):
    with pytest.raises(InvalidQuery, match=r"^at must be a time .* such as 2026-11-30T17:00:00Z"):
        await client.balance(ADA, "USD", at="2026-12-24")
    with pytest.raises(InvalidQuery, match=r"command_id.* must be text, not int"):
        await client.get_outcome(17)
    with pytest.raises(InvalidCommand, match=r"command_id.* must be text, not int"):
        await client.pay(ADA, "shop", "USD", 1, command_id=17)


async def test_more_reads_at_once_than_the_api_lets_wait_are_all_answered(client):
    assert set(await asyncio.gather(*(client.balance(1, 978) for _ in range(400)))) == {WIDE}


async def test_a_client_that_has_the_api_reports_kafka_at_its_first_command(client):
    with pytest.raises(KafkaUnavailable, match="reach Kafka"):
        await client.pay(ADA, SHOP, "USD", 1, command_id="unsent")


@pytest.mark.parametrize(
    ("token", "advice"), [(None, "set KUATIA_API_TOKEN"), ("wrong", "refused the token")]
)
async def test_a_missing_or_wrong_token_is_named(served, token, advice):
    async with LedgerClient(served, api_token=token) as client:
        with pytest.raises(WiringError, match=advice):
            await client.get_outcome("sale")


async def test_a_wrong_path_in_the_address_is_not_taken_for_an_unknown_command(served):
    async with LedgerClient(served, api_url=f"{served.api_url}/v1") as client:
        with pytest.raises(WiringError, match=r"404.*KUATIA_API_URL"):
            await client.get_outcome("sale")

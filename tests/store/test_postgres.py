"""What only PostgreSQL has: migrations, wiring, leases, snapshots and outages."""

import asyncio
import socket
import traceback
from contextlib import nullcontext
from urllib.parse import urlsplit

import asyncpg
import pytest

from kuatia_stream import Account, Internal, InvariantBroken, PostgresStore, WiringError
from tests.database_proxy import proxy_for
from tests.deployment import wait_until
from tests.store.rows import NOW, event_of, transfer
from tests.stores import only_on_postgres

HOUR_MS = 3_600_000
PASSWORD = "open-sesame"


async def run_sql(url, statement):
    connection = await asyncpg.connect(url)
    try:
        await connection.execute(statement)
    finally:
        await connection.close()


async def test_migrations_that_race_or_repeat_make_one_ledger(kuatia_database_url):
    url = kuatia_database_url

    infos = await asyncio.gather(*[PostgresStore.migrate(url, 128) for _ in range(4)])
    async with await PostgresStore.connect(url) as store:
        await store.create_account(Account(1))
        infos += [store.info, await PostgresStore.migrate(url), await PostgresStore.migrate(url, 128)]

        assert len(set(infos)) == 1
        assert store.money.bits == store.info.money_bits == 128
        assert await store.list_accounts() == [Account(1)]


async def test_wrong_wiring_is_refused_with_its_cause(kuatia_database_url):
    url = kuatia_database_url
    with pytest.raises(ValueError, match="64 or 128"):
        await PostgresStore.migrate(url, 32)
    with pytest.raises(WiringError, match=r"no ledger.*init"):
        await PostgresStore.connect(url)

    info = await PostgresStore.migrate(url)
    assert info.money_bits == 64
    for call in (PostgresStore.migrate, PostgresStore.connect):
        with pytest.raises(WiringError, match="64-bit money, not 128-bit"):
            await call(url, money_bits=128)

    await run_sql(url, f"INSERT INTO kuatia.migrations (version) VALUES ({info.schema_version + 1})")
    for call in (PostgresStore.migrate, PostgresStore.connect):
        with pytest.raises(WiringError, match="newer than this code"):
            await call(url)


async def test_another_ledger_at_the_same_address_is_refused_on_reconnecting(kuatia_database_url):
    url = kuatia_database_url
    await PostgresStore.migrate(url)
    async with await PostgresStore.connect(url) as store, store.unit_of_work():
        await run_sql(url, "DROP SCHEMA kuatia CASCADE")
        await PostgresStore.migrate(url)

        # The unit holds the pool's one connection, so this needs a new one.
        with pytest.raises(WiringError, match=str(store.info.id)):
            await store.list_accounts()


@pytest.mark.parametrize(
    ("template", "error"),
    [
        ("postgresql://user:{password}@{closed}/ledger", Internal),
        ("postgresql://nobody_here:{password}@{server}/postgres", Internal),
        ("mysql://user:{password}@{closed}/ledger", WiringError),
        ("postgresql://127.0.0.1:{password}/more@{closed}/ledger", WiringError),
        ("postgresql://user:{password}@{closed}/ledger?sslmode=sometimes", WiringError),
    ],
    ids=["nobody listens", "unknown user", "other scheme", "slash in the password", "bad option"],
)
async def test_no_error_holds_the_password(kuatia_servers, template, error):
    with socket.socket() as never_listening:
        never_listening.bind(("127.0.0.1", 0))
        url = template.format(
            password=PASSWORD,
            closed=f"127.0.0.1:{never_listening.getsockname()[1]}",
            server=urlsplit(kuatia_servers.database_url).netloc.rpartition("@")[2],
        )
        for call in (PostgresStore.migrate, PostgresStore.connect):
            with pytest.raises(error) as raised:
                await call(url)

            assert PASSWORD not in "".join(traceback.format_exception(raised.value))


@only_on_postgres
async def test_a_lost_connection_is_internal_and_the_store_goes_on(store, database_url):
    async def lose_the_connection():
        async with store.unit_of_work() as unit:
            await unit.create_account(Account(1))
            await run_sql(
                database_url,
                "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
                "WHERE datname = current_database() AND state = 'idle in transaction'",
            )

    with pytest.raises(Internal):
        await lose_the_connection()

    assert await store.list_accounts() == []


@only_on_postgres
async def test_a_unit_that_swallowed_an_error_does_not_pass_for_committed(store):
    async def carry_on_after_an_error():
        async with store.unit_of_work() as unit:
            await unit.create_account(Account(1))
            with pytest.raises(InvariantBroken):
                await unit.get_outcomes(["\0"])

    with pytest.raises(Internal, match="rolled the unit of work back"):
        await carry_on_after_an_error()

    assert await store.list_accounts() == []


@only_on_postgres
@pytest.mark.parametrize("in_a_unit", [False, True])
async def test_a_call_on_a_silent_connection_can_be_given_up(store, database_url, in_a_unit):
    async def give_up(distant):
        async with asyncio.timeout(0.05), distant.unit_of_work() if in_a_unit else nullcontext(distant) as on:
            await on.list_accounts()

    async with proxy_for(database_url) as proxy, await PostgresStore.connect(proxy.url) as distant:
        await distant.create_account(Account(1))
        proxy.silence()

        call = asyncio.create_task(give_up(distant))
        await wait_until(call.done, "the call to end", timeout_s=30)

        assert isinstance(call.exception(), TimeoutError)
        assert await distant.list_accounts() == [Account(1)]


@only_on_postgres
async def test_a_page_of_wide_events_is_short_but_always_gets_further(store):
    deltas = [(account, 840, account**3) for account in range(10_000)]
    wide = [transfer(f"wide-{number}", *deltas) for number in range(6)]
    await store.store_transfers(wide, NOW)
    await store.append_events([*map(event_of, wide)], NOW)

    page, _ = await store.get_event_page(0, 500)

    assert 2 <= len(page) < len(wide)
    assert page == (await store.get_events_since(0, 500))[: len(page)]
    assert len(await store.get_events_since(0, 500)) == len(wide)


@only_on_postgres
async def test_a_frozen_unit_loses_its_locks(store, database_url):
    await store.create_account(Account(1))

    async def freeze_with_a_lock(impatient):
        async with impatient.unit_of_work() as frozen:
            await frozen.append_account_version(Account(1, version=2, flags=256))
            assert await store.append_account_version(Account(1, version=2)) == 1

    async with await PostgresStore.connect(database_url, idle_timeout_ms=200) as impatient:
        with pytest.raises(Internal):
            await freeze_with_a_lock(impatient)

    assert (await store.get_account(1)).flags == 0


@only_on_postgres
async def test_a_lease_has_one_holder_until_it_lapses_or_is_released(store):
    assert await store.acquire_lease("relay", "a", HOUR_MS)
    assert not await store.acquire_lease("relay", "b", HOUR_MS)
    assert await store.acquire_lease("other", "b", HOUR_MS)
    await store.release_lease("relay", "b")
    assert not await store.acquire_lease("relay", "b", HOUR_MS)

    assert await store.acquire_lease("relay", "a", 0)
    assert await store.acquire_lease("relay", "b", HOUR_MS)
    assert not await store.acquire_lease("relay", "a", HOUR_MS)

    await store.release_lease("relay", "b")
    taken = await asyncio.gather(*[store.acquire_lease("relay", holder, HOUR_MS) for holder in "cdef"])
    assert sum(taken) == 1


@only_on_postgres
async def test_partitions_are_listed_with_their_last_claim(store):
    await store.claim_partitions([1, 0], "first")
    await store.claim_partitions([1], "second")

    first, second = await store.list_partitions()

    assert (first.partition, first.epoch, first.worker) == (0, 1, "first")
    assert (second.partition, second.epoch, second.worker) == (1, 2, "second")
    assert first.claimed_at <= second.claimed_at


@only_on_postgres
async def test_a_snapshot_stands_still_and_cannot_write(store):
    count = "SELECT count(*) FROM kuatia.accounts"

    async def write_in_a_snapshot():
        async with store.snapshot() as connection:
            assert await connection.fetchval(count) == 0
            await store.create_account(Account(1))
            assert await connection.fetchval(count) == 0
            await connection.execute("DELETE FROM kuatia.accounts")

    with pytest.raises(Internal, match="read-only"):
        await write_in_a_snapshot()

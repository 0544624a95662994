"""Database URLs as providers hand them out, several hosts, other roles, and a server that changes."""

import asyncio
import secrets
import socket
from urllib.parse import urlsplit

import pytest

from kuatia_stream import (
    Account,
    AccountPolicy,
    Internal,
    Ledger,
    PostgresStore,
    TransferBuilder,
    WiringError,
)
from kuatia_stream.audit import audit
from kuatia_stream.doctor.database import examine_database
from kuatia_stream.store.postgres.hosts import connected
from tests.deployment import deposit, open_account, pay
from tests.silent_host import silent_host
from tests.store.test_postgres import run_sql
from tests.worker.conftest import deployment  # noqa: F401


def address_of(url):
    return urlsplit(url).netloc.rpartition("@")[2]


@pytest.fixture
async def url(kuatia_database_url):
    await PostgresStore.migrate(kuatia_database_url)
    return kuatia_database_url


@pytest.fixture
async def role(kuatia_database_url):
    """The name and the URL of a role that may do nothing yet."""
    name, server = f"role_{secrets.token_hex(6)}", urlsplit(kuatia_database_url)
    await run_sql(kuatia_database_url, f"CREATE ROLE {name} LOGIN PASSWORD 'word'")
    yield name, server._replace(netloc=f"{name}:word@{address_of(kuatia_database_url)}").geturl()
    await run_sql(kuatia_database_url, f"DROP OWNED BY {name} CASCADE; DROP ROLE {name}")


async def move_money(store, amounts=(100,)):
    ledger = Ledger(store)
    await ledger.create_account(Account(1), command_id="one")
    await ledger.create_account(Account(9, AccountPolicy.EXTERNAL), command_id="nine")
    for amount in amounts:
        await ledger.commit(TransferBuilder().deposit(1, 840, amount, 9).build())
    return await ledger.balance(1, 840)


async def test_libpqs_parameters_are_honoured(url):
    parameters = (
        "connect_timeout=3&channel_binding=prefer&gssencmode=disable&keepalives=1&keepalives_idle=37"
        "&application_name=our%20shop&options=-c%20work_mem%3D7MB&client_encoding=UTF8&sslsni=1"
        "&target_session_attrs=read-write&load_balance_hosts=random"
    )
    async with await PostgresStore.connect(f"{url}?{parameters}") as store:
        assert await move_money(store) == 100
        [session] = await store._rows(
            "SELECT current_setting('application_name'), current_setting('work_mem')"
        )
    async with connected(f"{url}?{parameters}") as connection:
        idle_s = connection._transport.get_extra_info("socket").getsockopt(
            socket.IPPROTO_TCP, socket.TCP_KEEPIDLE
        )

    assert (*session, idle_s) == ("our shop", "7MB", 37)


@pytest.mark.parametrize(
    ("parameter", "named"),
    [
        ("channel_binding=require", "channel_binding"),
        ("gssencmode=require", "gssencmode"),
        ("hostaddr=127.0.0.1", "hostaddr"),
        ("connect_timeout=soon", "connect_timeout"),
        ("target_session_attrs=writer", "target_session_attrs"),
        ("pgbouncer=true", "pgbouncer"),
        ("ssl=true", "ssl"),
        ("statement_timeout=never", "statement_timeout"),
        ("sslmode=verify-full&sslrootcert=/no/such.pem", "TLS file"),
    ],
)
async def test_a_parameter_that_cannot_be_honoured_is_refused_by_name(kuatia_servers, parameter, named):
    with pytest.raises(WiringError, match=named):
        await PostgresStore.connect(f"{kuatia_servers.database_url}?{parameter}")


@pytest.mark.parametrize("in_the_query", [False, True])
async def test_a_silent_host_does_not_use_up_the_time_of_the_next(url, in_the_query):
    real = address_of(url)
    with silent_host() as silent:
        ports = f"{silent.partition(':')[2]},{real.partition(':')[2]}"
        both = (
            url.replace(real, "") + f"?host=127.0.0.1,127.0.0.1&port={ports}&"
            if in_the_query
            else url.replace(real, f"{silent},{real}") + "?"
        )
        async with await PostgresStore.connect(both + "connect_timeout=100000") as store:
            assert await move_money(store) == 100


async def test_each_host_that_fails_is_named(url):
    with silent_host() as first, silent_host() as second, pytest.raises(Internal) as outage:
        await PostgresStore.connect(url.replace(address_of(url), f"{first},{second}") + "?connect_timeout=1")

    assert [
        f"{host}: PostgreSQL is out of reach or failed: no answer in time" for host in (first, second)
    ] == str(outage.value).split("; ")


async def test_a_read_only_server_is_an_outage_and_the_pool_finds_the_writer_again(url, kuatia_servers):
    alter = f"ALTER DATABASE {urlsplit(url).path[1:]} SET default_transaction_read_only = "
    await run_sql(kuatia_servers.database_url, alter + "on")
    with pytest.raises(Internal, match="is read-only"):
        await PostgresStore.connect(url, access="write")
    async with await PostgresStore.connect(url, pool_size=8) as store:
        assert await asyncio.gather(*(store.list_accounts() for _ in range(8))) == [[]] * 8

        await run_sql(kuatia_servers.database_url, alter + "off")

        assert await move_money(store) == 100


async def test_a_schema_that_an_administrator_made_is_enough(kuatia_database_url, role):
    name, own_url = role
    with pytest.raises(WiringError, match="lacks a privilege: permission denied for database"):
        await PostgresStore.migrate(own_url)

    await run_sql(kuatia_database_url, f"CREATE SCHEMA kuatia AUTHORIZATION {name}")
    await PostgresStore.migrate(own_url)

    async with await PostgresStore.connect(own_url) as store:
        assert await move_money(store) == 100


async def test_the_grants_that_doctor_lists_are_enough_for_a_worker(deployment, role):  # noqa: F811
    _, own_url = role
    with pytest.raises(WiringError, match="lacks a privilege: permission denied for schema kuatia"):
        await PostgresStore.connect(own_url)

    [finding] = [each async for each in examine_database(own_url) if each.level == "danger"]
    await run_sql(deployment.settings.require_database_url(), finding.mend)

    assert [each async for each in examine_database(own_url) if each.level == "danger"] == []
    commands = [open_account(1), open_account(2), open_account(99, "external"), deposit("fund", 1, 100)]
    commands += [pay("p", 1, 2, 5), {"type": "freeze", "command_id": "f", "account": "1"}]
    async with deployment.worker_task(database_url=own_url):
        assert {receipt["status"] for receipt in await deployment.run(commands)} == {"committed"}
        assert (await deployment.wait_until_idle()).published_seq == 6


@pytest.mark.parametrize("by", ["another role", "SET role"])
async def test_a_client_frozen_in_mid_statement_loses_its_lock_whatever_its_role(url, role, by):
    name, own_url = role
    await run_sql(
        url, f"GRANT USAGE ON SCHEMA kuatia TO {name}; GRANT ALL ON ALL TABLES IN SCHEMA kuatia TO {name}"
    )
    frozen_url = own_url if by == "another role" else f"{url}?role={name}"

    async def freeze_with_the_lock(frozen, other):
        async with frozen.unit_of_work() as unit:
            await unit.lock_creation()
            await unit._runner.prepare(
                "SELECT $1::integer"
            )  # the server now waits for the rest, and is not idle
            assert await move_money(other) == 100

    async with (
        await PostgresStore.connect(frozen_url, idle_timeout_ms=500) as frozen,
        await PostgresStore.connect(url) as other,
    ):
        with pytest.raises(Internal, match=r"closed|released|terminating"):
            await freeze_with_the_lock(frozen, other)
        assert await Ledger(other).balance(1, 840) == 100


async def test_a_sequence_that_was_left_behind_is_moved_on_before_the_first_commit(url, caplog):
    async with await PostgresStore.connect(url) as store:
        await move_money(store, [100, 200])
    await run_sql(url, "ALTER TABLE kuatia.transfers ALTER number RESTART")
    assert "sequences" in [each.check async for each in examine_database(url)]

    async with await PostgresStore.connect(url) as store:
        await move_money(store, [300])

        assert [entry.balance async for entry in Ledger(store).iter_history(1)] == [100, 300, 600]
        assert (await audit(store)).faults == ()
    assert caplog.text.count("has been moved on") == 1
    assert "sequences" not in [each.check async for each in examine_database(url)]


async def test_a_unix_socket_that_is_away_is_an_outage(tmp_path):
    with pytest.raises(Internal, match="out of reach"):
        await PostgresStore.connect(f"postgresql:///ledger?host={tmp_path}&sslmode=disable")

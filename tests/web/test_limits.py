"""Readers cannot take more of PostgreSQL than the stated limits, and are told when it is away."""

import asyncio
import socket
from contextlib import ExitStack, asynccontextmanager
from urllib.parse import urlsplit

import httpx
import pytest
from pydantic import SecretStr

from kuatia_core import Commit, Internal, PostingStatus
from kuatia_stream import Account, Ledger, PostgresStore, Settings
from kuatia_stream.answers import statement_forms
from kuatia_stream.store.postgres import postings
from kuatia_stream.store.postgres.hosts import connected
from kuatia_stream.web.limits import PAGE_BYTES_MAX, Limits
from kuatia_stream.web.reading import store_of
from tests.cluster.servers import Databases
from tests.deployment import PATIENCE_S
from tests.store.test_postgres import run_sql
from tests.web.served import problem, served
from tests.web.story import ADA, SHOP, deposit, november, open_books, payment

BALANCE = f"/v1/accounts/{ADA}/balances/USD"
STATEMENT = f"/v1/accounts/{ADA}/statement?asset=USD"
SESSIONS = "SELECT * FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'api'"


async def until(holds):
    async with asyncio.timeout(PATIENCE_S):
        while not await holds():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


def named(settings, **more):
    """So that the server's sessions can be told from the test's. It is told of no broker but in `more`."""
    url = settings.require_database_url()
    return Settings(database_url=f"{url}{'&' if '?' in url else '?'}application_name=api", **more)


async def sessions(url):
    async with connected(url) as connection:
        return await connection.fetch(SESSIONS)


@asynccontextmanager
async def locked(url, table="balances"):
    async with connected(url) as connection, connection.transaction():
        await connection.execute(f"LOCK kuatia.{table}")
        yield


async def every_page(http, path):
    pages = [await http.get(path)]
    while cursor := pages[-1].json()["next_cursor"]:
        pages.append(await http.get(f"{path}&cursor={cursor}"))
    return pages


async def test_requests_beyond_the_queue_are_turned_away_and_the_rest_are_answered(settings, told):
    limits = {"connections": 2, "requests_running": 3, "requests_waiting": 4, "statement_ms": 60_000}
    async with served(named(settings), request_ms=60_000, **limits) as http:

        async def is_full():
            blocked = [each for each in await sessions(told[0]) if each["wait_event_type"] == "Lock"]
            return http.app.state.reader.requests == 7 and len(blocked) >= 2

        async with locked(told[0]):
            admitted = asyncio.gather(*(http.get(BALANCE) for _ in range(7)))
            await until(is_full)

            assert problem(await http.get(BALANCE)) == (503, "overloaded")
            assert (await http.get("/healthz")).status_code == 200
            assert "kuatia_http_reads 7.0" in (await http.get("/metrics")).text
            assert len(await sessions(told[0])) == 2

        assert [each.status_code for each in await admitted] == [200] * 7


async def test_the_look_at_the_workers_counts_among_the_connections(settings, told, nobody):
    async def is_blocked():
        return any(each["wait_event_type"] == "Lock" for each in await sessions(told[0]))

    async def is_crowded():
        return http.app.state.reader.requests == 8 and await is_blocked()

    async def is_looking():
        http.app.state.kafka_watch.latest()  # as the overview does
        return await is_blocked()

    patience = {"statement_ms": 60_000, "request_ms": 60_000}
    async with served(named(settings, kafka_bootstrap_servers=nobody), **patience) as http:
        async with locked(told[0]):
            asked = asyncio.gather(*(http.get(BALANCE) for _ in range(8)))
            await until(is_crowded)
        assert [each.status_code for each in await asked] == [200] * 8

        async with locked(told[0], "migrations"):  # only a new connection reads it
            await until(is_looking)

            assert len(await sessions(told[0])) == Limits().connections


@pytest.mark.parametrize(
    ("limit", "cause"), [("statement_ms", "PostgreSQL took"), ("request_ms", "no answer")]
)
async def test_what_takes_too_long_is_ended_in_postgresql_too(settings, told, limit, cause):
    async def nothing_runs():
        return all(each["state"] == "idle" for each in await sessions(told[0]))

    async def is_answered():
        return (await http.get(BALANCE)).status_code == 200

    async with served(named(settings), **{"statement_ms": 60_000, "request_ms": 60_000, limit: 300}) as http:
        await until(is_answered)
        async with locked(told[0]):
            assert problem(response := await http.get(BALANCE)) == (503, "timed_out")
            assert cause in response.json()["detail"]
            await until(nothing_runs)
        await until(is_answered)


async def test_a_read_sees_what_was_just_committed_and_can_change_nothing(ledger, own_settings):
    async with served(own_settings) as http:
        assert (await http.get("/v1/accounts/new/balances/USD")).status_code == 404
        await ledger.create_account(Account(name="new"))
        for count in range(1, 4):
            assert (await http.get(f"/v1/commands/c{count}")).status_code == 404
            await ledger.commit(deposit("new", 1), command_id=f"c{count}")
            assert (await http.get(f"/v1/commands/c{count}")).json()["status"] == "committed"
            assert (await http.get("/v1/accounts/new/balances/USD")).json()["balance"] == str(count)

        with pytest.raises(Internal, match="refused a write"):  # although this role owns the ledger
            async with http.app.state.reader.turn() as reading:
                await reading.make_strict()


async def test_a_balance_takes_one_statement(settings, monkeypatch):
    async with served(settings) as http:
        async with http.app.state.reader.turn() as reading:
            store, statements = store_of(reading), []
        rows = store._rows
        monkeypatch.setattr(
            store, "_rows", lambda *statement: statements.append(statement) or rows(*statement)
        )

        for path in (BALANCE, "/v1/accounts/-5/balances/1"):
            assert (await http.get(path)).status_code == 200

    assert len(statements) == 2


async def test_an_outage_is_a_503_until_it_is_over(own_settings, kuatia_servers, kuatia_database_url):
    name, server = urlsplit(kuatia_database_url).path[1:], kuatia_servers.database_url
    async with served(own_settings) as http:
        assert problem(response := await http.get("/v1/assets")) == (503, "database_unavailable")
        assert "kuatia-stream init" in response.json()["detail"]
        await PostgresStore.migrate(kuatia_database_url)
        assert (await http.get("/v1/assets")).status_code == 200

        await run_sql(server, f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        await run_sql(
            server, f"SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = '{name}'"
        )
        for path in ("/v1/assets", "/readyz"):
            assert problem(await http.get(path)) == (503, "database_unavailable")

        await run_sql(server, f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        assert (await http.get("/readyz")).status_code == 200


@pytest.mark.long
async def test_a_standby_is_never_read_even_if_the_url_prefers_it(tmp_path, own_settings):
    with ExitStack() as teardown:
        databases = await asyncio.to_thread(Databases, tmp_path, teardown)
        await PostgresStore.migrate(databases.url)
        url = f"{databases.url}{'&' if '?' in databases.url else '?'}target_session_attrs=prefer-standby"
        await asyncio.to_thread(databases.standby.sql, "SELECT pg_wal_replay_pause()")
        async with await PostgresStore.connect(databases.primary.url) as store:
            await open_books(Ledger(store))

        async with served(own_settings.model_copy(update={"database_url": SecretStr(url)})) as http:
            assert (await http.get(BALANCE)).status_code == 200
            await asyncio.to_thread(databases.primary.kill)
            for _ in range(3):
                assert problem(await http.get(BALANCE)) == (503, "database_unavailable")
            await asyncio.to_thread(databases.primary.start)
            assert (await http.get(BALANCE)).status_code == 200


async def test_a_page_has_so_many_rows_and_bytes_and_a_search_reads_so_far(ledger, own_settings, monkeypatch):
    small = [Commit(f"small-{n}", deposit(ADA, 1, metadata={"n": b"%d" % n})) for n in range(230)]
    large = [Commit(f"large-{n}", deposit(ADA, 1, metadata={"pad": b"x" * 60_000})) for n in range(20)]
    await ledger.execute([*small, *large])
    monkeypatch.setattr("kuatia_stream.web.routes.transfers.SEARCHED_EVENTS_MAX", 3)

    async with served(own_settings) as http:
        assert len((await http.get(STATEMENT)).json()["lines"]) == 100
        assert len((await http.get(f"{STATEMENT}&limit=201")).json()["lines"]) == 201
        for path, field in [
            (STATEMENT, "lines"),
            (f"/v1/accounts/{ADA}/history?", "items"),
            ("/v1/events?since=4", "items"),
        ]:
            pages = await every_page(http, f"{path}&limit=1000")
            ids = [row["command_id"] for page in pages for row in page.json()[field]]
            assert ids == [each.command_id for each in (*small, *large)]
            assert len(pages) > 1
            assert max(len(page.content) for page in pages) < PAGE_BYTES_MAX + 2000

        # The first page ends on the event of an account.
        pages = [page.json() for page in await every_page(http, "/v1/transfers?metadata=n=200&limit=2")]
        assert [row["command_id"] for page in pages for row in page["items"]] == ["small-200"]
        assert pages[0]["items"] == []

        monkeypatch.setattr("kuatia_stream.web.answering.PAGE_BYTES_MAX", 1)
        assert len((await http.get(STATEMENT)).json()["lines"]) == 1


async def test_the_pages_of_a_statement_ignore_what_is_back_dated_meanwhile(ledger, own_settings):
    for day in (1, 3, 5):
        await ledger.commit(deposit(ADA, day), effective_at=november(day))
    async with served(own_settings) as http:
        first = (await http.get(f"{STATEMENT}&limit=1")).json()
        await ledger.commit(deposit(ADA, 100), effective_at=november(4))

        rest = (await http.get(f"{STATEMENT}&cursor={first['next_cursor']}")).json()

    assert [line["balance"] for line in first["lines"] + rest["lines"]] == ["1", "4", "9"]
    assert (rest["known_at"], rest["closing"]) == (first["known_at"], "9")


async def test_the_short_cut_to_a_large_accounts_postings_changes_no_page(ledger, monkeypatch):
    moves = [
        deposit(ADA, 5),
        deposit(SHOP, 5),
        deposit(ADA, 5, asset=77),
        payment(ADA, SHOP, 2),
        deposit(ADA, 1),
    ]
    await ledger.execute(Commit(f"c{n}", move) for n, move in enumerate(moves * 6))

    async def all_pages():
        pages = []
        for filters in ({}, {"asset": 77}, *({"status": each} for each in PostingStatus)):
            pages.append(await ledger.query_postings(ADA, limit=2, **filters))
            while cursor := pages[-1].next_cursor:
                pages.append(await ledger.query_postings(ADA, limit=2, cursor=cursor))
        return pages

    sorted_pages = await all_pages()
    monkeypatch.setattr(postings, "_MANY_LIVE", 1)
    monkeypatch.setattr(postings, "_NEARBY", 12)
    assert await all_pages() == sorted_pages

    monkeypatch.setattr(postings, "_SQL", {**postings._SQL, "query_postings": "the sort is not needed"})
    assert await ledger.query_postings(ADA, limit=2) == sorted_pages[0]


async def test_a_client_that_stops_reading_a_csv_holds_nothing_and_is_cut_off(
    ledger, own_settings, kuatia_database_url, monkeypatch
):
    # More than the buffers of a connection can take: CSV spells each of these bytes in six.
    padded = deposit(ADA, 1, metadata={"pad": b"\1" * 60_000})
    await ledger.execute(Commit(f"c{n}", padded) for n in range(30))
    monkeypatch.setattr(statement_forms, "_RUN_LINES", 1)
    path, narrow = f"{STATEMENT}&format=csv", [(socket.SOL_SOCKET, socket.SO_RCVBUF, 65_536)]

    async def stall(http, client):
        response = await client.send(http.build_request("GET", path), stream=True)
        assert response.status_code == 200
        return response

    async with httpx.AsyncClient(
        transport=httpx.AsyncHTTPTransport(socket_options=narrow, verify=False)
    ) as slow:
        async with served(named(own_settings), downloads=1, requests_running=1, connections=1) as http:
            reader, stalled = http.app.state.reader, await stall(http, slow)

            async def holds_nothing():
                found = [
                    (each["state"], each["backend_xmin"]) for each in await sessions(kuatia_database_url)
                ]
                return (found, reader.requests, reader.downloads) == ([("idle", None)], 0, 1)

            async def has_ended():
                return reader.downloads == 0

            await until(holds_nothing)
            assert (await http.get(BALANCE)).status_code == 200
            assert problem(await http.get(path)) == (503, "overloaded")
            await stalled.aclose()
            await until(has_ended)

        async with served(own_settings, download_stall_ms=100) as http:
            reader, stalled = http.app.state.reader, await stall(http, slow)
            await until(has_ended)
            with pytest.raises(httpx.TransportError):  # so that half a statement cannot pass for a whole one
                await stalled.aread()

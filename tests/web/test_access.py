"""With a token, nothing is shown without it. Without one, nothing is shown beyond this machine."""

import re
import signal
import time

import httpx
import pytest
from fastapi import FastAPI

from kuatia_stream import Settings
from kuatia_stream.settings import SettingsError
from kuatia_stream.web import access, create_app
from kuatia_stream.web.access import COOKIE, COOKIE_LIFE_S, Access, check_address
from tests.cli.terminal import Terminal
from tests.web.served import TOKEN, client_of, problem, serve_process, served
from tests.web.story import ADA

OPEN = ("/healthz", "/readyz", "/openapi.json")


@pytest.fixture(scope="module")
def stranger(address):
    with client_of(address) as http:
        yield http


def cookie_for(token):
    return {"Cookie": f"theme=dark; {COOKIE}={Access(Settings(api_token=token)).new_cookie()}"}


def test_every_route_that_shows_data_needs_the_token(stranger):
    paths = stranger.get("/openapi.json").json()["paths"]
    guarded = [path for path in paths if path not in OPEN]

    for path in [*guarded, "/v1/unknown"]:
        response = stranger.get(re.sub(r"\{\w+\}", "1", path))
        assert problem(response) == (401, "unauthorized")
        assert response.headers["www-authenticate"] == "Bearer"
    assert "/metrics" in guarded
    assert all(paths[path]["get"]["security"] == [{"bearer": []}] for path in guarded)
    assert [stranger.get(path).status_code for path in OPEN] == [200] * 3
    assert stranger.get("/").status_code == stranger.head("/v1/assets").status_code == 401


@pytest.mark.parametrize(
    ("header", "status"),
    [
        (f"Bearer {TOKEN}", 200),
        (f"bearer  {TOKEN}", 200),
        *(
            (each, 401)
            for each in ("Bearer", TOKEN, f"Basic {TOKEN}", f"Bearer {TOKEN}x", f"Bearer {TOKEN[:-1]}")
        ),
        (b"Bearer \xff\xfe", 401),
    ],
)
def test_only_the_token_itself_will_do(stranger, header, status):
    assert stranger.get("/v1/assets", headers={"Authorization": header}).status_code == status


def test_with_a_token_any_host_is_served(api):
    assert api.get("/v1/assets", headers={"Host": "ledger.example"}).status_code == 200


def test_the_consoles_cookie_opens_the_api_and_is_not_the_token(stranger):
    cookie = cookie_for(TOKEN)
    value = cookie["Cookie"].rpartition("=")[2]
    lapses_at, _, seal = value.partition(".")

    assert (
        stranger.get(f"/v1/accounts/{ADA}/statement?asset=USD&format=csv", headers=cookie).status_code == 200
    )
    assert TOKEN not in value
    for headers in (
        cookie_for("another token"),
        {"Cookie": f"{COOKIE}={TOKEN}"},
        {"Cookie": f"{COOKIE}={int(lapses_at) + 1}.{seal}"},
        {"Authorization": f"Bearer {value}"},
    ):
        assert stranger.get("/v1/assets", headers=headers).status_code == 401


def test_a_cookie_lapses(stranger, monkeypatch):
    long_ago = time.time() - COOKIE_LIFE_S - 2
    with monkeypatch.context() as patch:
        patch.setattr(access.time, "time", lambda: long_ago)
        cookie = cookie_for(TOKEN)

    assert stranger.get("/v1/assets", headers=cookie).status_code == 401


def test_a_blank_token_is_refused():
    with pytest.raises(SettingsError, match="blank"):
        Access(Settings(api_token=" \n"))


async def test_without_a_token_a_foreign_host_is_refused(settings):
    own = ["localhost", "LOCALHOST:8480", "127.0.0.1:1", "[::1]:8480"]
    foreign = [
        "ledger.example",
        "localhost.example",
        "127.0.0.1.example:80",
        "localhost:80@a.example",
        "0.0.0.0",
        "",
    ]
    async with served(settings) as http:
        for host in own:
            assert (await http.get("/v1/assets", headers={"Host": host})).status_code == 200
        for host in foreign:
            assert problem(await http.get("/v1/assets", headers={"Host": host})) == (400, "foreign_host")
        assert (await http.get("/", headers={"Host": foreign[0]})).status_code == 400


async def test_an_app_that_is_mounted_in_another_keeps_its_guards(settings, kuatia):
    outer, apps = FastAPI(), {"/open": create_app(settings), "/guarded": create_app(kuatia.settings)}
    for path, app in apps.items():
        outer.mount(path, app)

    # The transport opens no socket. It tells the app that the URL's host is the server's address.
    async with httpx.AsyncClient(transport=httpx.ASGITransport(outer), base_url="http://localhost") as http:
        assert (await http.get("/open/v1/assets")).json()["items"]
        assert problem(await http.get("/open/v1/assets", headers={"Host": "a.example"})) == (
            400,
            "foreign_host",
        )
        elsewhere = await http.get("http://192.0.2.1:8480/open/v1/assets", headers={"Host": "localhost"})
        assert problem(elsewhere) == (400, "foreign_host")
        assert problem(await http.get("/guarded/v1/assets")) == (401, "unauthorized")
        assert (await http.get("/guarded/healthz")).status_code == 200
    await apps["/open"].state.reader.close()


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "ledger.example", "::ffff:192.0.2.1"])
def test_another_address_needs_a_token(host):
    with pytest.raises(SettingsError, match="KUATIA_API_TOKEN"):
        check_address(Settings(http_host=host, api_token=None))
    check_address(Settings(http_host=host, api_token=TOKEN))


def test_serve_says_why_it_will_not_start(settings, address, monkeypatch):
    kuatia, taken = Terminal(settings), address.rpartition(":")[2]
    monkeypatch.setattr("kuatia_stream.logs.configure_logs", lambda _: None)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    refusals = {
        f"cannot serve HTTP on 127.0.0.1:{taken}: Address already in use": kuatia(
            f"serve --http-port {taken}"
        ),
        "no database is set": kuatia("serve", KUATIA_DATABASE_URL=""),
    }
    monkeypatch.setattr("kuatia_stream.web.server._listen", lambda *_: pytest.fail("it would have listened"))
    refusals["refusing to listen on 0.0.0.0 without a token"] = kuatia("serve --http-host 0.0.0.0")
    monkeypatch.setattr("kuatia_stream.cli.serve.find_spec", lambda name: name != "uvicorn")
    refusals["in the project's folder, run pip install '.[web]'"] = kuatia("serve")

    for cause, result in refusals.items():
        assert (result.status, result.out) == (2, "")
        assert cause in result.err


@pytest.mark.long
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_serve_starts_while_postgresql_is_down_and_stops_cleanly(nobody, stop):
    settings = Settings(database_url=f"postgresql://me:hush@{nobody}/ledger", kafka_bootstrap_servers=nobody)
    with serve_process(Terminal(settings)) as (process, address), client_of(address) as http:
        assert http.get("/healthz").status_code == 200
        for path in ("/readyz", "/v1/assets", "/v1/assets"):
            assert problem(response := http.get(path)) == (503, "database_unavailable")
            assert nobody not in response.text
        process.send_signal(stop)
        out, err = process.communicate()

    assert (process.returncode, out) == (0, "")
    assert err.count("cannot read the ledger") == 1
    assert "hush" not in err

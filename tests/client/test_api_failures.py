"""What the client makes of an address that is wrong, or of a proxy or a later release behind it."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager

import pytest

from kuatia_stream import Asset, Funds, Internal, LedgerClient, WiringError
from kuatia_stream.settings import SettingsError

TOKEN = "made-up-token"


def response(status, body="", headers=""):
    text = body if isinstance(body, str) else json.dumps(body)
    return f"HTTP/1.1 {status} -\r\n{headers}Connection: close\r\nContent-Length: {len(text)}\r\n\r\n{text}"


@asynccontextmanager
async def answered_by(answer, address="http://127.0.0.1:{}", **options):
    """Yields a client, and the requests that it has made. With no answer, the server keeps silent."""
    requests = []

    async def serve(reader, writer):
        requests.append(await reader.read(4096))
        if answer is None:
            await reader.read()
        writer.write((answer or "").encode())
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        url = address.format(server.sockets[0].getsockname()[1])
        async with LedgerClient(**{"api_url": url, "api_token": TOKEN} | options) as client:
            yield client, requests


@pytest.mark.parametrize(
    ("answer", "kind", "words"),
    [
        (response(503, {"code": "database_unavailable", "detail": "it is down"}), Internal, "it is down"),
        (response(502, "<h1>Bad Gateway</h1>"), Internal, "502"),
        (response(429), Internal, "429"),
        ("", Internal, "cannot reach"),
        (response(200, {"status": "committed"})[:-3], Internal, "cannot reach"),
        (response(404, "<h1>Not Found</h1>"), WiringError, "KUATIA_API_URL"),
        (response(403, ["no"]), WiringError, "403"),
        (response(400, {"code": "foreign_host", "detail": "the Host header"}), WiringError, "Host header"),
        (response(200, "<h1>Welcome</h1>"), WiringError, "cannot be read"),
        (response(200, []), WiringError, "cannot be read"),
        (response(200, {"command_id": "a", "status": "rejected"}), WiringError, "cannot be read"),
        ("no HTTP at all\r\n\r\n", WiringError, "does not speak HTTP"),
    ],
)
async def test_an_outage_is_told_from_a_wrong_address(answer, kind, words):
    async with answered_by(answer) as (client, _):
        with pytest.raises(kind, match=words) as raised:
            await client.get_outcome("a")
    assert TOKEN not in repr([raised.value, raised.value.__cause__])


async def test_a_redirect_is_not_followed():
    async with answered_by(response(307, headers="Location: /elsewhere\r\n")) as (client, requests):
        with pytest.raises(WiringError, match="redirect"):
            await client.balance(1, 840)
    assert len(requests) == 1


async def test_a_closed_port_is_an_outage_and_tls_to_a_plain_port_is_not():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        async with LedgerClient(api_url=f"http://127.0.0.1:{deaf.getsockname()[1]}") as client:
            with pytest.raises(Internal, match="cannot reach the API"):
                await client.balance(1, 840)
    async with answered_by(response(400), "https://127.0.0.1:{}") as (client, _):
        with pytest.raises(WiringError, match="TLS"):
            await client.balance(1, 840)


async def test_every_read_gives_up_at_its_own_timeout_or_else_the_clients():
    async with answered_by(None, timeout=0.02) as (client, _):
        for read in (
            lambda **timeout: client.balance(1, 840, **timeout),
            lambda **timeout: client.balances(1, **timeout),
            lambda **timeout: client.funds(1, 840, **timeout),
            lambda **timeout: client.all_funds(1, **timeout),
            lambda **timeout: client.get_outcome("a", **timeout),
            lambda **timeout: client.statement(1, 840, **timeout),
            lambda **timeout: anext(client.iter_statement(1, 840, **timeout)),
        ):
            with pytest.raises(Internal, match=r"did not answer in 0\.02 s"):
                await read()
            with pytest.raises(Internal, match=r"did not answer in 0\.01 s"):
                await read(timeout=0.01)


async def test_a_path_in_the_address_is_kept_and_a_tokens_line_end_is_not():
    answer, address = response(200, {"balance": "5"}), "http://127.0.0.1:{}/ledger/"
    async with answered_by(answer, address, api_token=f"{TOKEN}\n") as (client, requests):
        assert await client.balance(1, 840) == 5
    assert requests[0].startswith(b"GET /ledger/v1/accounts/1/balances/840 ")
    assert f"Authorization: Bearer {TOKEN}\r\n".encode() in requests[0]


async def test_the_fields_and_codes_of_a_later_release_are_borne():
    async with answered_by(response(200, {"balance": "5", "held": "2", "new": {}})) as (client, _):
        assert await client.funds(1, 840) == Funds(5, 2)

    asset, error = {"id": 1, "code": "PT", "decimals": 0, "new": 1}, {"code": "too_late", "message": "sorry"}
    body = {"command_id": "a", "status": "rejected", "error": error, "asset": asset, "new": 1}
    async with answered_by(response(200, body)) as (client, _):
        outcome = await client.get_outcome("a")
    assert (outcome.error.code, str(outcome.error), outcome.asset) == ("too_late", "sorry", Asset(1, "PT", 0))


@pytest.mark.parametrize(
    "address",
    [
        "127.0.0.1:{}",
        "ftp://127.0.0.1:{}",
        "http://127.0.0.1:{}x",
        "http://127.0.0.1:{}/?a=b",
        "http://ada:secret@127.0.0.1:{}",
    ],
)
async def test_a_malformed_address_is_refused_and_not_quoted(address):
    async with answered_by("", address) as (client, requests):
        with pytest.raises(SettingsError, match="KUATIA_API_URL must look like") as raised:
            await client.balance(1, 840)
    assert not requests
    assert "secret" not in str(raised.value)


async def test_a_token_with_a_line_break_inside_is_refused():
    async with answered_by("", api_token="two\nlines") as (client, _):
        with pytest.raises(SettingsError, match="KUATIA_API_TOKEN"):
            await client.balance(1, 840)


async def test_a_read_needs_an_address_and_an_open_client(unused_settings):
    async with LedgerClient(unused_settings, api_url=None) as client:
        with pytest.raises(SettingsError, match=r"kuatia-stream serve.*KUATIA_API_URL.*kuatia-stream up"):
            await client.balance(1, 840)
    with pytest.raises(RuntimeError, match="async with"):
        await client.balance(1, 840)

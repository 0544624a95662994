import asyncio
import socket

import pytest

from tests.console.pages import Page, Visitor
from tests.console.served import TOKEN, console
from tests.deployment import wait_until


@pytest.fixture(scope="module")
def address(database_url):
    with console(database_url, api_token=TOKEN) as address:
        yield address


@pytest.fixture
def stranger(address):
    with Visitor(address) as visitor:
        visitor.follow_redirects = False
        yield visitor


@pytest.mark.parametrize(
    "path", ["/", "/accounts", "/accounts/whale", "/transfers", "/rejections", "/search?q=a%20b", "/nowhere"]
)
def test_without_the_token_every_page_asks_for_it_and_remembers_the_way(stranger, path):
    page = stranger.page(path, 401)

    assert page.heading == "Sign in"
    assert page.main.find(".//input[@name='next']").get("value") == path
    assert stranger.get(page.root.find(".//link[@rel='stylesheet']").get("href")).status_code == 200


def test_the_token_buys_a_cookie_until_signing_out(stranger):
    answer = stranger.post("/sign-in", data={"token": TOKEN, "next": "/accounts/whale?asset=ETH"})
    cookie = answer.headers["set-cookie"].lower()

    assert (answer.status_code, answer.headers["location"]) == (303, "/accounts/whale?asset=ETH")
    assert "httponly" in cookie
    assert "samesite=lax" in cookie
    assert "made-up" not in cookie
    assert stranger.get(stranger.page("/accounts/whale").link("Download CSV")).status_code == 200

    stranger.post("/sign-out")

    assert stranger.page("/accounts/whale", 401).heading == "Sign in"


@pytest.mark.parametrize("body", [b"token=wrong", b"", b"token=%ff\xff", b"token"])
def test_a_wrong_token_gets_the_form_again_and_no_cookie(stranger, body):
    answer = stranger.post("/sign-in", content=body)

    assert answer.status_code == 403
    assert "That is not the token." in Page(answer).text
    assert "set-cookie" not in answer.headers


@pytest.mark.parametrize(
    "elsewhere",
    [
        "https://elsewhere.invalid/",
        "//elsewhere.invalid",
        "/\\elsewhere.invalid",
        "/\t/elsewhere.invalid",
        "/\r\nSet-Cookie: a=b",
        "javascript:alert(1)",
    ],
)
def test_signing_in_never_leads_to_another_site(stranger, elsewhere):
    assert stranger.post("/sign-in", data={"token": TOKEN, "next": elsewhere}).headers["location"] == "/"


def test_a_huge_form_is_refused(stranger):
    assert stranger.post("/sign-in", data={"token": TOKEN, "next": "/" * 20_000}).status_code == 413


async def test_a_form_that_breaks_off_is_not_the_servers_failure(database_url, caplog):
    async def counted():
        metrics = await asyncio.to_thread(
            visitor.get, "/metrics", headers={"Authorization": f"Bearer {TOKEN}"}
        )
        return [line for line in metrics.text.splitlines() if 'total{route="/sign-in"' in line]

    with console(database_url, api_token=TOKEN) as address, Visitor(address) as visitor:
        with socket.create_connection(("127.0.0.1", visitor.base_url.port)) as browser:
            browser.sendall(b"POST /sign-in HTTP/1.1\r\nHost: localhost\r\nContent-Length: 50\r\n\r\ntok")
        await wait_until(counted)

        assert await counted() == ['kuatia_http_requests_total{route="/sign-in",status="400"} 1.0']
    assert caplog.records == []


def test_without_a_token_there_is_nothing_to_sign_in_to(visitor):
    assert visitor.page("/sign-in").heading == "Overview"
    assert "Sign out" not in visitor.get("/").text
    assert "set-cookie" not in visitor.post("/sign-in", follow_redirects=False).headers

"""The API in a process of its own or in the test's, and the means to ask it."""

import re
from contextlib import asynccontextmanager, contextmanager
from dataclasses import replace
from urllib.parse import quote

import httpx

from kuatia_stream.web.app import build_app
from kuatia_stream.web.limits import Limits
from kuatia_stream.web.server import serving_app

TOKEN = "open-sesame"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@contextmanager
def serve_process(terminal, **options):
    """Yields the process and its address."""
    with terminal.process("serve --http-port 0", **options) as process:
        line = process.stdout.readline()
        address = re.search(r"http://127\.0\.0\.1:[0-9]+", line)
        assert address, line
        yield process, address[0]


@asynccontextmanager
async def served(settings, **limits):
    """Yields a client, whose `app` is the one that it asks."""
    app = build_app(settings, replace(Limits(), **limits))
    async with serving_app(app, "127.0.0.1", 0) as address, client_of(address, httpx.AsyncClient) as http:
        http.app = app
        yield http


def client_of(address, kind=httpx.Client, **options):
    # Loading the system's authorities would take longer than most of these tests.
    return kind(base_url=address, trust_env=False, timeout=60, verify=False, **options)


def segment(text):
    """Clients resolve `.` and `..` unless they are quoted too."""
    return quote(text, safe="").replace(".", "%2E")


def problem(response):
    """Its status and code, once it is seen to be a problem."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    body = response.json()
    assert body["status"] == response.status_code
    assert all(body[field] for field in ("type", "title", "detail"))
    assert ("retry-after" in response.headers) == (response.status_code == 503)
    return response.status_code, body["code"]

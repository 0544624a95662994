"""Requests to the HTTP API, and the one place where their failures become the library's errors."""

import asyncio
import json
from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from typing import TypeVar
from urllib.parse import quote, urlencode

import aiohttp
from yarl import URL

from kuatia_core import Internal, LedgerError
from kuatia_stream.client.bodies import Fields
from kuatia_stream.client.errors import Absent
from kuatia_stream.ledger.paging import InvalidQuery
from kuatia_stream.settings import Settings, SettingsError
from kuatia_stream.store import WiringError

_T = TypeVar("_T")

_CONNECTIONS_MAX = 8  # further reads wait here, so that one client does not fill the API's own queue
_NOT_THE_API = "check that KUATIA_API_URL is the address of `kuatia-stream serve`"


class Api:
    """It connects when it is first asked, and keeps its connections until `close`."""

    def __init__(self, settings: Settings) -> None:
        self._address = _address_in(settings)
        self._credentials = _credentials_in(settings)
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=_CONNECTIONS_MAX),
            headers={"Accept": "application/json", **self._credentials},
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),  # each call has its own
        )

    async def close(self) -> None:
        await self._session.close()

    async def get(
        self,
        path: Sequence[object],
        query: Mapping[str, object],
        read: Callable[[Fields], _T],
        timeout: float,
    ) -> _T:
        """What `read` makes of the answer. Raises `Absent` if the API knows of no such thing."""
        status, content = await self._fetch(self._url(path, query), timeout)
        if status != HTTPStatus.OK:
            raise self._failure(status, _problem_in(content))
        try:
            return read(json.loads(content))
        except (AttributeError, LookupError, TypeError, ValueError) as fault:
            raise WiringError(f"the answer of {self._address} cannot be read: {_NOT_THE_API}") from fault

    def _url(self, path: Sequence[object], query: Mapping[str, object]) -> URL:
        # Dots are encoded too: a command id such as `..` would otherwise be taken for a step up the path.
        segments = "/".join(quote(str(segment), safe="").replace(".", "%2E") for segment in path)
        given = urlencode({name: value for name, value in query.items() if value is not None})
        return URL(f"{self._address}/v1/{segments}?{given}", encoded=True)

    async def _fetch(self, url: URL, timeout: float) -> tuple[int, bytes]:
        try:
            # No redirect is followed, since it could lead the token elsewhere.
            async with asyncio.timeout(timeout), self._session.get(url, allow_redirects=False) as response:
                return response.status, await response.read()
        except TimeoutError:
            raise Internal(f"the API at {self._address} did not answer in {timeout:g} s") from None
        except aiohttp.ClientSSLError as fault:
            raise WiringError(f"cannot speak TLS with the API at {self._address}: {fault}") from fault
        except aiohttp.ClientResponseError:
            # Not chained: it holds the request's headers, and so the token.
            raise WiringError(f"{self._address} does not speak HTTP: {_NOT_THE_API}") from None
        except aiohttp.ClientError as fault:
            raise Internal(f"cannot reach the API at {self._address}: {fault}") from fault

    def _failure(self, status: int, problem: Fields) -> LedgerError:
        code, detail = problem.get("code"), problem.get("detail")
        answered = f"{self._address} answered {status}" + (f" ({detail})" if detail else "")
        if status == HTTPStatus.UNAUTHORIZED and self._credentials:
            return WiringError(f"the API at {self._address} refused the token: check KUATIA_API_TOKEN")
        if status == HTTPStatus.UNAUTHORIZED:
            return WiringError(f"the API at {self._address} asks for a token: set KUATIA_API_TOKEN")
        if status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS) or status >= 500:
            return Internal(f"the API at {answered}")
        if status in range(300, 400):
            return WiringError(f"{answered}, a redirect: set KUATIA_API_URL to the address that it leads to")
        if status == HTTPStatus.NOT_FOUND and code in Absent.CODES:
            return Absent(code)
        if code == "invalid_query":
            return InvalidQuery(detail)
        return WiringError(f"{answered}: {_NOT_THE_API}")


def _address_in(settings: Settings) -> str:
    if not settings.api_url:
        raise SettingsError(
            "reads go through the HTTP API, and no address is set for it: "
            "run `kuatia-stream serve`, then set KUATIA_API_URL or pass api_url=, "
            "or run this in the folder where `kuatia-stream up` runs"
        )
    try:
        url = URL(settings.api_url)
    except ValueError:
        url = URL()
    extras = url.user or url.password or url.query_string or url.fragment
    if url.scheme not in ("http", "https") or not url.host or extras:
        # Not quoted, since it may hold a password.
        raise SettingsError(
            "KUATIA_API_URL must look like http://127.0.0.1:8480, with at most a path after it"
        )
    return str(url).rstrip("/")


def _credentials_in(settings: Settings) -> dict[str, str]:
    token = settings.api_token.get_secret_value().strip() if settings.api_token else ""
    if not token.isprintable():
        raise SettingsError("KUATIA_API_TOKEN holds a line break or another control character")
    return {"Authorization": f"Bearer {token}"} if token else {}


def _problem_in(content: bytes) -> Fields:
    """Empty if the answer is not the API's own, as when a proxy gave it."""
    try:
        problem = json.loads(content)
    except ValueError:
        return {}
    return problem if isinstance(problem, dict) else {}

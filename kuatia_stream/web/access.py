"""Who may read: whoever has the token, or, if there is none, whoever is on this machine."""

import hashlib
import hmac
import re
import time
from functools import lru_cache
from ipaddress import ip_address

from fastapi import Request, Response
from starlette.datastructures import Headers
from starlette.requests import cookie_parser
from starlette.types import Scope

from kuatia_stream.settings import Settings, SettingsError
from kuatia_stream.web.problems import Problem, path_within_app

COOKIE = "kuatia_console"
COOKIE_LIFE_S = 12 * 60 * 60

# These show nothing of the ledger. Any other path needs the token, whether or not a route serves it.
_OPEN_PATHS = frozenset({"/healthz", "/readyz", "/openapi.json", "/sign-in", "/sign-out", "/favicon.ico"})
_OPEN_FOLDER = "/static/"
_HOST = re.compile(r"(?:\[([^\]]*)\]|([^:]*))(?::[0-9]*)?")
_COOKIE_VALUE = re.compile(r"([0-9]{1,12})\.[0-9a-f]{64}")


class Access:
    def __init__(self, settings: Settings) -> None:
        self._token_digest: bytes | None = None
        if settings.api_token is not None:
            # HTTP drops the blanks around a header's value, and a token from a file often ends in one.
            if not (token := settings.api_token.get_secret_value().strip()):
                raise SettingsError("KUATIA_API_TOKEN is blank")
            self._token_digest = _digest(token.encode(errors="surrogateescape"))

    @property
    def needs_token(self) -> bool:
        return self._token_digest is not None

    def is_token(self, given: str) -> bool:
        """For a token that was typed into a form."""
        return self._is_token(given.encode(errors="replace"))

    def new_cookie(self) -> str:
        """It tells nothing of the token. It lapses, and sooner if the token is changed."""
        return self._cookie_until(int(time.time()) + COOKIE_LIFE_S)

    def is_cookie(self, value: str) -> bool:
        found = _COOKIE_VALUE.fullmatch(value)
        if not self.needs_token or not found or int(found[1]) < time.time():
            return False
        return hmac.compare_digest(value, self._cookie_until(int(found[1])))

    def sign_in(self, request: Request, response: Response) -> None:
        """Give the browser its cookie. Check `is_token` first."""
        is_tls = request.url.scheme == "https"
        response.set_cookie(COOKIE, self.new_cookie(), COOKIE_LIFE_S, secure=is_tls, httponly=True)

    def sign_out(self, response: Response) -> None:
        response.delete_cookie(COOKIE, httponly=True)

    def check(self, scope: Scope) -> None:
        """Raises the `Problem` of a request that may not go on."""
        headers = Headers(scope=scope)
        if not self.needs_token:
            _check_local(scope, headers.get("host", ""))
            return
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and self._is_token(given.encode("latin-1")):
            return
        if is_open(path_within_app(scope)):
            return
        if scope["method"] == "GET" and self.is_cookie(
            cookie_parser(headers.get("cookie", "")).get(COOKIE, "")
        ):
            return
        detail = "the token is wrong" if given else "send the token, as `Authorization: Bearer TOKEN`"
        raise Problem(401, "unauthorized", detail, {"WWW-Authenticate": "Bearer"})

    def _is_token(self, given: bytes) -> bool:
        # Digests are compared, so that the time tells nothing even of the token's length.
        return hmac.compare_digest(_digest(given.strip()), self._token_digest or b"")

    def _cookie_until(self, lapses_at: int) -> str:
        seal = hmac.new(self._token_digest or b"", b"console cookie until %d" % lapses_at, hashlib.sha256)
        return f"{lapses_at}.{seal.hexdigest()}"


def is_open(path: str) -> bool:
    return path in _OPEN_PATHS or path.startswith(_OPEN_FOLDER)


def access_of(request: Request) -> Access:
    access: Access = request.app.state.access
    return access


def check_address(settings: Settings) -> None:
    """Refuse to listen where other machines could read the ledger without a token."""
    if settings.api_token is None and not is_loopback(settings.http_host):
        raise SettingsError(
            f"refusing to listen on {settings.http_host or 'every address'} without a token, since other"
            " machines could read the whole ledger: set KUATIA_API_TOKEN, or listen on 127.0.0.1"
        )


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    """No name is looked up: another could come to mean any address."""
    try:
        address = ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _check_local(scope: Scope, host: str) -> None:
    # A web page can point a name of its own at 127.0.0.1, and then read whatever answers to that name.
    found = _HOST.fullmatch(host)
    if not found or not is_loopback(found[1] or found[2] or ""):
        detail = "without a token, the Host header must be localhost or a loopback address"
        raise Problem(400, "foreign_host", f"{detail}: set KUATIA_API_TOKEN to serve under other names")
    # Someone else's server may run this app on any address. A Unix socket has no port.
    address, port = scope.get("server") or ("", None)
    if port is not None and not is_loopback(address) and _is_address(address):
        raise Problem(400, "foreign_host", "without a token, only loopback is served: set KUATIA_API_TOKEN")


def _is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def _digest(token: bytes) -> bytes:
    return hashlib.sha256(token).digest()

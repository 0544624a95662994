"""What every request passes before its route. It is plain ASGI, which costs a request very little."""

from time import perf_counter
from urllib.parse import unquote_to_bytes

from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kuatia_stream.web.access import Access
from kuatia_stream.web.metrics import Metrics
from kuatia_stream.web.problems import Problem, respond

IS_HEAD = "kuatia.is_head"
"""A key of the scope. Routes see a HEAD request as a GET."""

_DEFAULT_HEADERS = ((b"cache-control", b"no-store"), (b"x-content-type-options", b"nosniff"))


class Front:
    """Checks access, answers HEAD as GET without the body, forbids caching, and counts."""

    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics) -> None:
        self._app = app
        self._access = access
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status, is_head = perf_counter(), 500, scope["method"] == "HEAD"
        if is_head:
            scope = {**scope, "method": "GET", IS_HEAD: True}
        outer_route = scope.get("route")

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], [*message.get("headers", ())]
                given = dict(headers)
                message["headers"] = headers + [each for each in _DEFAULT_HEADERS if each[0] not in given]
            elif is_head:
                message = {**message, "body": b""}
            await send(message)

        try:
            try:
                self._access.check(scope)
                _check_text(scope)
            except Problem as refusal:
                await (await respond(Request(scope, receive), refusal))(scope, receive, answer)
            else:
                await self._app(scope, receive, answer)
        finally:
            route = scope.get("route")
            template = "none" if route is outer_route else getattr(route, "path_format", "none")
            self._metrics.count(template, status, perf_counter() - started)


def _check_text(scope: Scope) -> None:
    """Servers put U+FFFD for bytes that are not UTF-8, and so would ask for another id than was meant."""
    target = (scope.get("raw_path") or b"") + b"?" + scope["query_string"]
    if b"%" in target or not target.isascii():
        try:
            unquote_to_bytes(target).decode()
        except UnicodeDecodeError:
            raise Problem(400, "invalid_query", "the URL is not percent-encoded UTF-8") from None
        # The router's patterns would pass over one at the end.
        if "\n" in scope["path"]:
            raise Problem(400, "invalid_query", "the path holds a line break, which no name or id can")

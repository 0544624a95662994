"""The one place where a failure becomes an answer: an RFC 9457 problem, or a page of the console."""

import inspect
import json
import logging
from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from typing import TypeAlias

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import Scope

from kuatia_core import (
    AccountNotFound,
    AssetNotFound,
    BookNotFound,
    HoldNotFound,
    Internal,
    InvalidCommand,
    LedgerError,
    PostingNotFound,
    TransferNotFound,
)
from kuatia_stream.answers.references import Unreadable
from kuatia_stream.ledger.paging import InvalidQuery
from kuatia_stream.proofs import NotSignedYet
from kuatia_stream.store import WiringError
from kuatia_stream.store.records import NoOutcome, ValueRefused

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 1

_MISSING = (
    AccountNotFound,
    AssetNotFound,
    BookNotFound,
    HoldNotFound,
    NoOutcome,
    NotSignedYet,
    PostingNotFound,
    TransferNotFound,
)
_PATHS_FOR_PROGRAMS = ("/v1", "/openapi.json", "/metrics", "/healthz", "/readyz")
_QUERY_CANCELED = "57014"

log = logging.getLogger(__name__)


class Problem(Exception):
    """Raise one to answer with it. `code` is for programs, and `detail` for people."""

    def __init__(self, status: int, code: str, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.detail = detail
        self.headers = dict(headers or {})
        if status == HTTPStatus.SERVICE_UNAVAILABLE:
            self.headers["Retry-After"] = str(RETRY_AFTER_S)

    @property
    def title(self) -> str:
        return HTTPStatus(self.status).phrase


ErrorPage: TypeAlias = Callable[[Request, Problem], Response | Awaitable[Response]]


def render_errors_with(app: FastAPI, render: ErrorPage) -> None:
    """Let `render` answer for the paths that are not the API's. Its response gets the problem's headers."""
    app.state.error_page = render


def answer_failures(app: FastAPI) -> None:
    app.state.error_page = None
    for kind in (Problem, LedgerError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, respond)


async def respond(request: Request, failure: Exception) -> Response:
    problem = problem_of(failure)
    render: ErrorPage | None = request.app.state.error_page
    if render is None or _is_from_a_program(request):
        fields = {"type": "about:blank", "title": problem.title, "status": problem.status}
        body = json.dumps(fields | {"detail": problem.detail, "code": problem.code})
        return Response(body, problem.status, problem.headers, MEDIA_TYPE)
    page = render(request, problem)
    response = await page if inspect.isawaitable(page) else page
    response.headers.update(problem.headers)
    return response


def problem_of(failure: Exception) -> Problem:
    if isinstance(failure, Problem):
        return failure
    if isinstance(failure, _MISSING):
        return Problem(404, failure.code, str(failure))
    if isinstance(failure, Unreadable | InvalidQuery | InvalidCommand | ValueRefused):
        return Problem(400, "invalid_query", str(failure))
    if isinstance(failure, RequestValidationError):
        faults = (
            f"{fault['loc'][-1]}: {fault['msg'].removeprefix('Value error, ')}" for fault in failure.errors()
        )
        return Problem(400, "invalid_query", "; ".join(faults))
    if isinstance(failure, HTTPException):
        return _of_routing(failure)
    if isinstance(failure, Internal | WiringError):
        return _of_outage(failure)
    if isinstance(failure, LedgerError):  # the server logs any other kind by itself
        log.error("a read failed", exc_info=failure)
    return Problem(500, "internal_error", "the server failed; its log has the cause")


def path_within_app(scope: Scope) -> str:
    """As the router sees it: without the path under which the app is mounted."""
    path: str = scope["path"]
    root: str = scope.get("root_path", "")
    return path[len(root) :] if root and f"{path}/".startswith(f"{root}/") else path


def _is_from_a_program(request: Request) -> bool:
    path, accepted = path_within_app(request.scope), request.headers.get("accept", "")
    wants_json = "json" in accepted and "html" not in accepted
    return wants_json or path.startswith("/v1/") or path in _PATHS_FOR_PROGRAMS


def _of_routing(failure: HTTPException) -> Problem:
    status, headers = HTTPStatus(failure.status_code), dict(failure.headers or {})
    if status is HTTPStatus.METHOD_NOT_ALLOWED:
        if headers.get("Allow") == "GET":
            headers["Allow"] = "GET, HEAD"
        return Problem(status, "method_not_allowed", "this server only reads; commands go to Kafka", headers)
    if status is HTTPStatus.NOT_FOUND and failure.detail == status.phrase:
        return Problem(status, "route_not_found", "nothing is served at this path")
    return Problem(status, status.name.lower(), str(failure.detail), headers)


def _of_outage(failure: Internal | WiringError) -> Problem:
    if getattr(failure.__cause__, "sqlstate", None) == _QUERY_CANCELED:
        return Problem(503, "timed_out", "PostgreSQL took too long over a query: try again, or ask for less")
    if isinstance(failure, WiringError):
        return Problem(503, "database_unavailable", str(failure))
    # The driver's words can name hosts and roles, so they go only to the log.
    return Problem(503, "database_unavailable", "PostgreSQL is out of reach; the server's log has the cause")

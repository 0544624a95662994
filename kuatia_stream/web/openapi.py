"""The OpenAPI document: FastAPI's, with the problems and the token that every route has in common."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from kuatia_stream.web.access import is_open
from kuatia_stream.web.problems import MEDIA_TYPE

_ABOUT = (
    "Reads a Kuatia Stream ledger. Commands go to Kafka, never here. A read that is made after a receipt"
    " sees that command. Amounts are whole minor units, and whatever can pass 2^53 is a string."
)
_PROBLEM = {
    "description": "An error, as RFC 9457 spells one.",
    "type": "object",
    "properties": {
        "type": {"type": "string"},
        "title": {"type": "string", "description": "The name of the status."},
        "status": {"type": "integer"},
        "detail": {"type": "string", "description": "The cause, for people. Its wording may change."},
        "code": {"type": "string", "description": "The cause, for programs."},
    },
    "required": ["type", "title", "status", "detail", "code"],
}
_CAUSES = {
    "400": "`invalid_query`, or `foreign_host` on a server that has no token.",
    "401": "`unauthorized`: the server has a token, and the request lacks it.",
    "404": "What was named does not exist. The code says what, as `account_not_found` does.",
    "503": "`database_unavailable`, `overloaded` or `timed_out`. The request is safe to repeat.",
}
_HEADERS = {
    "401": {"WWW-Authenticate": {"required": True, "schema": {"type": "string"}}},
    "503": {"Retry-After": {"required": True, "description": "Seconds.", "schema": {"type": "integer"}}},
}
_BEARER = {"type": "http", "scheme": "bearer", "description": "The server's KUATIA_API_TOKEN, if it has one."}


def document_of(app: FastAPI, needs_token: bool) -> dict[str, Any]:
    document = get_openapi(
        title="Kuatia Stream", version=version("kuatia-stream"), description=_ABOUT, routes=app.routes
    )
    components = document["components"]
    for unused in ("HTTPValidationError", "ValidationError"):
        del components["schemas"][unused]
    components["schemas"]["Problem"] = _PROBLEM
    components["securitySchemes"] = {"bearer": _BEARER}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"] |= {status: _problem(status) for status in _failures_of(path)}
            if not is_open(path):
                operation["security"] = [{"bearer": []}] if needs_token else [{"bearer": []}, {}]
    return document


def _failures_of(path: str) -> list[str]:
    applies = {
        "400": True,
        "401": not is_open(path),
        "404": "{" in path or path in ("/v1/transfers", "/v1/checkpoint"),
        "503": path.startswith("/v1/") or path == "/readyz",
    }
    return [status for status in applies if applies[status]]


def _problem(status: str) -> dict[str, Any]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    headers = {"headers": _HEADERS[status]} if status in _HEADERS else {}
    return {"description": _CAUSES[status], "content": content, **headers}

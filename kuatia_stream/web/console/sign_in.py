"""Trading the token for a cookie, and giving the cookie up."""

import re
from http import HTTPStatus
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from starlette.requests import ClientDisconnect

from kuatia_stream.web.access import access_of
from kuatia_stream.web.console.rendering import page
from kuatia_stream.web.problems import Problem

router = APIRouter()

_FORM_BYTES_MAX = 16 * 1024
# A browser reads `//host` and `/\host` as another site, and drops tabs and line breaks before it does.
_is_own_path = re.compile(r"/(?!/)[!-\[\]-~]*").fullmatch


def sign_in_page(request: Request, destination: str, status: int, *, was_wrong: bool = False) -> Response:
    return page(request, "sign_in.html", status, destination=_within(destination), was_wrong=was_wrong)


@router.get("/sign-in")
async def ask(request: Request, destination: Annotated[str, Query(alias="next")] = "/") -> Response:
    if not access_of(request).needs_token:
        return _redirect("/")
    return sign_in_page(request, destination, HTTPStatus.OK)


@router.post("/sign-in")
async def sign_in(request: Request) -> Response:
    access, form = access_of(request), await _form(request)
    if not access.needs_token:
        return _redirect("/")
    destination = _within(form.get("next", "/"))
    if not access.is_token(form.get("token", "")):
        return sign_in_page(request, destination, HTTPStatus.FORBIDDEN, was_wrong=True)
    response = _redirect(destination)
    access.sign_in(request, response)
    return response


@router.post("/sign-out")
async def sign_out(request: Request) -> Response:
    response = _redirect("/sign-in")
    access_of(request).sign_out(response)
    return response


async def _form(request: Request) -> dict[str, str]:
    """Anyone may send it, so it is read only up to a limit."""
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > _FORM_BYTES_MAX:
                raise Problem(413, "form_too_large", f"the form has more than {_FORM_BYTES_MAX:,} bytes")
    except ClientDisconnect:
        raise Problem(400, "form_cut_off", "the connection ended before the form did") from None
    return dict(parse_qsl(body.decode(errors="replace")))


def _within(destination: str) -> str:
    return destination if _is_own_path(destination) else "/"


def _redirect(destination: str) -> Response:
    return RedirectResponse(destination, HTTPStatus.SEE_OTHER)

"""Turns a template and its values into a response."""

from functools import cache
from typing import Final

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from kuatia_core.moments import to_rfc_3339
from kuatia_stream.web.access import access_of
from kuatia_stream.web.console import charts, links, static_files, wording

HEADERS: Final = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none';"
        " frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Frame-Options": "DENY",
}
"""The app adds `no-store` and `nosniff` to every response."""


def page(request: Request, template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    text = _templates().get_template(template).render(can_sign_out=access_of(request).needs_token, **values)
    return HTMLResponse(text, status, HEADERS)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("kuatia_stream.web.console"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals |= {
        "links": links,
        "static": static_files.address_of,
        "figure": wording.figure,
        "gist": wording.gist,
        "by_asset": wording.by_asset,
        "SIDE": charts.SIDE,
    }
    templates.filters |= {
        "axis_figures": wording.axis_figures,
        "axis_times": wording.axis_times,
        "clock": wording.clock,
        "counted": wording.counted,
        "day": wording.day,
        "grouped": "{:,}".format,
        "noun": wording.noun_for,
        "rfc_3339": to_rfc_3339,
        "text": wording.users_text,
        "words": wording.words,
    }
    return templates

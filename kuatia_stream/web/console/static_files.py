"""The style sheet and the icon."""

from functools import cache
from hashlib import sha256
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Response

router = APIRouter()

_MEDIA_TYPES = {"console.css": "text/css", "icon.svg": "image/svg+xml"}


@cache
def address_of(name: str) -> str:
    """It changes with the content, so a browser may keep the file for good."""
    return f"/static/{name}?{sha256(_content(name)).hexdigest()[:12]}"


@router.get("/static/{name}")
async def static_file(name: str) -> Response:
    if name not in _MEDIA_TYPES:
        raise HTTPException(404)
    headers = {"Cache-Control": "max-age=31536000, immutable"}
    return Response(_content(name), headers=headers, media_type=_MEDIA_TYPES[name])


@router.get("/favicon.ico")
async def icon() -> Response:
    """A browser asks for it when it shows the API's JSON."""
    return Response(_content("icon.svg"), media_type=_MEDIA_TYPES["icon.svg"])


@cache
def _content(name: str) -> bytes:
    return files("kuatia_stream.web.console").joinpath("static", name).read_bytes()

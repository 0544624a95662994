"""Every route of the API and every body that it answers with, from its OpenAPI document."""

from typing import NamedTuple

from fastapi import FastAPI
from jinja2 import Template
from pydantic import SecretStr

from generator.markdown import paragraphs
from kuatia_stream.settings import Settings
from kuatia_stream.web import create_app


class Route(NamedTuple):
    path: str
    about: str


def web_app() -> FastAPI:
    """With the default settings, whatever the environment says. It connects to nothing until it is asked."""
    return create_app(Settings.model_construct(database_url=SecretStr("postgresql://localhost/ledger")))


def fill(template: Template) -> str:
    document = web_app().openapi()
    return template.render(
        routes=[
            Route(path, paragraphs(each["get"].get("description", "")))
            for path, each in document["paths"].items()
        ]
    )

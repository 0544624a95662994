"""Every route of the API and every body that it answers with, from its OpenAPI document."""

from collections import Counter, defaultdict
from typing import Any, Final, NamedTuple

from fastapi import FastAPI
from jinja2 import Template
from pydantic import SecretStr

from generator.markdown import code, paragraphs
from kuatia_stream.settings import Settings
from kuatia_stream.web import create_app

_SHARED_BY: Final = 3
"""So many routes must have a parameter alike, for it to be described once above them."""
_ON_ANOTHER_PAGE: Final = {"EventMessage": "[event](messages.md#events)"}


class Parameter(NamedTuple):
    name: str
    about: str


class Route(NamedTuple):
    path: str
    about: str
    own: list[Parameter]
    shared: list[str]
    answers: list[str]
    is_open: bool


class Body(NamedTuple):
    name: str
    about: str
    fields: list[str]
    notes: dict[str, list[str]]
    """Each description, with the fields that have it."""


def web_app() -> FastAPI:
    """With default settings, whatever the environment says. It connects to nothing until it is asked."""
    return create_app(Settings.model_construct(database_url=SecretStr("postgresql://localhost/ledger")))


def _is_page(model: Any) -> bool:
    return set(model.get("properties", ())) == {"items", "next_cursor"}


def _kind(schema: Any, models: Any) -> str:
    match schema:
        case {"$ref": reference}:
            name = reference.rpartition("/")[2]
            if _is_page(model := models[name]):
                return f"a page of {_kind(model['properties']['items']['items'], models)}"
            if "properties" in model:
                return _ON_ANOTHER_PAGE.get(name, f"[{name}](#{name.lower()})")
            return _kind(model, models)
        case {"anyOf": options} | {"oneOf": options}:
            return " or ".join(dict.fromkeys(_kind(each, models) for each in options))
        case {"enum": values}:
            return " or ".join(map(code, values))
        case {"items": item}:
            return f"list of {_kind(item, models)}"
        case {"additionalProperties": dict(value)}:
            return f"object of {_kind(value, models)}"
    return str(schema.get("type", "any"))


def _parameter(found: Any, models: Any) -> Parameter:
    schema, about = found["schema"], [found.get("description", "")]
    if found["in"] == "path":
        return Parameter(f"{{{found['name']}}}", about[0])
    if found.get("required"):
        about.append("Required.")
    if (kind := _kind(schema, models)).startswith("`") or kind == "boolean":
        about.append(f"It is {kind.replace('boolean', '`true` or `false`')}.")
    if "minimum" in schema and "maximum" in schema:
        about.append(f"From {int(schema['minimum']):,} to {int(schema['maximum']):,}.")
    if "default" in schema:
        about.append(f"Default: `{str(schema['default']).lower()}`.")
    return Parameter(found["name"], " ".join(about))


def _answers(operation: Any, models: Any) -> list[str]:
    return [
        _kind(content["schema"], models) if media == "application/json" else code(media)
        for media, content in operation["responses"]["200"]["content"].items()
    ]


def _body(name: str, models: Any) -> Body:
    model, fields, notes = models[name], [], defaultdict(list)
    for field, schema in model["properties"].items():
        optional = "" if field in model.get("required", ()) else "optional "
        fields.append(f"`{field}` ({optional}{_kind(schema, models)})")
        if "description" in schema:
            notes[paragraphs(schema["description"])].append(field)
    return Body(name, paragraphs(model.get("description", "")), fields, notes)


def fill(template: Template) -> str:
    document = web_app().openapi()
    models = document["components"]["schemas"]
    operations = {path: each["get"] for path, each in sorted(document["paths"].items())}
    parameters = {
        path: [_parameter(found, models) for found in each.get("parameters", ())]
        for path, each in operations.items()
    }
    counts = Counter(each for found in parameters.values() for each in found)
    commonest = {each.name: each for each, _ in reversed(counts.most_common())}
    shared = [each for each in counts if counts[each] >= _SHARED_BY and commonest[each.name] == each]

    groups = defaultdict(list)
    problems: dict[str, str] = {}
    for path, each in operations.items():
        own = [found for found in parameters[path] if found not in shared]
        also = [found.name for found in parameters[path] if found in shared and "{" not in found.name]
        about, is_open = paragraphs(each.get("description", "")), not each.get("security")
        groups[each["tags"][0]].append(Route(path, about, own, also, _answers(each, models), is_open))
        problems |= {status: found["description"] for status, found in each["responses"].items()}
    return template.render(
        groups=sorted(groups.items(), key=lambda group: not group[1][0].path.startswith("/v1")),
        shared=shared,
        problems=sorted(each for each in problems.items() if each[0] >= "400"),
        bodies=[
            _body(name, models)
            for name, model in sorted(models.items())
            if "properties" in model and not _is_page(model) and name not in _ON_ANOTHER_PAGE
        ],
    )

"""The fields of every message, from the JSON Schemas in `topics/schemas/`."""

import json
import re
from pathlib import Path
from typing import Any, Final, NamedTuple

from jinja2 import Template

from generator.markdown import Undocumented, code, require_same
from kuatia_core import MONEY_128, EventType, limits
from kuatia_topics import COMMAND_BYTES_MAX
from kuatia_topics.dead_letters import HEADERS

_SCHEMAS: Final = Path(__file__).parents[3] / "topics" / "schemas"
_RANGES: Final = {
    (-(1 << 63), (1 << 63) - 1): "id",
    (0, (1 << 63) - 1): "number",
    (MONEY_128.min, MONEY_128.max): "amount",
    (-(1 << 191), (1 << 191) - 1): "amount",
    (1, MONEY_128.max): "amount > 0",
    (0, MONEY_128.max): "amount ≥ 0",
    (MONEY_128.min, 0): "amount ≤ 0",
    **{(0, (1 << bits) - 1): f"u{bits}" for bits in (16, 32, 64, 128)},
}
_COMMENTS: Final = {"account's name": "name", "asset's code": "code", "keys and decoded": "metadata"}
_EITHER: Final = {"id or name": "account", "u32 or code": "asset"}


class Field(NamedTuple):
    name: str
    kind: str
    is_required: bool
    about: str


class Models:
    """Hands each model to the template, and knows which ones the template has left out."""

    def __init__(self) -> None:
        self._models: dict[str, Any] = {}
        for path in sorted(_SCHEMAS.glob("*.json")):
            schema = json.loads(path.read_bytes())
            self._models |= schema.get("definitions", {}) | {schema["title"]: schema}
        self.objects = [name for name, each in self._models.items() if "properties" in each]
        self.shown: set[str] = set()

    def about(self, model: str) -> str:
        return str(self._models[model]["description"])

    def tag(self, model: str) -> str:
        """The `type` of a command, or the `kind` of a movement."""
        return str(
            next(each["const"] for each in self._models[model]["properties"].values() if "const" in each)
        )

    def fields(self, model: str) -> list[Field]:
        self.shown.add(model)
        schema = self._models[model]
        return [
            Field(name, self._kind(each), name in schema.get("required", ()), each.get("description", ""))
            for name, each in schema["properties"].items()
            if "const" not in each
        ]

    def _kind(self, schema: Any) -> str:
        if "$ref" in schema:
            model = self._models[schema["$ref"].rpartition("/")[2]]
            return "object" if "properties" in model else self._kind(model)
        if options := schema.get("anyOf") or schema.get("oneOf"):
            kinds = " or ".join(
                dict.fromkeys(self._kind(each) for each in options if each != {"type": "null"})
            )
            return _EITHER.get(kinds, kinds)
        if "items" in schema:
            noun, *bound = self._kind(schema["items"]).split()
            return " ".join(["list of", "hashes" if noun == "hash" else f"{noun}s", *bound])
        return _plain_kind(schema)


def _plain_kind(schema: Any) -> str:
    comment = schema.get("$comment", "")
    if bounds := re.fullmatch(r"From (\S+) to (\S+)\.", comment):
        low, high = map(int, bounds.groups())
        return _RANGES.get((low, high), f"{low} to {high:,}")
    if known := [kind for words, kind in _COMMENTS.items() if words in comment]:
        return known[0]
    match schema:
        case {"enum": values}:
            return " or ".join(map(code, values))
        case {"format": "date-time"}:
            return "time"
        case {"minLength": 64}:
            return "hash"
        case {"maxLength": limits.NAME_LENGTH_MAX}:
            return "label"
        case {"type": "string" | "boolean" as kind}:
            return str(kind)
    raise Undocumented(f"name this kind of value in docs/reference/generator/messages.py: {schema}")


def fill(template: Template) -> str:
    models = Models()
    text = template.render(models=models, headers=HEADERS, limits=limits, command_bytes=COMMAND_BYTES_MAX)
    where = "docs/reference/generator/templates/messages.md.jinja"
    require_same("message", models.objects, models.shown, where)
    event_types = [each.value for each in EventType]
    require_same("event", event_types, [each for each in event_types if code(each) in text], where)
    return text

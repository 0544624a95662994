"""The names of the commands' fields, and what producers in other languages make of them."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import cache
from typing import Any, Final, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from kuatia_core.limits import POSTINGS_MAX
from kuatia_topics.commands import CommandMessage

_NAME_LENGTH_MAX: Final = 40
_TAGS: Final = ("type", "kind")


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _models_in(part)


@cache
def _fields(model: type[BaseModel]) -> dict[str, tuple[FieldInfo, tuple[type[BaseModel], ...]]]:
    """By their names on the wire, each with the models that it can hold."""
    return {
        info.serialization_alias or name: (info, tuple(_models_in(info.annotation)))
        for name, info in model.model_fields.items()
    }


@cache
def _names(models: tuple[type[BaseModel], ...]) -> set[str]:
    return {name for model in models for name in _fields(model)}


def _all_names(models: tuple[type[BaseModel], ...]) -> set[str]:
    inner = [held for model in models for _, held in _fields(model).values()]
    return _names(models).union(*map(_all_names, inner))


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


_MESSAGES: Final = tuple(_models_in(CommandMessage))
_BY_PLAIN_NAME: Final = {_plain(name): name for name in _all_names(_MESSAGES)}


def respelled(name: str) -> str | None:
    """The field that `name` is in another style, as `commandId` is `command_id`."""
    return _BY_PLAIN_NAME.get(_plain(name)) if len(name) <= _NAME_LENGTH_MAX else None


def likely_meant(name: str) -> str | None:
    """Another field whose name is close to this one."""
    if len(name) > _NAME_LENGTH_MAX or name in _BY_PLAIN_NAME.values():
        return None
    close = get_close_matches(_plain(name), _BY_PLAIN_NAME, n=1, cutoff=0.8)
    return _BY_PLAIN_NAME[close[0]] if close else None


def without_nulls(value: Any, models: tuple[type[BaseModel], ...] = _MESSAGES) -> Any:
    """A typed language has one struct for all kinds of command, with null where a field does not apply.

    Null for a list that must be there is the empty list. Null under a name that no kind has stays a typo.
    """
    if not isinstance(value, dict) or (model := _model_of(value, models)) is None:
        return value
    fields, siblings = _fields(model), _names(models)
    kept: dict[str, Any] = {}
    for name, member in value.items():
        info, held = fields.get(name, (None, ()))
        if member is None and info and info.is_required() and get_origin(info.annotation) is list:
            kept[name] = []
        elif held and isinstance(member, list) and len(member) <= POSTINGS_MAX:
            kept[name] = [without_nulls(item, held) for item in member]
        elif member is not None or name not in siblings:
            kept[name] = without_nulls(member, held) if held else member
    return kept


def _model_of(value: dict[str, Any], models: tuple[type[BaseModel], ...]) -> type[BaseModel] | None:
    return next((model for model in models if all(value.get(tag) == own for tag, own in _tags(model))), None)


@cache
def _tags(model: type[BaseModel]) -> tuple[tuple[str, str], ...]:
    return tuple((name, info.default) for name, info in model.model_fields.items() if name in _TAGS)

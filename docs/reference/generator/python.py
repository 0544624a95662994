"""Every public name of `kuatia_stream` and `kuatia_topics`, in sections by the module that defines it."""

from collections import defaultdict
from typing import Final

from jinja2 import Template
from pydantic import BaseModel

import kuatia_stream
import kuatia_topics
from generator.definitions import Definition, define, origin

# The longest prefix of a name's module decides its section, and its place there.
_SECTIONS: Final = {
    "The client": ("stream.client", "stream.settings"),
    "The embedded ledger": ("stream.ledger.ledger", "stream.store.memory", "stream.store.postgres"),
    "Accounts, assets and books": ("core.accounts", "core.assets", "core.books", "core.rules"),
    "Transfers and postings": (
        *("core.transfers", "core.sharing", "core.holds", "core.postings", "core.envelopes"),
        *("core.attachments", "core.ids", "core.moments"),
    ),
    "Money": ("core.amount", "core.money"),
    "Commands and their results": ("core.commands", "core.handlers", "core.outcomes", "core.events"),
    "What reads return": ("stream.ledger", "stream.store.records"),
    "Sagas": (
        *("stream.ledger.saga", "stream.ledger.saga_context"),
        *("stream.ledger.movement_steps", "stream.ledger.steps"),
    ),
    "Errors": ("core.rejection", "core.errors"),
    "Pure functions": ("core",),
    "Store protocols": ("stream.store",),
    "Other names": ("stream",),
}
# The others repeat those of `LedgerClient` or of the store protocols, or serve the worker and may change.
_ONLY_MEMBERS: Final = {
    "BlockingLedgerClient": ("close", "send_all"),
    "InMemoryStore": (),
    "PostgresStore": ("migrate", "connect", "close"),
    "Settings": ("topics", "require_database_url"),
}
_PREFIXES: Final = [(f"kuatia_{each}.", title) for title, modules in _SECTIONS.items() for each in modules]


def _place(name: str) -> tuple[int, str, int]:
    module, line = origin("kuatia_stream", name)
    thing = getattr(kuatia_stream, name)
    if isinstance(thing, type) and issubclass(thing, Exception) and module.startswith("kuatia_stream"):
        module, line = "kuatia_core.errors.~" + module, line
    matching = [each for each in _PREFIXES if f"{module}.".startswith(each[0])]
    return _PREFIXES.index(max(matching, key=lambda each: len(each[0]))), module, line


def _entry(package: str, name: str) -> Definition:
    definition = define(package, name)
    shown = _ONLY_MEMBERS.get(name)
    members = [each for each in definition.members if shown is None or each.name in shown]
    if name == "Settings":
        about = "Takes each [setting](settings.md) as a keyword, and reads the rest from the environment."
        definition = definition._replace(about=about)
    return definition._replace(members=members)


def fill(template: Template) -> str:
    sections = defaultdict(list)
    rejections = defaultdict(list)
    for name in sorted(kuatia_stream.__all__, key=_place):
        thing = getattr(kuatia_stream, name)
        if isinstance(thing, type) and issubclass(thing, kuatia_stream.Rejection) and hasattr(thing, "code"):
            rejections[thing.__bases__[0].__name__].append(name)
        else:
            sections[_PREFIXES[_place(name)[0]][1]].append(_entry("kuatia_stream", name))

    wire = {name: getattr(kuatia_topics, name) for name in sorted(kuatia_topics.__all__)}
    models = [name for name, each in wire.items() if isinstance(each, type) and issubclass(each, BaseModel)]
    others = sorted(set(wire) - set(models), key=lambda name: origin("kuatia_topics", name))
    return template.render(
        sections=sections,
        rejections=rejections,
        wire_models=models,
        wire_names=[_entry("kuatia_topics", name) for name in others],
    )

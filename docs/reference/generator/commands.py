"""Every command of the Typer app, with the arguments and flags that several commands share set apart."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from enum import Enum
from typing import Any, Final, Literal, NamedTuple, get_args, get_origin

import typer
from jinja2 import Template
from typer.core import TyperArgument

from generator.markdown import paragraphs
from kuatia_stream.cli.app import _build_app

_SHARED_BY: Final = 3
"""So many commands of a group must have a parameter alike, for it to be described once above them."""


class Parameter(NamedTuple):
    name: str
    spelled: str
    about: str
    is_argument: bool
    is_required: bool


class Command(NamedTuple):
    name: str
    usage: str
    about: str
    own: list[Parameter]
    shared_flags: list[str]


def command_line() -> Any:
    return typer.main.get_command(_build_app())


def _placeholder(param: Any) -> str:
    if param.metavar:
        return str(param.metavar)
    annotation = param.type_descriptor.annotation
    for kind in (annotation, *get_args(annotation)):
        if isinstance(kind, type) and issubclass(kind, Enum):
            return "|".join(each.value for each in kind)
        if get_origin(kind) is Literal:
            return "|".join(get_args(kind))
    return str(param.name).upper()


def _parameter(param: Any) -> Parameter:
    about = param.help or ""
    if param.default is not None and not isinstance(param.default, bool) and "Default" not in about:
        default = param.default.value if isinstance(param.default, Enum) else param.default
        about += f" Default: `{str(default).removesuffix('.0')}`."
    if isinstance(param, TyperArgument):
        name = _placeholder(param)
        return Parameter(name, name, about, True, param.required)
    names = ", ".join([*param.opts, *param.secondary_opts])
    spelled = names if param.is_flag else f"{names} {_placeholder(param)}"
    return Parameter(param.opts[0], spelled, about, False, param.required)


def _had_by(lists: Iterable[list[Parameter]], at_least: int) -> list[Parameter]:
    counts = Counter(each for parameters in lists for each in parameters)
    # Where one name has two meanings, the commoner is the shared one.
    commonest = {each.name: each for each, _ in reversed(counts.most_common())}
    return [each for each in counts if counts[each] >= at_least and commonest[each.name] == each]


def _command(name: str, about: str, parameters: list[Parameter], shared: list[Parameter]) -> Command:
    needed = [each.spelled for each in parameters if each.is_argument or each.is_required]
    return Command(
        name,
        " ".join(["kuatia-stream", name, *needed]),
        paragraphs(about),
        [each for each in parameters if each not in shared],
        [each.name for each in parameters if each in shared and not each.is_argument],
    )


def fill(template: Template) -> str:
    commands = command_line().commands
    by_panel: dict[str, dict[str, list[Parameter]]] = defaultdict(dict)
    for name, command in commands.items():
        by_panel[command.rich_help_panel][name] = [_parameter(p) for p in command.params if not p.hidden]
    of_each = {name: found for panel in by_panel.values() for name, found in panel.items()}

    common = _had_by(of_each.values(), len(commands) * 2 // 3)
    groups = []
    for title, panel in by_panel.items():
        rest = {name: [each for each in found if each not in common] for name, found in panel.items()}
        aliases = [name for name in rest if commands[name].help.startswith("The same as")]
        shared = _had_by((rest[name] for name in rest if name not in aliases), _SHARED_BY)
        shared.sort(key=lambda each: not each.is_argument)
        entries = [
            _command(name, commands[name].help, [] if name in aliases else found, shared)
            for name, found in rest.items()
        ]
        groups.append((title, shared, entries))
    lacking = {
        each: [name for name, found in of_each.items() if each.name not in {p.name for p in found}]
        for each in common
    }
    return template.render(groups=groups, common=lacking)

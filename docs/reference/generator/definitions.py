"""Reads public names from their source, which spells a signature the same way on every Python version."""

import ast
import re
from collections.abc import Iterator, Sequence
from enum import Enum
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from generator.markdown import codes, paragraphs

_Function = ast.FunctionDef | ast.AsyncFunctionDef


class Definition(NamedTuple):
    name: str
    signature: str
    about: str
    members: Sequence["Definition"] = ()
    """The documented fields of a class, its properties and its methods."""


@cache
def _statements(module: str) -> list[ast.stmt]:
    spec = find_spec(module)
    assert spec is not None
    body = ast.parse(Path(str(spec.origin)).read_bytes()).body
    return [inner for each in body for inner in (each.body if isinstance(each, ast.If) else [each])]


def _name_of(node: ast.stmt) -> str | None:
    match node:
        case ast.ClassDef(name=name) | ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name):
            return name
        case ast.AnnAssign(target=ast.Name(id=name)) | ast.Assign(targets=[ast.Name(id=name)]):
            return name
    return None


def _documented(body: list[ast.stmt]) -> dict[str, tuple[ast.stmt, str]]:
    """What a module or a class defines, with its docstring. That of an assignment is the string after it."""
    found = {}
    for node, following in pairwise([*body, ast.Pass()]):
        match node, following:
            case ast.ClassDef() | ast.FunctionDef() | ast.AsyncFunctionDef(), _:
                about = ast.get_docstring(node) or ""
            case _, ast.Expr(value=ast.Constant(value=str(text))):
                about = text
            case _:
                about = ""
        if name := _name_of(node):
            found[name] = node, paragraphs(about)
    return found


def origin(module: str, name: str) -> tuple[str, int]:
    """The module and the line that define a name, found by following its imports."""
    for node in _statements(module):
        if _name_of(node) == name:
            return module, node.lineno
        if isinstance(node, ast.ImportFrom) and name in [each.name for each in node.names]:
            return origin(str(node.module), name)
    raise LookupError(f"{module} neither defines nor imports {name}")


def define(package: str, name: str) -> Definition:
    module, _ = origin(package, name)
    node, about = _documented(_statements(module))[name]
    if isinstance(node, ast.ClassDef):
        return _class(getattr(import_module(module), name), node, about)
    if isinstance(node, _Function):
        return Definition(name, _signature(node), about)
    assert isinstance(node, ast.Assign | ast.AnnAssign)
    value = getattr(import_module(module), name)
    return Definition(name, f"{name} = {f'{value:_}' if type(value) is int else _spell(node.value)}", about)


def _class(kind: type, node: ast.ClassDef, about: str) -> Definition:
    # A public base has an entry of its own. The members of any other base are shown here.
    public = import_module("kuatia_stream").__all__
    shown = [
        each
        for each in kind.__mro__
        if each.__module__.startswith("kuatia_") and (each is kind or each.__name__ not in public)
    ]
    members: dict[str, tuple[ast.stmt, str]] = {}
    for each in shown:
        owner, _ = _documented(_statements(each.__module__))[each.__name__]
        assert isinstance(owner, ast.ClassDef)
        members |= {name: found for name, found in _documented(owner.body).items() if name not in members}

    has_fields = hasattr(kind, "_fields") or hasattr(kind, "__dataclass_fields__")
    constructor, _ = members.get("__init__") or members.get("__new__") or (None, "")
    if isinstance(constructor, _Function):
        signature, has_fields = f"{kind.__name__}({_parameters(constructor)})", False
    elif has_fields:
        signature = f"{kind.__name__}({', '.join(_fields(members))})"
    else:
        bases = [each.__name__ for each in kind.__bases__ if each not in shown and each is not object]
        signature = f"class {node.name}" + (f"({', '.join(bases)})" if bases else "")
    if issubclass(kind, Enum):
        return Definition(kind.__name__, signature, f"{about} Members: {codes(kind.__members__)}.")
    return Definition(kind.__name__, signature, about, [*_members(members, has_fields)])


def _is_field(node: ast.stmt) -> bool:
    return isinstance(node, ast.AnnAssign) and "ClassVar" not in _spell(node.annotation)


def _fields(members: dict[str, tuple[ast.stmt, str]]) -> Iterator[str]:
    for name, (node, _) in members.items():
        if isinstance(node, ast.AnnAssign) and _spell(node.annotation) == "KW_ONLY":
            yield "*"
        elif _is_field(node) and not name.startswith("_") and "init=False" not in ast.unparse(node):
            yield _assignment(node)


def _members(members: dict[str, tuple[ast.stmt, str]], has_fields: bool) -> Iterator[Definition]:
    for name, (node, about) in members.items():
        if name.startswith("_") or name == "model_config" or isinstance(node, ast.ClassDef):
            continue
        if isinstance(node, _Function):
            yield Definition(name, _signature(node), about)
        elif not (has_fields and _is_field(node)) or "init=False" in ast.unparse(node):
            yield Definition(name, _assignment(node), about)
        elif about:  # the constructor shows the field already
            yield Definition(name, name, about)


def _assignment(node: ast.stmt) -> str:
    assert isinstance(node, ast.Assign | ast.AnnAssign)
    typed = f": {_type(node.annotation)}" if isinstance(node, ast.AnnAssign) else ""
    match node.value:
        case None:
            value = ""
        case ast.Call(func=ast.Name(id="field" | "Field"), keywords=keywords):
            given = {each.arg: _spell(each.value) for each in keywords}
            default = given.get("default") or ("..." if "default_factory" in given else "")
            value = default and f" = {default}"
        case plain:
            value = f" = {_spell(plain)}"
    return f"{_name_of(node)}{typed}{value}"


def _signature(node: _Function) -> str:
    decorators = {_spell(each) for each in node.decorator_list}
    if decorators & {"property", "cached_property"}:
        return f"{node.name}: {_type(node.returns)}"
    before = "static " if decorators & {"staticmethod", "classmethod"} else ""
    if "asynccontextmanager" in decorators:
        before += "async with "
    elif isinstance(node, ast.AsyncFunctionDef) and not _type(node.returns).startswith("Async"):
        before += "async "
    result = "" if _type(node.returns) == "None" else f" -> {_type(node.returns)}"
    return f"{before}{node.name}({_parameters(node)}){result}"


def _parameters(node: _Function) -> str:
    given = node.args
    positional = [*given.posonlyargs, *given.args]
    defaults = [*[None] * (len(positional) - len(given.defaults)), *given.defaults]
    spelled = [*map(_parameter, positional, defaults)]
    if given.vararg or given.kwonlyargs:
        spelled.append("*" + (_parameter(given.vararg, None) if given.vararg else ""))
    spelled += map(_parameter, given.kwonlyargs, given.kw_defaults)
    if given.kwarg:
        spelled.append("**" + _parameter(given.kwarg, None))
    return ", ".join(each for each in spelled if each not in ("self", "cls"))


def _parameter(argument: ast.arg, default: ast.expr | None) -> str:
    typed = f": {_type(argument.annotation)}" if argument.annotation else ""
    return argument.arg + typed + (f" = {_spell(default)}" if default else "")


def _type(annotation: ast.expr | None) -> str:
    """Without the quotes of a forward reference, or the aliases that a reader cannot import."""
    spelled = re.sub(r"ClassVar\[(.*)\]", r"\1", _spell(annotation)).replace("RefField", "int | str")
    return spelled if "Literal" in spelled else spelled.replace("'", "")


def _spell(node: ast.expr | None) -> str:
    return "None" if node is None else ast.unparse(node)

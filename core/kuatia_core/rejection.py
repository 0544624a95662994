"""How a rejection is worded, stored and read back. errors.py lists them."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

from kuatia_core.ids import PostingId
from kuatia_core.moments import to_rfc_3339, to_unix_ms


class LedgerError(Exception):
    """The root of every error that the ledger raises."""


class Rejection(LedgerError):
    """A command was refused. `code` names the rule, and the attributes say how it was broken."""

    code: ClassVar[str]
    _template: ClassVar[str]
    _stored_json: Mapping[str, Any] | None = None

    name: str | None = None
    """The name of the `account` that it speaks of, if that has one."""

    def __str__(self) -> str:
        return str(self.to_json()["message"]) if self._is_rule() else super().__str__()

    def __reduce__(self) -> str | tuple[Any, ...]:
        if not self._is_rule():
            return super().__reduce__()
        return type(self), tuple(self._attributes().values()), self.name and {"name": self.name}

    def named(self, name: str | None) -> Self:
        """Itself, with the name of its account."""
        if name is not None:
            self.name = name
        return self

    def to_json(self) -> dict[str, Any]:
        """The `error` object of a receipt."""
        if self._stored_json is not None:  # a receipt never changes, even if a later release rewords it
            return dict(self._stored_json)
        if not self._is_rule():
            return {"code": getattr(self, "code", "rejected"), "message": super().__str__()}
        attributes = self._attributes()
        readable = {name: _readable(name, value) for name, value in attributes.items()}
        details = {
            name: _SPELLINGS[name][0](value) for name, value in attributes.items() if value is not None
        }
        if self.name is not None:
            readable["account"] = details["name"] = self.name
        return {"code": self.code, "message": self._wording().format(**readable), **details}

    @staticmethod
    def from_json(error: Mapping[str, Any]) -> "Rejection":
        """The typed error that `to_json` described."""
        kind = _BY_CODE[error["code"]]
        names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
        rejection = kind(*(_SPELLINGS[name][1](error[name]) if name in error else None for name in names))
        rejection._stored_json = error
        return rejection.named(error.get("name"))

    def _wording(self) -> str:
        return self._template

    def _is_rule(self) -> bool:
        """Whether it names one of the ledger's rules. A user's saga step may raise any other."""
        return hasattr(self, "_template")

    def _attributes(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]


def _cause_to_json(cause: BaseException) -> dict[str, Any]:
    return stored.to_json() if (stored := as_stored(cause)) else {"message": text_of(cause)}


def _cause_from_json(cause: Mapping[str, Any]) -> BaseException:
    return step_error_from_json(cause) if "code" in cause else LedgerError(cause["message"])


def as_stored(failure: BaseException) -> Rejection | None:
    """The rejection that would be read back if this one were stored, or `None` if none would."""
    if not isinstance(failure, Rejection):
        return None
    try:
        stored = _from_whole_json(json.loads(json.dumps(failure.to_json(), allow_nan=False)))
        return stored if isinstance(failure, type(stored)) else None  # a borrowed code lacks the details
    except Exception:  # noqa: BLE001 - a user's subclass may fail in any way
        return None


def _from_whole_json(error: Any) -> Rejection:
    if not isinstance(error["message"], str):
        raise TypeError("the message is not text")
    return Rejection.from_json(error)


def _readable(name: str, value: Any) -> str:
    if name in _MOMENTS and value is not None:
        return to_rfc_3339(value)
    return value.hex() if type(value) is bytes else text_of(value)


def text_of(value: object) -> str:
    try:
        return str(value)
    except Exception:  # noqa: BLE001 - as above
        return "(its text could not be read)"


_MOMENTS = ("effective_at", "before")

# How each attribute is written and read. Numbers that can pass 2^53 are text.
_SPELLINGS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    **dict.fromkeys(
        ("account", "book", "available", "requested", "consumed", "created", "floor", "projected"), (str, int)
    ),
    **dict.fromkeys(("remaining", "held", "captured"), (str, int)),
    **dict.fromkeys(("asset", "bits", "step", "leg"), (int, int)),
    **dict.fromkeys(("field", "reason", "hold", "of", "asset_code", "policy"), (str, str)),
    **dict.fromkeys(_MOMENTS, (to_rfc_3339, to_unix_ms)),
    **dict.fromkeys(("original", "compensation"), (_cause_to_json, _cause_from_json)),
    "transfer_id": (bytes.hex, bytes.fromhex),
    "transfer_ids": (lambda ids: [*map(bytes.hex, ids)], lambda ids: (*map(bytes.fromhex, ids),)),
    "posting": (
        lambda posting: {"transfer": posting.transfer.hex(), "index": posting.index},
        lambda posting: PostingId(bytes.fromhex(posting["transfer"]), posting["index"]),
    ),
}
_BY_CODE: dict[str, type[Rejection]] = {}
_R = TypeVar("_R", bound=Rejection)


@dataclass_transform(eq_default=False)
def rule(code: str, template: str) -> Callable[[type[_R]], type[_R]]:
    def register(kind: type[_R]) -> type[_R]:
        kind.code, kind._template = code, template
        _BY_CODE[code] = kind
        return dataclass(eq=False)(kind)

    return register


def step_error_from_json(error: Any) -> Rejection:
    """Like `Rejection.from_json`. A ledger of schema 1 may hold a user's own code, without its step."""
    try:
        return _from_whole_json(error)
    except (LookupError, TypeError, ValueError):
        return _BY_CODE["step_failed"](0, json.dumps(error))

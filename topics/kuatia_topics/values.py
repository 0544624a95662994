"""How single values are spelled, in every message.

The rules are pydantic-core schemas rather than validator functions, so that checking a payment never
calls back into Python.
"""

import re
from typing import Annotated, Any, Final, TypeAlias

from pydantic import AfterValidator, Field, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, PydanticCustomError
from pydantic_core import core_schema as schemas

from kuatia_core import MONEY_128
from kuatia_core.accounts import USER_FLAGS
from kuatia_core.assets import DECIMALS_MAX
from kuatia_core.limits import EXPIRES_IN_S_MAX, NAME_LENGTH_MAX

_QUOTED_LENGTH_MAX: Final = 60
_NAME_PATTERN: Final = r"^[^\u0000-\u001f\u007f-\u009f]*$"
_PLAIN_KEY: Final = re.compile(rf"[A-Za-z0-9_]{{1,{_QUOTED_LENGTH_MAX}}}")
_HASH_PATTERN: Final = "^[0-9a-fA-F]{64}$"
_INTEGER_PATTERN: Final = "^-?[0-9]+$"
EXACT_IN_A_DOUBLE: Final = 1 << 53


def quoted(text: str) -> str:
    """A sender's text, made fit for an error message: short, printable and encodable."""
    return repr(text) if len(text) <= _QUOTED_LENGTH_MAX else f"{text[:_QUOTED_LENGTH_MAX]!r}..."


def path_part(part: str | int) -> str:
    """One step of a field's path, such as `.amount`, `[0]` or `['a key']`."""
    if isinstance(part, int):
        return f"[{part}]"
    return f".{part}" if _PLAIN_KEY.fullmatch(part) else f"[{quoted(part)}]"


def refusal(reason: str, within: str | None = None) -> PydanticCustomError:
    """What a validator raises. `within` names the key at fault inside the value being validated."""
    # Spelled here, since pydantic fails on a context that holds a lone surrogate.
    return PydanticCustomError(
        "refused", "{reason}", {"reason": reason, "within": "" if within is None else path_part(within)}
    )


def optional(description: str, default: object = None) -> Any:
    """A field that a message leaves out, rather than writing null or an empty array."""
    return Field(default=default, description=description, exclude_if=lambda value: value == default)


class _Spelling:
    """An annotation that gives a type its rule, and the JSON Schema that describes the rule."""

    def __init__(self, rule: CoreSchema, read: JsonSchemaValue, written: JsonSchemaValue) -> None:
        self._rule = rule
        self.read = read
        self._described = {"validation": read, "serialization": written}

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return dict(self._rule)

    def __get_pydantic_json_schema__(
        self, rule: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        return dict(self._described[handler.mode])


def _or_refuse(rule: CoreSchema, kind: str, reason: str) -> CoreSchema:
    return schemas.custom_error_schema(rule, kind, custom_error_message=reason)


def _integer(low: int, high: int, *, as_text: bool) -> _Spelling:
    text, number = schemas.str_schema(pattern=_INTEGER_PATTERN, strict=True), schemas.int_schema(strict=True)
    spelled = schemas.union_schema([text, number] if as_text else [number, text], mode="left_to_right")
    rule = schemas.chain_schema(
        [
            _or_refuse(spelled, "integer", "must be a whole number: digits, after an optional minus sign"),
            _or_refuse(schemas.int_schema(ge=low, le=high), "range", f"must be from {low} to {high}"),
        ],
        serialization=schemas.to_string_ser_schema(when_used="json") if as_text else None,
    )
    # Most JSON Schema validators compare as doubles, so they cannot be given the wider bounds.
    bounds = {name: n for name, n in (("minimum", low), ("maximum", high)) if abs(n) < EXACT_IN_A_DOUBLE}
    pattern = "^0*[1-9][0-9]*$" if low == 1 else "^(-[0-9]+|0+)$" if high == 0 else _INTEGER_PATTERN
    about = {"$comment": f"From {low} to {high}."}
    written = {"type": "string", "pattern": pattern} if as_text else {"type": "integer", **bounds}
    read = {"type": ["string", "integer"], "pattern": pattern, **bounds}
    return _Spelling(rule, read | about, written | about)


def _text(reason: str, pattern: str, shortest: int, longest: int, *, lower: bool = False) -> _Spelling:
    rule = schemas.str_schema(
        pattern=pattern, min_length=shortest, max_length=longest, to_lower=lower, strict=True
    )
    described = {"type": "string", "pattern": pattern, "minLength": shortest, "maxLength": longest}
    return _Spelling(_or_refuse(rule, "text", reason), described, described)


def _only_user_bits(flags: int) -> int:
    if flags & ~USER_FLAGS:
        raise refusal("may set only bits 8 to 31")
    return flags


ID_SPELLING: Final = _integer(-(1 << 63), (1 << 63) - 1, as_text=True)
U32_SPELLING: Final = _integer(0, (1 << 32) - 1, as_text=False)

Id: TypeAlias = Annotated[int, ID_SPELLING]
Money: TypeAlias = Annotated[int, _integer(MONEY_128.min, MONEY_128.max, as_text=True)]
PositiveMoney: TypeAlias = Annotated[int, _integer(1, MONEY_128.max, as_text=True)]
UnsignedMoney: TypeAlias = Annotated[int, _integer(0, MONEY_128.max, as_text=True)]
Seconds: TypeAlias = Annotated[int, _integer(1, EXPIRES_IN_S_MAX, as_text=False)]
Floor: TypeAlias = Annotated[int, _integer(MONEY_128.min, 0, as_text=True)]
U16: TypeAlias = Annotated[int, _integer(0, (1 << 16) - 1, as_text=False)]
U32: TypeAlias = Annotated[int, U32_SPELLING]
Decimals: TypeAlias = Annotated[int, _integer(0, DECIMALS_MAX, as_text=False)]
U64: TypeAlias = Annotated[int, _integer(0, (1 << 64) - 1, as_text=True)]
U128: TypeAlias = Annotated[int, _integer(0, (1 << 128) - 1, as_text=True)]
Count: TypeAlias = Annotated[int, _integer(0, (1 << 63) - 1, as_text=False)]
UserFlags: TypeAlias = Annotated[U32, AfterValidator(_only_user_bits)]
Hash: TypeAlias = Annotated[str, _text("must be 64 hex digits", _HASH_PATTERN, 64, 64, lower=True)]
Name: TypeAlias = Annotated[
    str,
    _text(
        f"must be text of 1 to {NAME_LENGTH_MAX} characters, none a control character or a lone surrogate",
        _NAME_PATTERN,
        1,
        NAME_LENGTH_MAX,
    ),
]
Sum: TypeAlias = Annotated[int, _integer(-(1 << 191), (1 << 191) - 1, as_text=True)]
"""Wider than money, since a view adds up the events of several partitions in any order."""

"""How an account, an asset and a moment are spelled: by number, or for people."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, TypeAlias

from pydantic import (
    PlainSerializer,
    PlainValidator,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from kuatia_core import AccountRef, AssetRef
from kuatia_core.assets import ASSET_CODE_PATTERN, ASSET_CODE_RULE, is_asset_code
from kuatia_core.ids import RefField
from kuatia_core.moments import RFC_3339_PATTERN, to_datetime, to_rfc_3339, to_unix_ms
from kuatia_core.names import (
    ACCOUNT_NAME_LENGTH_MAX,
    ACCOUNT_NAME_PATTERN,
    ACCOUNT_NAME_RULE,
    is_account_name,
)
from kuatia_topics.values import ID_SPELLING, U32_SPELLING, quoted, refusal

_is_whole_number = re.compile("-?[0-9]+").fullmatch

_NAME = {
    "type": "string",
    "pattern": f"^{ACCOUNT_NAME_PATTERN}$",
    "maxLength": ACCOUNT_NAME_LENGTH_MAX,
    "allOf": [{"pattern": "[A-Za-z:]"}],
    "not": {"pattern": "^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$"},
    "$comment": "An account's name. It must not read as a number.",
}
_CODE = {"type": "string", "pattern": f"^{ASSET_CODE_PATTERN}$", "$comment": "A registered asset's code."}
_TIME = {"type": "string", "format": "date-time", "pattern": f"^{RFC_3339_PATTERN}$"}


def _or_label(is_label: Callable[[str], bool], label: str) -> WrapValidator:
    def read(value: Any, as_number: ValidatorFunctionWrapHandler) -> AccountRef | AssetRef:
        if isinstance(value, str) and not _is_whole_number(value):
            if is_label(value):
                return value
            raise refusal(f"must be a whole number, or {label}; not {quoted(value)}")
        number: int = as_number(value)
        return number

    return WrapValidator(read)


def _label(is_label: Callable[[str], bool], rule: str) -> PlainValidator:
    def read(value: Any) -> str:
        if isinstance(value, str) and is_label(value):
            return value
        raise refusal(f"must be text of {rule}")

    return PlainValidator(read)


def _read_time(value: Any) -> datetime:
    if not isinstance(value, str | datetime):  # a number could count seconds as well as milliseconds
        raise refusal("must be text: a time in RFC 3339 with an offset, such as 2026-11-30T17:00:00Z")
    try:
        return to_datetime(to_unix_ms(value))
    except ValueError as fault:
        raise refusal(str(fault)) from None


AccountName: TypeAlias = Annotated[str, _label(is_account_name, ACCOUNT_NAME_RULE), WithJsonSchema(_NAME)]
AssetCode: TypeAlias = Annotated[str, _label(is_asset_code, ASSET_CODE_RULE), WithJsonSchema(_CODE)]

IdOrName: TypeAlias = Annotated[
    RefField,
    ID_SPELLING,
    _or_label(is_account_name, f"a name of {ACCOUNT_NAME_RULE}"),
    PlainSerializer(str, when_used="json"),
    WithJsonSchema({"anyOf": [ID_SPELLING.read, _NAME]}),
]
IdOrCode: TypeAlias = Annotated[
    RefField,
    U32_SPELLING,
    _or_label(is_asset_code, f"a code of {ASSET_CODE_RULE}"),
    PlainSerializer(lambda ref: ref),
    WithJsonSchema({"anyOf": [U32_SPELLING.read, _CODE]}),
]

Time: TypeAlias = Annotated[
    datetime,
    PlainValidator(_read_time),
    PlainSerializer(lambda moment: to_rfc_3339(to_unix_ms(moment)), when_used="json"),
    WithJsonSchema(_TIME),
]
"""Takes RFC 3339 text or a datetime that knows its zone, and holds a datetime in UTC, to the millisecond."""


def time_to_core(moment: datetime | None) -> int | None:
    return None if moment is None else to_unix_ms(moment)


def time_from_core(moment: Any) -> datetime | None:
    return None if moment is None else to_datetime(to_unix_ms(moment))

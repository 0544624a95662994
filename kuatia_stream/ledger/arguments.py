"""The checks of a read's arguments."""

from collections.abc import Callable, Mapping
from typing import Any

from kuatia_core import InvalidCommand, Moment, PostingStatus
from kuatia_core.limits import check_account_ref, check_asset_ref, check_hash, check_id, check_name
from kuatia_core.moments import to_rfc_3339, to_unix_ms
from kuatia_stream.ledger.paging import InvalidQuery


def _check_status(field: str, status: str) -> None:
    if status not in tuple(PostingStatus):
        raise InvalidCommand(field, f"must be one of {', '.join(PostingStatus)}")


_CHECKS: Mapping[str, Callable[[str, Any], None]] = {
    **dict.fromkeys(("id", "book", "since", "until", "seq", "limit", "index"), check_id),
    "account": check_account_ref,
    "asset": check_asset_ref,
    "transfer_id": check_hash,
    "command_id": check_name,
    "hold": check_name,
    "status": _check_status,
}


def check_arguments(**arguments: Any) -> None:
    try:
        for name, value in arguments.items():
            _CHECKS[name](name, value)
    except InvalidCommand as fault:
        raise InvalidQuery(str(fault)) from None


def check_filters(filters: Mapping[str, Any]) -> None:
    check_arguments(
        **{name: value for name, value in filters.items() if value is not None and name in _CHECKS}
    )


def moment_of(field: str, moment: Moment) -> int:
    try:
        return to_unix_ms(moment)
    except ValueError as fault:
        raise InvalidQuery(f"{field} {fault}") from None


def period_of(since: Moment | None, until: Moment | None) -> tuple[int | None, int | None]:
    start = None if since is None else moment_of("since", since)
    end = None if until is None else moment_of("until", until)
    if start is not None and end is not None and start > end:
        raise InvalidQuery(f"the period ends at {to_rfc_3339(end)}, before it begins at {to_rfc_3339(start)}")
    return start, end

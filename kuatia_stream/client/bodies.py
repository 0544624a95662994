"""The API's JSON, read back into the ledger's values. Fields that a later release adds are passed over."""

from typing import Any, TypeAlias

from pydantic import TypeAdapter

from kuatia_core import Asset, AssetId, Cent, Funds, Outcome, Rejection, UserData
from kuatia_core.attachments import FrozenMetadata
from kuatia_core.moments import to_unix_ms
from kuatia_stream.client.statements import FetchedLine, FetchedStatement
from kuatia_topics.metadata import WireMetadata

Fields: TypeAlias = dict[str, Any]

_METADATA: TypeAdapter[Any] = TypeAdapter(WireMetadata)


def balance(body: Fields) -> Cent:
    return int(body["balance"])


def funds(body: Fields) -> Funds:
    return Funds(balance(body), int(body["held"]))


def all_funds(body: Fields) -> dict[AssetId, Funds]:
    return {item["asset"]: funds(item) for item in body["items"]}


def outcome(body: Fields) -> Outcome:
    error, transfer_ids, asset = body.get("error"), body.get("transfer_ids"), body.get("asset")
    if body["status"] != ("committed" if error is None else "rejected"):
        raise ValueError(f"the status is {body['status']!r}")
    return Outcome(
        body["command_id"],
        transfer_id=_hash(body.get("transfer_id")),
        error=None if error is None else _rejection(error),
        transfer_ids=None if transfer_ids is None else (*map(bytes.fromhex, transfer_ids),),
        amount=_number(body.get("amount")),
        account=_number(body.get("account")),
        name=body.get("name"),
        asset=None if asset is None else Asset(asset["id"], asset["code"], asset["decimals"]),
    )


def statement_page(body: Fields) -> tuple[FetchedStatement, str | None]:
    statement = FetchedStatement(
        account=int(body["account"]),
        name=body.get("name"),
        asset=body["asset"],
        since=_time(body["since"]),
        until=_time(body["until"]),
        known_at=body["known_at"],
        opening=int(body["opening"]),
        closing=int(body["closing"]),
        lines=(*map(_line, body["lines"]),),
    )
    return statement, body["next_cursor"]


def _line(body: Fields) -> FetchedLine:
    others, user_data = body["counterparties"], body["user_data"]
    return FetchedLine(
        effective_at=to_unix_ms(body["effective_at"]),
        command_id=body["command_id"],
        transfer_id=bytes.fromhex(body["transfer_id"]),
        counterparties=tuple(int(other["account"]) for other in others),
        counterparty_names={int(other["account"]): other["name"] for other in others if other.get("name")},
        amount=int(body["amount"]),
        balance=balance(body),
        seq=body["seq"],
        timestamp=body["timestamp"],
        book=int(body["book"]),
        user_data=UserData(int(user_data["d128"]), int(user_data["d64"]), user_data["d32"]),
        metadata=FrozenMetadata(_METADATA.validate_python(body["metadata"])),
        reverses=_hash(body.get("reverses")),
        refunds=_hash(body.get("refunds")),
        hold=body.get("hold"),
    )


def _rejection(error: Fields) -> Rejection:
    try:
        return Rejection.from_json(error)
    except KeyError:  # the code of a later release
        rejection = Rejection(error["message"])
        vars(rejection)["code"] = error["code"]
        return rejection


def _hash(digits: str | None) -> bytes | None:
    return None if digits is None else bytes.fromhex(digits)


def _number(digits: str | None) -> int | None:
    return None if digits is None else int(digits)


def _time(text: str | None) -> int | None:
    return None if text is None else to_unix_ms(text)

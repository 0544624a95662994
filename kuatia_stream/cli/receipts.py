"""Showing a receipt, and exiting with 1 if it is a rejection."""

from collections.abc import Mapping
from typing import Any

import typer

from kuatia_stream.answers import text_forms
from kuatia_stream.cli import rejections
from kuatia_stream.cli.failures import ExitStatus
from kuatia_stream.cli.output import counted, print_fields, print_json, warn
from kuatia_stream.cli.units import Units


def show_receipt(fields: Mapping[str, Any], as_json: bool, units: Units, **if_committed: object) -> None:
    """`if_committed` are further lines for people."""
    error = fields.get("error")
    if as_json:
        print_json(fields)
    elif error:
        command_id, status, cause = text_forms.receipt(
            {**fields, "error": {**error, "message": _message(error, units)}}
        )
        print_fields({"command": command_id, "status": status, "cause": cause})
        if advice := rejections.external_account_advice(error):
            warn(advice)
    else:
        print_fields(_committed(fields, units) | if_committed)
    if error:
        if fields.get("duplicate") and (
            advice := rejections.stored_outcome_advice(fields["command_id"], error["code"])
        ):
            warn(advice)
        raise typer.Exit(ExitStatus.REFUSED)


def _message(error: Mapping[str, Any], units: Units) -> str:
    if error["code"] == "invalid_command":
        return rejections.of_argument(error["field"], error["reason"])
    return rejections.with_amounts(error, units.show) if units.asset else str(error["message"])


def _committed(fields: Mapping[str, Any], units: Units) -> dict[str, object]:
    command_id, status, transfers = text_forms.receipt(fields)
    amount, asset = fields.get("amount"), fields.get("asset")
    return {
        "command": command_id,
        "status": status,
        "amount": amount and units.show(int(amount)),
        "transfer": transfers,
        "account": fields.get("account"),
        "name": fields.get("name"),
        "asset": asset and f"{asset['code']}, id {asset['id']}, {counted(asset['decimals'], 'decimal')}",
    }

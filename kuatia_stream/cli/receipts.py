"""Showing receipts, and exiting with 1 if any is a rejection."""

from collections.abc import Mapping
from typing import Any

import typer

from kuatia_stream.cli import text_forms
from kuatia_stream.cli.failures import ExitStatus
from kuatia_stream.cli.output import print_fields, print_json


def show_receipt(fields: Mapping[str, Any], as_json: bool) -> None:
    rejected = fields["status"] == "rejected"
    if as_json:
        print_json(fields)
    else:
        command_id, status, detail = text_forms.receipt(fields)
        shown = {"command": command_id, "status": status, "amount": fields.get("amount")}
        print_fields(shown | {"cause" if rejected else "transfer": detail})
    if rejected:
        raise typer.Exit(ExitStatus.REFUSED)

"""Names, codes and times that the wire refuses, and the bare numbers that it points out."""

import json

import pytest

from kuatia_core import MONEY_64
from kuatia_topics import UndecodableCommand, decode_command
from kuatia_topics.command_codec import read_command
from tests.topics.examples import PAY, commit, envelope, message


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        (commit(PAY | {"to": "a b"}), "movements[0].to", "or a name of up to 255 characters"),
        (commit(PAY | {"to": "1e3"}), "movements[0].to", "not a number such as 1e3"),
        (commit(PAY | {"asset": "usd"}), "movements[0].asset", "or a code of 2 to 16 capitals"),
        (commit(PAY, effective_at="2026-11-30"), "effective_at", "with an offset"),
        (commit(PAY, effective_at="2026-11-30T10:00:00"), "effective_at", "with an offset"),
        (commit(PAY, effective_at="2026-11-31T10:00:00Z"), "effective_at", "is no real time"),
        (commit(PAY, effective_at=1_798_000_000), "effective_at", "must be text"),
        (
            message("hold", movements=[PAY], effective_at="2026-11-30T10:00:00Z"),
            "effective_at",
            "not a known",
        ),
        (message("close_period"), "before", "is missing"),
        (message("create_account", account={"policy": "system"}), "account.id", "give id, or name"),
        (message("create_account", account={"name": 12, "policy": "system"}), "account.name", "must be text"),
        (message("create_account", account={"id": "ada", "policy": "system"}), "account.id", "whole number"),
        (message("create_asset", asset={"id": 1, "code": "X", "decimals": 2}), "asset.code", "2 to 16"),
        (message("create_asset", asset={"id": 1, "code": "XX", "decimals": 39}), "asset.decimals", "0 to 38"),
        (
            envelope(consumes=[], creates=[{"owner": "ada", "asset": 1, "value": "0"}]),
            "envelope.creates[0].owner",
            "whole number",
        ),
    ],
)
def test_the_refusal_names_the_field_and_the_cause(fields, field, cause):
    with pytest.raises(UndecodableCommand) as refused:
        decode_command(json.dumps(fields).encode())

    assert (refused.value.command_id, refused.value.error.field) == ("c", field)
    assert cause in refused.value.error.reason


@pytest.mark.parametrize(
    ("fields", "found"),
    [
        (commit(PAY | {"to": 2**53 - 1, "amount": str(2**60)}), None),
        (commit(PAY, PAY | {"to": 2**53}), "movements[1].to"),
        (commit(PAY | {"from": -(2**53) - 1}), "movements[0].from"),
        (commit(PAY, user_data={"d128": 2**100}), "user_data.d128"),
        (message("capture", hold="h", amounts=["1", 2**60]), "amounts[1]"),
    ],
)
def test_a_number_that_javascript_may_have_rounded_is_pointed_out(fields, found):
    for value in (json.dumps(fields), json.dumps(json.dumps(fields))):
        assert read_command(value.encode(), MONEY_64)[1] == found

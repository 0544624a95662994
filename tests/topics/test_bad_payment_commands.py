import pytest

from kuatia_core import MONEY_64
from kuatia_topics import UndecodableCommand, decode_command
from tests.topics.examples import DEPOSIT, HEX, PAY, SPLIT, commit, message, record

SWEEP = message("sweep", to="9", asset=840) | {"from": "2"}


def split(*shares):
    return commit(SPLIT | {"shares": [{"to": "2"} | share for share in shares]})


@pytest.mark.parametrize(
    ("fields", "field", "reason"),
    [
        (
            message("hold", movements=[DEPOSIT]),
            "movements[0].kind",
            "must be one of 'pay', 'withdraw', 'split'",
        ),
        (message("hold", movements=[PAY], expires_in_s=0), "expires_in_s", "must be from 1"),
        (message("hold", movements=[PAY], expires_in=5), "expires_in", "did you mean expires_in_s?"),
        (message("capture"), "hold", "is missing"),
        (message("capture", hold="h", final="true"), "final", "must be true or false"),
        (message("capture", hold="h", amount="0"), "amount", "must be from 1"),
        (message("capture", hold="h", amount=str(2**63)), "amount", "to 9223372036854775807"),
        (message("capture", hold="h", amounts=[1, 1.5]), "amounts[1]", "whole number"),
        (message("capture", hold="h", amount=1, amounts=[1]), "amounts", "together with amount"),
        (message("adjust_hold", hold="h"), "amount", "is missing"),
        (message("void", hold="h", amount="5"), "amount", "is not a known field"),
        (message("refund"), "of", "is missing"),
        (message("refund", of="o", transfer_id=HEX), "of", "together with transfer_id"),
        (SWEEP | {"external": "9"}, "external", "together with to"),
        (SWEEP | {"to": None}, "to", "is missing"),
        (SWEEP | {"keep": "-1"}, "keep", "must be from 0"),
        (message("set_floor", account="1", floor="1"), "floor", "to 0"),
        (split(), "movements[0].shares", "must not be empty"),
        (split({"amount": "999"}), "movements[0].shares", "1 of 1000 is left over"),
        (split({"amount": "1001"}, {"weight": 1}), "movements[0].shares", "more than 1000"),
        (split({"weight": 0.5}), "movements[0].shares[0].weight", "whole number"),
        (split({"weight": 1, "amount": "1"}), "movements[0].shares[0]", "and not both"),
        (commit(*split(*[{"weight": 1}] * 501)["movements"] * 2), "movements", "the limit is 1,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_command_is_refused_by_its_field(fields, field, reason):
    with pytest.raises(UndecodableCommand) as refused:
        decode_command(record(fields), MONEY_64)

    assert (refused.value.error.field, refused.value.command_id) == (field, "c")
    assert reason in refused.value.error.reason

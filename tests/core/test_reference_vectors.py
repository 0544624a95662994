import pytest

from kuatia_core import (
    Amount,
    AmountError,
    PlanInput,
    Rejection,
    ValidationError,
    account_canonical_bytes,
    account_hash,
    account_snapshot_id,
    canonical_bytes,
    content_hash,
    decode_account,
    decode_envelope,
    double_sha256,
    envelope_id,
    select_postings,
    validate_and_plan,
)
from tests.core.vector_files import (
    each_vector,
    read_account,
    read_book,
    read_envelope,
    read_posting,
    read_posting_id,
)


@each_vector("envelopes", "envelopes_i128")
def test_an_envelope_has_the_reference_bytes_and_hash(vector):
    envelope = read_envelope(vector["envelope"])
    assert envelope.canonical_bytes().hex() == vector["bytes"]
    assert envelope.id.hex() == vector["hash"]
    assert decode_envelope(bytes.fromhex(vector["bytes"])) == envelope


@each_vector("accounts")
def test_an_account_has_the_reference_bytes_and_hash(vector):
    account = read_account(vector["account"])
    assert account.canonical_bytes().hex() == vector["bytes"]
    assert account.snapshot == (account.id, bytes.fromhex(vector["hash"]))
    assert decode_account(bytes.fromhex(vector["bytes"])) == account


@each_vector("envelopes", "envelopes_i128")
def test_the_hash_functions_give_the_reference_results_for_an_envelope(vector):
    envelope, data = read_envelope(vector["envelope"]), bytes.fromhex(vector["bytes"])
    assert canonical_bytes(envelope) == data
    assert envelope_id(envelope) == content_hash(data) == double_sha256(data) == bytes.fromhex(vector["hash"])


@each_vector("accounts")
def test_the_hash_functions_give_the_reference_results_for_an_account(vector):
    account, digest = read_account(vector["account"]), bytes.fromhex(vector["hash"])
    assert account_canonical_bytes(account).hex() == vector["bytes"]
    assert account_hash(account) == digest
    snapshot = account_snapshot_id(account)
    assert (snapshot.account, snapshot.snapshot_id) == (account.id, digest)


@each_vector("validation")
def test_validation_gives_the_reference_plan_or_error(vector):
    plan_input = PlanInput(
        read_envelope(vector["envelope"]),
        {posting.id: posting for posting in map(read_posting, vector["consumed_postings"])},
        {account.id: account for account in map(read_account, vector["accounts"])},
        {(int(row["account"]), row["asset"]): int(row["balance"]) for row in vector["balances"]},
        vector["book"] and read_book(vector["book"]),
    )
    if "error" in vector:
        with pytest.raises(ValidationError) as refused:
            validate_and_plan(plan_input)
        assert refused.value.code == vector["error"]
    else:
        plan, expected = validate_and_plan(plan_input), vector["plan"]
        assert plan.transfer_id.hex() == expected["transfer_id"]
        assert plan.postings_to_deactivate == tuple(map(read_posting_id, expected["deactivate"]))
        assert plan.postings_to_create == tuple(map(read_posting, expected["create"]))


@each_vector("selection")
def test_selection_takes_the_reference_postings(vector):
    arguments = [*map(read_posting, vector["postings"])], vector["asset"], int(vector["target"])
    if "error" in vector:
        with pytest.raises(Rejection) as refused:
            select_postings(*arguments)
        error = refused.value.to_json()
        assert error["code"] == vector["error"]
        assert error.get("available") == vector.get("available")
        assert error.get("requested") == vector.get("requested")
    else:
        selected = [posting.id for posting in select_postings(*arguments)]
        assert selected == [*map(read_posting_id, vector["selected"])]


@each_vector("amounts")
def test_amounts_parse_and_format_as_the_reference_does(vector):
    amount = Amount(vector["decimals"])
    if "error" in vector:
        with pytest.raises(AmountError) as refused:
            amount.parse(vector["text"])
        assert refused.value.code == vector["error"]
    elif vector["op"] == "parse":
        assert amount.parse(vector["text"]) == int(vector["value"])
    else:
        assert amount.format(int(vector["value"])) == vector["text"]

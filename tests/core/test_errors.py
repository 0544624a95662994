import json
import pickle

import pytest

import kuatia_core
from kuatia_core import AccountFrozen, CompensationFailed, Rejection, VersionConflict
from tests.core.rejections import HASH, REJECTIONS

each_code = pytest.mark.parametrize("code", REJECTIONS)


def typed_attributes(rejection):
    return {name: repr(value) for name, value in vars(rejection).items() if not name.startswith("_")}


def test_every_exported_rejection_has_an_example():
    exported = [getattr(kuatia_core, name) for name in kuatia_core.__all__]
    kinds = [kind for kind in exported if isinstance(kind, type) and issubclass(kind, Rejection)]
    assert {kind.code for kind in kinds if hasattr(kind, "code")} == set(REJECTIONS)


@each_code
@pytest.mark.parametrize(
    "round_trip",
    [
        lambda rejection: Rejection.from_json(json.loads(json.dumps(rejection.to_json()))),
        lambda rejection: pickle.loads(pickle.dumps(rejection)),
    ],
    ids=["json", "pickle"],
)
def test_a_rejection_comes_back_with_its_type_and_attributes(code, round_trip):
    original = REJECTIONS[code]
    copy = round_trip(original)
    assert (type(copy), copy.code, str(copy)) == (type(original), code, str(original))
    assert typed_attributes(copy) == typed_attributes(original)


def test_numbers_that_can_pass_2_to_the_53_are_text():
    assert REJECTIONS["insufficient_funds"].to_json() == {
        "code": "insufficient_funds",
        "message": "account 1 holds 7500 of asset 840 and needs 9000",
        "account": "1",
        "asset": 840,
        "available": "7500",
        "requested": "9000",
    }


def test_a_stored_rejection_keeps_the_words_of_the_release_that_made_it():
    stored = {"code": "account_frozen", "message": "older words", "account": "1"}
    assert Rejection.from_json(stored).to_json() == stored


def test_a_failed_compensation_keeps_a_cause_that_is_no_rejection():
    error = CompensationFailed(RuntimeError("card declined"), AccountFrozen(1), (HASH,))
    copy = Rejection.from_json(error.to_json())
    assert str(copy.original) == "card declined"
    assert isinstance(copy.compensation, AccountFrozen)


@pytest.mark.parametrize(
    ("conflict", "message", "details"),
    [
        (
            VersionConflict(account=0, expected=4, actual=3),
            "account 0 was changed by another writer: the store expected version 4 and was given 3",
            (0, 4, 3),
        ),
        (VersionConflict(account=7, actual=3), "account 7 was changed by another writer", (7, None, 3)),
        (VersionConflict("own words", account=7, expected=4, actual=3), "own words", (7, 4, 3)),
        (VersionConflict("only words"), "only words", (None, None, None)),
        (VersionConflict(), "", (None, None, None)),
    ],
)
def test_a_version_conflict_keeps_its_message_and_details_when_pickled(conflict, message, details):
    for each in (conflict, pickle.loads(pickle.dumps(conflict))):
        assert (type(each), str(each)) == (VersionConflict, message)
        assert (each.account, each.expected, each.actual) == details

"""Whatever is public is kept for ever, so each name is listed in public_surface.txt and documented."""

import inspect
from importlib import import_module
from pathlib import Path

import pytest

import kuatia_core
import kuatia_stream
from tests.docs.pages import MANUAL, read, words_in_code_spans

PACKAGES = ["kuatia_core", "kuatia_stream", "kuatia_topics"]
CLASSES = ["Ledger", "LedgerCtx", "Saga", "TransferBuilder", "EnvelopeBuilder"]
DOCUMENTED = words_in_code_spans(*MANUAL)

# The Kuatia model's vocabulary: each name, and the attributes that the model gives it.
MODEL = {
    "AccountId AssetId BookId ReservationId EnvelopeId Cent Metadata KUATIA_EPOCH_MS AutoId UserData": "",
    "checked_add checked_sub checked_neg checked_sum select_postings validate_and_plan PlanInput": "",
    "double_sha256 content_hash canonical_bytes envelope_id": "",
    "account_canonical_bytes account_hash account_snapshot_id": "",
    "LedgerError NotFound AlreadyExists VersionConflict Internal CompensationFailed": "",
    "AccountPolicy EnvelopeBuilder PendingSaga LedgerCtx Store": "",
    "Amount": "parse format",
    "PostingId": "transfer index",
    "Posting": "id owner asset value status reservation",
    "PostingStatus": "ACTIVE PENDING_INACTIVE INACTIVE",
    "NewPosting": "owner asset value payer",
    "Envelope": "consumes creates account_snapshots book user_data metadata",
    "Transfer": "movements book user_data metadata",
    "TransferBuilder": "pay deposit withdraw movement",
    "Account": "id version policy flags book user_data metadata",
    "AccountFlags": "FROZEN CLOSED",
    "AccountSnapshotId": "account snapshot_id",
    "Book": "id name",
    "BookPolicy": "allowed_assets allowed_flags allowed_accounts",
    "Receipt": "transfer_id",
    "Plan": "transfer_id postings_to_deactivate postings_to_create",
    "SagaPhase": "RESERVING FINALIZING",
    "ReservePostingsStep FinalizeTransferStep": "execute",
    "PayMovementStep DepositMovementStep WithdrawMovementStep": "execute compensate",
    "Ledger": """commit commit_envelope reverse recover create_account freeze unfreeze close create_book
        resolve balance get_account list_accounts account_history history postings query_transfers
        query_postings get_events_since get_book list_books""",
    "AccountStore InMemoryStore PostgresStore": """get_account get_accounts create_account
        append_account_version get_account_history list_accounts""",
    "PostingStore InMemoryStore PostgresStore": """get_postings get_postings_by_account query_postings
        reserve_postings release_postings deactivate_postings insert_postings""",
    "TransferStore InMemoryStore PostgresStore": """get_transfer store_transfer get_transfers_for_account
        query_transfers""",
    "EventStore InMemoryStore PostgresStore": "append_event get_events_since",
    "SagaStore InMemoryStore PostgresStore": "save_saga list_pending_sagas delete_saga",
    "BookStore InMemoryStore PostgresStore": "create_book get_book list_books",
}


def public_methods(name):
    members = inspect.getmembers(getattr(kuatia_stream, name), inspect.isroutine)
    return {method: function for method, function in members if not method.startswith("_")}


def surface():
    for package in PACKAGES:
        yield from (f"{package}.{name}" for name in sorted(import_module(package).__all__))
    for name in CLASSES:
        for method, function in {"__init__": getattr(kuatia_stream, name), **public_methods(name)}.items():
            parameters = [each for each in inspect.signature(function).parameters if each != "self"]
            yield f"{name}.{method}({', '.join(parameters)})"


def test_the_public_surface_is_the_one_that_was_promised():
    promised = set(read(Path(__file__).with_name("public_surface.txt")).splitlines())

    assert sorted(promised.difference(surface())) == [], "these were public, and must stay"
    assert sorted(set(surface()) - promised) == [], "to make these public for ever, list them"


@pytest.mark.parametrize("package", PACKAGES)
def test_every_export_can_be_imported(package):
    module = import_module(package)

    assert [name for name in module.__all__ if not hasattr(module, name)] == []


def test_the_library_exports_all_of_the_core():
    assert set(kuatia_core.__all__) <= set(kuatia_stream.__all__)


def test_every_name_of_the_model_is_exported_and_documented():
    for names, attributes in MODEL.items():
        assert set(names.split()) <= set(kuatia_stream.__all__)
        assert {*names.split(), *attributes.split()} <= DOCUMENTED
        for name in names.split():
            thing = getattr(kuatia_stream, name)
            assert set(attributes.split()) <= {*dir(thing), *getattr(thing, "__annotations__", ())}, name


def test_every_export_and_method_of_the_library_is_documented():
    methods = {method for name in CLASSES for method in public_methods(name)}

    assert sorted({*kuatia_stream.__all__, *methods} - DOCUMENTED) == []

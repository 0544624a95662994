"""Reads the reference vectors into core types, without the wire package, so that each is tested alone."""

import base64
import json
from pathlib import Path

import pytest

from kuatia_core import (
    Account,
    AccountPolicy,
    AccountSnapshotId,
    Book,
    BookPolicy,
    Envelope,
    NewPosting,
    Posting,
    PostingId,
    PostingStatus,
    UserData,
)

VECTORS = Path(__file__).parents[1] / "vectors"


def each_vector(*names):
    cases = [
        pytest.param(vector, id=f"{name}-{vector['name']}")
        for name in names
        for vector in map(json.loads, (VECTORS / f"{name}.jsonl").read_bytes().splitlines())
    ]
    assert cases
    return pytest.mark.parametrize("vector", cases)


def optional_int(value):
    return None if value is None else int(value)


def read_posting_id(fields):
    return PostingId(bytes.fromhex(fields["transfer"]), fields["index"])


def read_posting(fields):
    return Posting(
        read_posting_id(fields["id"]),
        int(fields["owner"]),
        fields["asset"],
        int(fields["value"]),
        PostingStatus(fields.get("status", "active")),
        optional_int(fields.get("reservation")),
    )


def read_attachments(fields):
    numbers = fields.get("user_data") or {}
    return {
        "book": int(fields.get("book") or 0),
        "user_data": UserData(*(int(numbers.get(name) or 0) for name in UserData._fields)),
        "metadata": {
            key: value.encode() if isinstance(value, str) else base64.b64decode(value["base64"])
            for key, value in (fields.get("metadata") or {}).items()
        },
    }


def read_envelope(fields):
    return Envelope(
        tuple(map(read_posting_id, fields["consumes"])),
        tuple(
            NewPosting(
                int(new["owner"]), int(new["asset"]), int(new["value"]), optional_int(new.get("payer"))
            )
            for new in fields["creates"]
        ),
        tuple(
            AccountSnapshotId(int(pin["account"]), bytes.fromhex(pin["snapshot_id"]))
            for pin in fields.get("account_snapshots") or ()
        ),
        **read_attachments(fields),
    )


def read_account(fields):
    return Account(
        int(fields["id"]),
        AccountPolicy.named(fields["policy"], optional_int(fields.get("floor"))),
        version=int(fields["version"]),
        flags=fields.get("flags") or 0,
        **read_attachments(fields),
    )


def read_book(fields):
    accounts = [int(account) for account in fields["allowed_accounts"]]
    policy = BookPolicy(fields["allowed_assets"], fields["allowed_flags"], accounts)
    return Book(int(fields["id"]), fields["name"], policy)

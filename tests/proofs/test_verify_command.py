"""`verify` as an outsider meets it: a file, a key, and no server."""

import json
from base64 import b64decode, b64encode

import pytest

from kuatia_stream.proofs import Checkpoint, Proof, merkle
from kuatia_stream.settings import Settings
from tests.cli.terminal import Terminal
from tests.proofs.signed import KEY
from tests.proofs.test_leaves import PINNED

LEAVES = PINNED.read_bytes().splitlines()


def proof_of(command_id):
    hashes = [*map(merkle.leaf_hash, LEAVES)]
    [index] = [at for at, leaf in enumerate(LEAVES) if json.loads(leaf).get("command_id") == command_id]
    path = [
        merkle.root_of(hashes[each.start : each.stop])
        for each in merkle.inclusion_subtrees(index, len(hashes))
    ]
    checkpoint = Checkpoint.sign("ledger.example.com", len(hashes), merkle.root_of(hashes), KEY)
    return Proof(checkpoint, index, LEAVES[index], tuple(path)).to_json()


PROOF = proof_of("order-17")


def verify(content, *options):
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    return Terminal(Settings())("verify -", *(options or ("--key", KEY.verifier)), stdin=data)


@pytest.mark.parametrize(
    ("command_id", "words"),
    [
        ("order-17", "Command 'order-17' was committed at 2026-01-01T00:00:00.000Z."),
        ("order-17", "  customers:ada paid USD 25.00.\n  Account 2 received USD 25.00."),
        ("early", "bank paid 7 minor units of asset 840."),
        ("top-up", "It takes effect at 2020-01-31T12:00:00.000Z."),
        ("too-dear", "was rejected at 2026-01-01T00:00:00.000Z: account"),
        ("card", "customers:ada has USD 10.00 more on hold."),
        ("too-dear", "Those figures are minor units"),
        ("card", "USD 10.00 of it is for account 2."),
        ("card", "It expires at 2026-01-02T00:00:00.000Z."),
        ("refund", "It refunds transfer "),
        ("failed-saga", "may have made and undone transfers that this leaf does not show"),
        ("raw-again", "Another command may be proved by the same one"),
        ("floor", "Its floor is -50 minor units."),
        ("book", "Book 7, 'retail', was created."),
    ],
)
def test_a_true_proof_is_put_into_words(command_id, words):
    result = verify(proof_of(command_id))

    assert (result.status, result.err) == (0, "")
    assert words in result.out


@pytest.mark.parametrize(
    "change",
    [
        {"leaf": b64encode(b64decode(PROOF["leaf"]).replace(b"2500", b"9500")).decode()},
        {"leaf": b64encode(b"not even JSON").decode()},
        *({"index": index} for index in (PROOF["index"] + 1, -1, 10**30)),
        *(
            {"path": path}
            for path in ([], PROOF["path"][::-1], PROOF["path"] * 2, ["AAAA", *PROOF["path"][1:]])
        ),
        {"checkpoint": PROOF["checkpoint"].replace(f"\n{len(LEAVES)}\n", f"\n{len(LEAVES) + 1}\n")},
        {"checkpoint": PROOF["checkpoint"].partition("\u2014")[0]},
    ],
)
def test_a_false_proof_exits_with_1_and_attests_nothing(change):
    result = verify(PROOF | change)

    assert result.status == 1
    assert result.out.startswith("The proof is false: ")
    assert "order-17" not in result.out
    assert verify(PROOF | change, "--key", KEY.verifier, "--json").json["valid"] is False


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is not JSON"),
        (b"[" * 100_000, "is not JSON"),
        (b"kuatia-stream/a-ledger\n1\n", "is a checkpoint, not a proof"),
        (b"\x89PNG\xff", "is not text"),
        ([], "not a JSON object"),
        ({}, "it has no `index`"),
        (PROOF | {"index": True}, "`index` must be a whole number"),
        (PROOF | {"leaf": "***"}, "`leaf` is not base64"),
        (PROOF | {"path": [1]}, "`path` must be a list of text"),
        (PROOF | {"checkpoint": None}, "`checkpoint` must be text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_proof_exits_with_2(content, cause):
    result = verify(content)

    assert (result.status, cause in result.err) == (2, True), result


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_proof_may_have_been_saved_on_windows_and_the_key_in_a_file(encoding, tmp_path):
    (tmp_path / "key.txt").write_text(f"{KEY.verifier}\r\n", encoding=encoding)
    content = json.dumps(PROOF, indent=2, ensure_ascii=False).replace("\n", "\r\n").encode(encoding)

    assert verify(content, "--key", tmp_path / "key.txt").status == 0


def test_a_missing_file_or_key_is_wrong_usage(tmp_path):
    assert Terminal(Settings())("verify --key", KEY.verifier, tmp_path / "none").status == 2
    assert "--key is needed" in verify(PROOF, "--json").err
    assert "no file has that name" in verify(PROOF, "--key", "verifer.key").err

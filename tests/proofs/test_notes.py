import stat
from uuid import uuid4

import pytest

from kuatia_stream.proofs import Checkpoint, Unproven, VerifierKey
from kuatia_stream.proofs.checkpoints import origin_of
from kuatia_stream.proofs.notes import Note, SigningKey

KEY, OTHER = SigningKey.generate("ledger.example.com"), SigningKey.generate("ledger.example.com")
LEDGER = uuid4()
CHECKPOINT = Checkpoint.sign(origin_of(LEDGER), 7, bytes(range(32)), KEY)


def test_a_checkpoint_reads_back_as_it_was_written_and_only_its_key_verifies_it():
    read = Checkpoint.parse(str(CHECKPOINT))

    assert read == CHECKPOINT
    assert read.verify([OTHER.verifier, VerifierKey.parse(str(KEY.verifier))]) == KEY.verifier
    with pytest.raises(Unproven, match=rf"signed by ledger.example.com\+{KEY.verifier.id.hex()}"):
        read.verify([OTHER.verifier])


def test_no_change_of_one_character_goes_unnoticed():
    text = str(CHECKPOINT)
    for place, character in enumerate(text):
        for other in {"A", "1", "\n", ""} - {character}:
            with pytest.raises((ValueError, Unproven)):
                Checkpoint.parse(text[:place] + other + text[place + 1 :]).verify([KEY.verifier])


def test_a_witness_may_add_its_signature_and_the_log_a_line():
    text = CHECKPOINT.note.text + "an extension\n"
    note = Note(text, OTHER.sign(text).signatures + KEY.sign(text).signatures)

    assert Checkpoint.parse(str(note)).verify([KEY.verifier]) == KEY.verifier


@pytest.mark.parametrize("size", ["07", "-1", "7.0", "", "\u0667"])
def test_a_size_has_one_spelling(size):
    with pytest.raises(ValueError, match="an origin, a size and a root hash"):
        Checkpoint.parse(str(KEY.sign(CHECKPOINT.note.text.replace("\n7\n", f"\n{size}\n"))))


def test_a_checkpoint_knows_its_ledger_in_any_series():
    for checkpoint in (CHECKPOINT, Checkpoint.sign(origin_of(LEDGER, "later"), 1, bytes(32), KEY)):
        assert (checkpoint.is_of(LEDGER), checkpoint.is_of(uuid4())) == (True, False)


def test_a_key_file_is_its_owners_alone_and_is_never_written_over(tmp_path):
    file, link = tmp_path / "key", tmp_path / "link"
    link.symlink_to(tmp_path / "nowhere")
    KEY.save(file)

    for taken in (file, link):
        with pytest.raises(FileExistsError):
            OTHER.save(taken)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert SigningKey.load(file).verifier == KEY.verifier


def test_a_mistaken_key_is_named_and_never_repeated(tmp_path):
    file = tmp_path / "key"
    KEY.save(file)
    private = file.read_text()
    secret = private.split("+", 4)[4].strip()

    with pytest.raises(ValueError, match="private key, which must stay secret") as refusal:
        VerifierKey.parse(private)
    said = [str(refusal.value), repr(KEY), str(KEY)]
    for damaged, cause in [
        (private[:-9], "expected a private key"),
        (private.replace("ledger", "legder"), "is damaged"),
        (str(KEY.verifier), "expected a private key"),
    ]:
        file.write_text(damaged)
        with pytest.raises(ValueError, match=cause) as refusal:
            SigningKey.load(file)
        said.append(str(refusal.value))

    assert [words for words in said if secret[:20] in words] == []


@pytest.mark.parametrize("name", ["", "two words", "a+b", "tab\t", "wide\u2003space"])
def test_a_name_that_a_note_cannot_hold_is_refused(name):
    with pytest.raises(ValueError, match="no space or plus sign"):
        SigningKey.generate(name)

import pytest

from kuatia_core import (
    AccountSnapshotId,
    Envelope,
    EnvelopeBuilder,
    InvalidCommand,
    NewPosting,
    PostingId,
    Transfer,
    TransferBuilder,
    UserData,
)


def test_each_kind_becomes_its_movements_in_order():
    builder = TransferBuilder().deposit(1, 840, 100, 99).pay(1, 2, 840, 60).withdraw(2, 840, 5, 99)
    assert builder.movement(2, 1, 978, -3).build().movements == (
        (99, 99, 840, -100),
        (99, 1, 840, 100),
        (1, 2, 840, 60),
        (2, 99, 840, 5),
        (2, 1, 978, -3),
    )


@pytest.mark.parametrize("amount", [0, -1, 1.0, True, "1"])
@pytest.mark.parametrize("kind", ["pay", "deposit", "withdraw"])
def test_only_a_raw_movement_takes_anything_but_a_positive_amount(kind, amount):
    arguments = (1, 2, 840, amount) if kind == "pay" else (1, 840, amount, 99)
    with pytest.raises(InvalidCommand, match="amount: must be a positive"):
        getattr(TransferBuilder(), kind)(*arguments)


def test_metadata_adds_up_and_text_is_stored_as_utf_8():
    builder = (
        TransferBuilder().book(7).user_data(UserData(1, 2, 3)).metadata({"a": "é"}).metadata({"b": b"\xff"})
    )
    assert builder.build() == Transfer((), 7, UserData(1, 2, 3), {"a": b"\xc3\xa9", "b": b"\xff"})


def test_what_was_built_does_not_change_with_its_builder():
    builder = TransferBuilder().metadata({"a": "1"})
    first = builder.build()
    builder.pay(1, 2, 840, 5).metadata({"a": "2"})
    assert first == Transfer(metadata={"a": b"1"})


def test_an_envelope_is_built_a_part_at_a_time():
    spent, pin = PostingId(bytes(32), 1), AccountSnapshotId(2, bytes(32))
    paid, change = NewPosting(2, 840, 5, 1), NewPosting(1, 840, 1)
    builder = EnvelopeBuilder().consumes([spent]).creates([paid]).creates([change]).account_snapshots([pin])
    assert builder.book(7).build() == Envelope((spent,), (paid, change), (pin,), 7)

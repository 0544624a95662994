import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from kuatia_core import InvalidCommand
from kuatia_topics import BATCH_BYTES_MAX, DeadLetter, answer_key, dead_letter, read_dead_letter

MIB = 1024 * 1024
ERROR = InvalidCommand("amount", "is missing")


def bury(value, key=None, headers=(), error=ERROR):
    return dead_letter(value, key, headers, error, "kuatia.commands", 3, 17)


def batch_bytes(key, value, headers):
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 1)
    builder.append(0, 0, key, value, headers)
    return len(builder.build())


@pytest.mark.parametrize("value", [None, b"", b"\xff\0{"])
def test_a_dead_letter_keeps_the_bytes_and_headers_and_says_why_and_whence(value):
    own = [("traceparent", b"00-ab"), ("empty", None)]
    kept, headers = bury(value, b"1", own)
    assert kept == value
    assert read_dead_letter(headers) == DeadLetter(
        "invalid_command", "amount", "amount: is missing", "kuatia.commands", 3, 17, False, own
    )


def test_a_record_of_8_mib_is_kept_whole_and_fits_the_topic():
    value, headers = bury(bytes(8 * MIB), error=InvalidCommand("💸" * MIB, "\ud800"))
    assert len(value) == 8 * MIB
    assert not read_dead_letter(headers).truncated
    assert batch_bytes(None, value, headers) <= BATCH_BYTES_MAX


@pytest.mark.parametrize(
    ("value_bytes", "key_bytes", "header_bytes", "header_count"),
    [(8 * MIB + 1, 0, 0, 0), (9, 9 * MIB, 0, 0), (9, 1, 9 * MIB, 1), (8 * MIB, 5 * MIB, 1, 100_000)],
)
def test_a_larger_record_is_cut_to_fit_and_marked(value_bytes, key_bytes, header_bytes, header_count):
    original, key = b"{" + bytes(value_bytes - 1), bytes(key_bytes)
    value, headers = bury(original, key, [("h", bytes(header_bytes))] * header_count)
    assert value
    assert original.startswith(value)
    assert read_dead_letter(headers).truncated
    assert dict(headers)["kuatia.truncated"] == b"%d" % value_bytes
    assert batch_bytes(answer_key(key), value, headers) <= BATCH_BYTES_MAX


def test_a_sender_cannot_supply_the_cause_or_the_mark():
    _, headers = bury(b"x", headers=[("kuatia.truncated", b"9"), ("kuatia.origin.offset", b"0")])
    assert headers == bury(b"x")[1]


def test_other_records_are_not_mistaken_for_dead_letters():
    with pytest.raises(ValueError, match="not a dead letter"):
        read_dead_letter([("traceparent", b"00")])

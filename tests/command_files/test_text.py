import gzip
import io
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kuatia_stream.command_files import CommandFileError, read_command_file
from kuatia_topics import decode_command
from tests.topics.strategies import examples

SAMPLES = {
    path.name: path.read_text(encoding="utf-8") for path in (Path(__file__).parent / "samples").iterdir()
}
each_sample = pytest.mark.parametrize("name", sorted(SAMPLES))


def read(name, data, **options):
    return read_command_file(data, decimals=2 if name.endswith(".csv") else None, **options)


def clean(name):
    commands = read(name, io.BytesIO(SAMPLES[name].encode()))
    assert "café" in "".join(command.command_id for command in commands)
    return commands


@each_sample
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_recognised(name, mark, encoding):
    assert read(name, (mark + SAMPLES[name]).encode(encoding)) == clean(name)


@each_sample
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\r\r\n"])
def test_any_line_end_gives_the_same_commands_and_line_numbers(name, line_end):
    assert read(name, SAMPLES[name].replace("\n", line_end).encode() + b"\x1a") == clean(name)


@each_sample
def test_a_code_page_is_never_guessed_but_can_be_named(name):
    data = SAMPLES[name].encode("cp1252")
    with pytest.raises(CommandFileError, match=r"byte 0xe9 .* --encoding") as refused:
        read(name, data)
    assert "é" in SAMPLES[name].splitlines()[refused.value.faults[0].line - 1]
    assert read(name, data, encoding="cp1252") == clean(name)


@each_sample
def test_a_byte_order_mark_overrules_the_option(name):
    assert read(name, SAMPLES[name].encode("utf-8-sig"), encoding="cp1252") == clean(name)


@pytest.mark.parametrize("data", [b"", b" \n", b"[]", b"command_id,kind,asset,amount"])
def test_a_file_may_hold_no_commands(data):
    assert read_command_file(data) == []


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (b"PK\x03\x04", {}, "save it as CSV"),
        (gzip.compress(b"[]", mtime=0), {}, "gzip"),
        (b"[]", {"encoding": "klingon"}, "not a known text encoding"),
        (b"[]", {"encoding": "hex"}, "not a known text encoding"),
        (b"[\xff", {"encoding": "idna"}, "not a known text encoding"),
        (b"[]", {"decimals": 39}, "decimals must be from 0 to 38"),
    ],
)
def test_what_cannot_be_read_at_all_says_why(data, options, cause):
    with pytest.raises(CommandFileError, match=cause):
        read_command_file(data, **options)


def test_the_message_is_short_and_the_list_complete():
    with pytest.raises(CommandFileError) as refused:
        read_command_file(b"{}\n" * 500)
    assert [fault.line for fault in refused.value.faults] == list(range(1, 501))
    assert str(refused.value).splitlines()[19:] == ["line 20: type: is missing", "and 480 more"]


@examples(500)
@given(
    st.sampled_from(sorted(SAMPLES)),
    st.integers(0, 600),
    st.integers(0, 20),
    st.binary(max_size=4) | st.text('"\\,;.\n\r{}[]\0\x1b-1e', max_size=4).map(str.encode),
)
def test_a_damaged_file_gives_valid_commands_or_printable_faults(name, start, length, patch):
    data = SAMPLES[name].encode()
    commands, faults = [], []
    try:
        commands = read(name, data[:start] + patch + data[start + length :])
    except CommandFileError as refused:
        faults = refused.faults
    assert commands or faults
    assert all(decode_command(command.value).command_id == command.command_id for command in commands)
    assert all(fault.cause.isprintable() for fault in faults)

import json
from pathlib import Path

import pytest

from kuatia_core import MONEY_64
from kuatia_stream.command_files import CommandFileError, read_command_file
from kuatia_topics import decode_command

SAMPLES = Path(__file__).parent / "samples"
LINES = (SAMPLES / "commands.jsonl").read_text(encoding="utf-8")
ARRAY = (SAMPLES / "commands.json").read_text(encoding="utf-8")
MESSAGES = json.loads(ARRAY)
FREEZE = '{"type": "freeze", "command_id": "f", "account": "1"}'

VARIANTS = {
    "lines": LINES,
    "array": ARRAY,
    "array on one line": json.dumps(MESSAGES),
    "array without indentation": json.dumps(MESSAGES, indent=0),
    "pretty objects": "\n".join(json.dumps(message, indent="\t") for message in MESSAGES),
    "arrays joined": json.dumps(MESSAGES[:1]) + json.dumps(MESSAGES[1:]),
    "blank lines": "\n" + LINES.replace("\n", "\n \n"),
    "commas after lines": LINES.replace("\n", ",\n"),
    "title": "[Draft] Commands for May\n" + ARRAY,
    "comments": f"// {FREEZE}\n" + LINES.replace("\n", f"\n# {FREEZE}\n"),
    "fenced": f"```json\n{ARRAY}```\n",
    "files joined": LINES.replace("\n", "\n\ufeff"),
}


def faults(text, **options):
    with pytest.raises(CommandFileError) as refused:
        read_command_file(text.encode(), **options)
    return [str(fault) for fault in refused.value.faults]


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_means_the_same_however_it_was_saved(name):
    commands = read_command_file(VARIANTS[name].encode())
    assert [decode_command(command.value) for command in commands] == [
        decode_command(line.encode()) for line in LINES.splitlines()
    ]


def test_each_command_has_the_line_on_which_it_starts():
    starts = [number for number, line in enumerate(ARRAY.splitlines(), 1) if line == "  {"]
    assert [command.line for command in read_command_file(ARRAY.encode())] == starts


def test_an_envelope_without_an_id_is_known_by_its_hash():
    (command,) = read_command_file(
        b'{"type": "commit_envelope", "envelope": {"consumes": [], "creates": []}}'
    )
    assert command.command_id == decode_command(command.value).envelope.id.hex()


def test_the_size_limit_is_of_the_command_as_sent_not_of_its_indentation():
    book = {"type": "create_book", "command_id": "b", "book": {"id": 1, "name": "b"}}
    book["book"]["allowed_accounts"] = list(range(20_000))
    (command,) = read_command_file(json.dumps(book, indent=30).encode())
    assert len(decode_command(command.value).book.policy.allowed_accounts) == 20_000
    book["book"]["allowed_accounts"] = [str(2**62)] * 50_000
    assert "1 MiB" in faults(json.dumps(book))[0]
    book["book"]["allowed_accounts"] = [2**62] * 55_000
    assert "1 MiB" in faults(json.dumps(book))[0]


def test_every_bad_line_is_reported():
    lines = {
        FREEZE[:-1]: "not JSON: the command that starts here is never closed",
        FREEZE[:-2]: "not JSON: Invalid control character at column 52",
        FREEZE[1:]: "not JSON: ",
        "oops": "not JSON: Expecting value at column 1",
        "17": "command: must be an object",
        FREEZE.replace('"1"', "1.5"): "account: must be a whole number",
        FREEZE.replace("account", "acount"): "acount: is not a known field",
        FREEZE.replace("}", ', "account": "2"}'): "account: is repeated",
        '{"a": ' + "[" * 100_000: "the command is nested too deeply",
        LINES.splitlines()[2].replace("9007199254740993", str(2**63)): "movements[0].amount: does not fit",
    }
    found = faults("".join(f"{FREEZE}\n{line}\n" for line in lines), money=MONEY_64)
    for index, (fault, cause) in enumerate(zip(found, lines.values(), strict=True)):
        assert fault.startswith(f"line {2 + 2 * index}: {cause}")


def test_bad_lines_in_a_row_are_each_reported():
    assert [fault[:7] for fault in faults(f"{FREEZE}\noops\n{FREEZE[1:]}\n{FREEZE}\n")] == [
        "line 2:",
        "line 3:",
    ]


def test_checking_goes_on_after_a_syntax_error_in_an_array():
    damaged = ARRAY.replace('"open-1",', '"open-1"').replace('"freeze"', '"melt"')
    first, second = faults(damaged)
    assert first == "line 5: not JSON: Expecting ',' delimiter at column 5"
    assert second.endswith("not 'melt'")


def test_an_array_cut_anywhere_is_refused():
    for end in range(1, len(ARRAY.rstrip())):
        assert faults(ARRAY[:end])


def test_a_damaged_first_line_is_not_taken_for_a_title():
    (fault,) = faults(LINES[1:])
    assert fault.startswith("line 1: looks like a command")


def test_decimals_are_refused_rather_than_ignored():
    assert faults(LINES, decimals=2) == [
        "--decimals is for CSV; in JSON, amounts are always whole minor units"
    ]

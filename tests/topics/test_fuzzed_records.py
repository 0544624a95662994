import json
from unittest import mock

from hypothesis import given
from hypothesis import strategies as st

from kuatia_core import MONEY_64, Outcome
from kuatia_core.commands import check_command
from kuatia_topics import UndecodableCommand, decode_command, decode_receipt, encode_receipt, salvage
from tests.topics.examples import EXAMPLES, record
from tests.topics.strategies import awkward_text, examples, json_values

valid_records = st.sampled_from([record(fields) for fields, _, _ in EXAMPLES.values()])


def assert_commits_or_is_answered(value):
    """Returns the id that the record is known by."""
    try:
        command = decode_command(value, MONEY_64)
    except UndecodableCommand as caught:
        refused = caught
    else:
        check_command(command, MONEY_64)
        return command.command_id
    assert str(refused).isprintable()
    assert len(str(refused)) < 2_000
    receipt = decode_receipt(encode_receipt(Outcome(refused.command_id or "-", error=refused.error), 0, 0))
    assert receipt.error.message == str(refused)
    return refused.command_id


def containers(value):
    if isinstance(value, dict | list):
        yield value
        for inner in value.values() if isinstance(value, dict) else value:
            yield from containers(inner)


@examples(600)
@given(valid_records, st.data())
def test_any_value_in_any_place_is_accepted_or_refused_under_its_id(value, data):
    fields = json.loads(value)
    container = data.draw(st.sampled_from([*containers(fields)]))
    if isinstance(container, list):
        container.append(data.draw(json_values))
    else:
        key = data.draw(st.sampled_from([*container]) | awkward_text)
        container[key] = data.draw(json_values)
    command_id = assert_commits_or_is_answered(record(fields))
    assert command_id == "c" or fields.get("command_id") != "c"


@examples(400)
@given(valid_records, st.integers(0, 300), st.integers(0, 8), st.binary(max_size=6))
def test_damaged_bytes_are_accepted_or_refused(value, start, length, patch):
    assert_commits_or_is_answered(value[:start] + patch + value[start + length :])


@examples(200)
@given(st.dictionaries(awkward_text, json_values, max_size=3), st.integers(1, 7))
def test_the_salvaged_id_is_the_outermost_wherever_a_chunk_ends(fields, chunk_bytes):
    decoys = {"inner": {"command_id": "nested"}, 'x"command_id': "in a key"}
    value = record(fields | decoys | {"command_id": 'a"\\é'})
    with mock.patch.object(salvage, "_CHUNK_BYTES", chunk_bytes):
        assert salvage.salvage_command_id(value) == 'a"\\é'

import dataclasses
import json
import re
import runpy
from functools import cache
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from jsonschema import Draft7Validator

from kuatia_topics import (
    BalanceMessage,
    decode_command,
    decode_event,
    decode_receipt,
    encode_command,
    encode_event,
    encode_receipt,
)
from kuatia_topics.dead_letters import HEADERS
from tests.core.rejections import REJECTIONS
from tests.topics import strategies
from tests.topics.examples import EXAMPLES, HEX, PAY, account, commit, message

ROOT = Path(__file__).parents[2]
TOPICS = ROOT / "topics"
GUIDE, REFERENCE, CODES = (
    ROOT / "docs" / page for page in ("messages.md", "reference/messages.md", "reference/errors.md")
)


@cache
def asyncapi():
    return yaml.safe_load((TOPICS / "asyncapi.yaml").read_bytes())


@cache
def validators(name):
    """For one message: its JSON Schema file, and its payload in the AsyncAPI document."""
    schema = json.loads((TOPICS / "schemas" / f"{name}.json").read_bytes())
    Draft7Validator.check_schema(schema)
    components = asyncapi()["components"]
    return Draft7Validator(schema), Draft7Validator(
        components["messages"][name]["payload"] | {"components": components}
    )


def assert_described(name, fields):
    for validator in validators(name):
        validator.validate(fields)


def test_the_contract_files_are_what_the_models_generate():
    generated = runpy.run_path(str(TOPICS / "generate_contract.py"))["contract_files"]()
    paths = [TOPICS / "asyncapi.yaml", *(TOPICS / "schemas").iterdir()]
    stored = {path.relative_to(TOPICS).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    assert stored == generated, "run python topics/generate_contract.py"


def test_the_published_asyncapi_schema_accepts_the_document_and_can_refuse_one():
    published = Draft7Validator(
        json.loads((Path(__file__).parent / "asyncapi_specs/3.0.0.json").read_bytes())
    )
    published.validate(asyncapi())
    assert not published.is_valid(asyncapi() | {"channels": {"commands": {"address": 1}}, "components": {}})


def test_every_reference_in_the_asyncapi_document_leads_somewhere():
    references = set(re.findall(r'"\$ref": "#/([^"]*)"', json.dumps(asyncapi())))
    assert references
    for reference in references:
        target = asyncapi()
        for key in reference.split("/"):
            assert key in target, reference
            target = target[key]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_schemas_accept_each_example(name):
    assert_described("command", EXAMPLES[name][0])


@pytest.mark.parametrize(
    "fields",
    [
        {"command_id": "c", "account": "1"},
        commit({name: value for name, value in PAY.items() if name != "kind"}),
        commit(PAY, note="typo"),
        commit(PAY, command_id=""),
        commit(PAY, metadata={"kuatia.step": "1"}),
        *(commit(PAY | {"amount": amount}) for amount in (1.5, "1e3", True, "0", -1)),
        account(policy="capped_overdraft"),
        account(floor="-1"),
        message("saga", steps=[]),
    ],
)
def test_the_schemas_refuse_what_the_ledger_refuses(fields):
    assert not any(validator.is_valid(fields) for validator in validators("command"))


@strategies.examples(60)
@given(strategies.commands, strategies.outcomes, strategies.events)
def test_the_schemas_accept_what_the_encoders_write(command, outcome, event):
    assert_described("command", json.loads(encode_command(command)))
    assert_described("receipt", json.loads(encode_receipt(outcome, 0, 0)))
    assert_described("event", json.loads(encode_event(event)))


def test_the_examples_in_the_reference_are_valid():
    readers = {
        "status": ("receipt", decode_receipt),
        "seq": ("event", decode_event),
        "balance": ("balance", BalanceMessage.model_validate_json),
        "type": ("command", decode_command),
    }
    seen = set()
    text = GUIDE.read_text(encoding="utf-8") + REFERENCE.read_text(encoding="utf-8")
    for block in re.findall(r"```json\n(.*?)```", text, re.DOTALL):
        for line in block.replace("HASH", HEX).splitlines():
            fields = json.loads(line)
            name, decode = next(reader for key, reader in readers.items() if key in fields)
            assert_described(name, fields)
            decode(line.encode())
            seen |= {name, fields.get("type")}
    assert seen >= {"receipt", "event", "balance", *(fields["type"] for fields, _, _ in EXAMPLES.values())}


def test_the_reference_lists_every_code_with_its_details_and_every_header():
    text = CODES.read_text(encoding="utf-8")
    for code, rejection in REJECTIONS.items():
        (details,) = re.findall(rf"^\| `{code}` \|(.*?)\|", text, re.MULTILINE)
        assert set(re.findall(r"`(\w+)`", details)) == {field.name for field in dataclasses.fields(rejection)}
    assert [name for name in HEADERS if f"`{name}`" not in REFERENCE.read_text(encoding="utf-8")] == []

"""The generated reference follows the code, and the manual's command lines follow the real command line."""

import inspect
import re
import shlex
from importlib import import_module
from itertools import dropwhile, groupby

import pytest

import kuatia_stream
from tests.docs.pages import PAGES, ROOT, read

REFERENCE = ROOT / "docs" / "reference"
GENERATED = ["commands", "errors", "http", "messages", "metrics", "python", "settings"]
SHELL_BLOCK = re.compile(r"^ *```(?:sh|bash|shell|console)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def generator(monkeypatch):
    """Imports a module of the generator, or the package itself."""
    monkeypatch.syspath_prepend(REFERENCE)
    return lambda module="": import_module(f"generator.{module}".rstrip("."))


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_page_is_not_stale(generator, name):
    assert read(REFERENCE / f"{name}.md") == generator().text_of(name), "run `make docs`"


def test_every_page_of_the_reference_is_generated(generator):
    assert sorted(page.stem for page in REFERENCE.glob("*.md")) == sorted(generator().PAGES) == GENERATED


def test_a_setting_without_a_meaning_stops_the_generator(generator, monkeypatch):
    monkeypatch.delitem(generator("settings").MEANINGS["Where the ledger is"], "api_url")

    with pytest.raises(generator("markdown").Undocumented, match="explain the setting api_url"):
        generator().text_of("settings")


def test_a_message_without_a_section_stops_the_generator(generator):
    pages = generator("messages")
    only_one = import_module("jinja2").Template("{{ models.fields('CommitMessage') }}")

    with pytest.raises(generator("markdown").Undocumented, match=r"explain the message .*RefundMessage"):
        pages.fill(only_one)


def test_signatures_read_from_the_source_are_those_that_python_sees(generator):
    def shown(signature):
        flat = signature.partition("(")[2].rpartition(")")[0]
        while (simpler := re.sub(r"\[[^][]*\]|\([^()]*\)", "", flat)) != flat:
            flat = simpler
        return [name for name in re.findall(r"(?:^|, )\**(\w*)", flat) if name]

    pairs = []
    for name in kuatia_stream.__all__:
        thing, definition = (
            getattr(kuatia_stream, name),
            generator("definitions").define("kuatia_stream", name),
        )
        pairs.append((definition.signature, thing, name))
        pairs += [(each.signature, getattr(thing, each.name, None), each.name) for each in definition.members]
    calls = [
        (text, thing) for text, thing, name in pairs if re.match(rf"(static |async |with )*{name}\(", text)
    ]

    assert len(calls) > 200
    for text, thing in calls:
        assert shown(text) == [
            each for each in inspect.signature(thing).parameters if not re.match("self$|_", each)
        ], text


def command_lines(script):
    """The arguments of each `kuatia-stream` that a shell would run."""
    for line in script.replace("\\\n", " ").splitlines():
        if "kuatia-stream" not in line:
            continue
        words = shlex.shlex(re.sub(r" [12]>", " >", line), posix=True, punctuation_chars=True)
        words.whitespace_split = True
        for _, command in groupby(words, lambda word: bool(re.fullmatch(r"[();<>|&]+", word))):
            program, *arguments = [*dropwhile(re.compile(r"\$$|\w+=").match, command)] or [""]
            if program.rpartition("/")[2] == "kuatia-stream":
                yield arguments


def complaint(command_line, arguments):
    """Why the command line would refuse these arguments before it ran anything, if it would."""
    name, *rest = arguments
    if name not in command_line.commands:
        return None if name in ("--help", "--version") else f"no command {name}"
    try:
        command_line.commands[name].make_context(name, [each for each in rest if each != "--help"])
    except Exception as refusal:  # noqa: BLE001 - Typer keeps the classes of its errors private
        return None if "--help" in rest else repr(refusal)
    return None


def test_every_command_line_of_the_manual_parses(generator):
    command_line = generator("commands").command_line()
    found = [
        (page.name, arguments)
        for page in PAGES
        for block in SHELL_BLOCK.findall(read(page))
        for arguments in command_lines(block)
    ]

    assert len(found) > 40
    assert [(*each, why) for each in found if (why := complaint(command_line, each[1]))] == []


@pytest.mark.parametrize(
    "line",
    [
        "kuatia-stream payy a b USD 1",
        "kuatia-stream pay a b USD  # no amount",
        "A=1 kuatia-stream worker --http-prot 9100 &",
        "cat file | kuatia-stream send - \\\n  --date-order ydm > receipts",
    ],
)
def test_a_wrong_command_line_is_noticed(generator, line):
    (arguments,) = command_lines(line)

    assert complaint(generator("commands").command_line(), arguments)

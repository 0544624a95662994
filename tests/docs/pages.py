"""The pages of the manual, and their parts."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
CONTENTS = ROOT / "docs/README.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", *MANUAL, ROOT / "examples/README.md"]
_FENCED = re.compile(r"^ *```.*?^ *```$", re.MULTILINE | re.DOTALL)
_BLOCK = re.compile(
    r"^```(?P<language>\w*)\n(?P<code>.*?)^```$(?:\s*^```text\n(?P<output>.*?)^```$)?",
    re.MULTILINE | re.DOTALL,
)


class Block(NamedTuple):
    """A fenced block. Its `output` is the `text` block that directly follows it, if one does."""

    page: Path
    lines_before: int
    language: str
    code: str
    output: str | None

    @property
    def place(self):
        return f"{name_of(self.page)}:{self.lines_before}"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def read(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return _FENCED.sub("", read(page))


def blocks_of(page, *languages):
    text = read(page)
    return [
        Block(page, text.count("\n", 0, found.start("code")), *found.groups())
        for found in _BLOCK.finditer(text)
        if found["language"] in languages
    ]


def words_in_code_spans(*pages):
    spans = [span for page in pages for span in re.findall(r"`([^`]+)`", prose_of(page))]
    return set(re.findall(r"\w+", " ".join(spans)))

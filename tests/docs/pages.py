"""The README and the pages under docs/."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_FENCED = re.compile(r"^ *```.*?^ *```$", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return _FENCED.sub("", read(page))


def words_in_code_spans(*pages):
    spans = [span for page in pages for span in re.findall(r"`([^`]+)`", prose_of(page))]
    return set(re.findall(r"\w+", " ".join(spans)))

"""Text from the code, made fit for a Markdown page."""

import re
from collections.abc import Iterable


class Undocumented(Exception):
    """The code has something that the reference cannot explain yet, or the other way round."""


def require_same(what: str, in_code: Iterable[str], explained: Iterable[str], where: str) -> None:
    real, known = set(in_code), set(explained)
    if missing := sorted(real - known):
        raise Undocumented(f"explain the {what} {', '.join(missing)} in {where}")
    if gone := sorted(known - real):
        raise Undocumented(f"the code has no {what} {', '.join(gone)}: remove that from {where}")


def one_line(text: str) -> str:
    return " ".join(text.split())


def paragraphs(text: str) -> str:
    """Each paragraph on one line, so that a docstring's line breaks and indents leave no trace."""
    return "\n\n".join(map(one_line, re.split(r"\n\s*\n|\n\s*(?=- )", text.strip())))


def cell(text: str) -> str:
    return one_line(text).replace("|", r"\|")


def code(text: object) -> str:
    return f"`{text}`"


def codes(texts: Iterable[object]) -> str:
    return ", ".join(map(code, texts))

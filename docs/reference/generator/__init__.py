"""Each page is a template in `templates/`, filled with what the module of its name reads from the code."""

import re
from importlib import import_module
from pathlib import Path
from typing import Final

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from generator import markdown

PAGES: Final = ("commands", "errors", "http", "messages", "metrics", "python", "settings")
_NOTICE: Final = "<!-- Written by `make docs`. Change the code, or generator/templates/{name}.md.jinja. -->\n"


def text_of(name: str) -> str:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"cell": markdown.cell, "code": markdown.code, "codes": markdown.codes}
    text = import_module(f"generator.{name}").fill(templates.get_template(f"{name}.md.jinja"))
    return _NOTICE.format(name=name) + re.sub(r"\n{3,}", "\n\n", re.sub(r" +\n", "\n", text)).strip() + "\n"

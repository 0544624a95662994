"""Every rejection: its code and fields from the class, and its cause and remedy from `rejections.toml`."""

import dataclasses
import tomllib
from pathlib import Path

from jinja2 import Template

from generator.markdown import require_same
from kuatia_core import errors


def fill(template: Template) -> str:
    kinds = {
        vars(each)["code"]: each
        for each in vars(errors).values()
        if isinstance(each, type) and "code" in vars(each)
    }
    groups = tomllib.loads(Path(__file__).with_name("rejections.toml").read_text(encoding="utf-8"))
    explained = [code for group in groups.values() for code in group]
    require_same("rejection", kinds, explained, "docs/reference/generator/rejections.toml")
    fields = {code: [each.name for each in dataclasses.fields(kind)] for code, kind in kinds.items()}
    return template.render(groups=groups, fields=fields)

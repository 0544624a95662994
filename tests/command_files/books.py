"""A ledger's registered assets, and CSV files that use them."""

import json

import pytest

from kuatia_core import Asset
from kuatia_stream.command_files import CommandFileError, check_command_file

ASSETS = (Asset(840, "USD", 2), Asset(392, "JPY", 0), Asset(414, "KWD", 3))
HEADER = "command_id,kind,from,to,asset,amount"


def registered(refs):
    return {ref: asset for asset in ASSETS for ref in (asset.id, asset.code) if ref in refs}


def check(text, **options):
    """The commands as JSON, and the warnings."""
    with check_command_file(text.encode(), **{"look_up_assets": registered} | options) as commands:
        return [json.loads(command.value) for command in commands], [*map(str, commands.warnings)]


def read(text, **options):
    commands, warnings = check(text, **options)
    assert warnings == []
    return commands


def faults(text, **options):
    with pytest.raises(CommandFileError) as refused:
        check(text, **options)
    return [*map(str, refused.value.faults)]


def table(*rows, more=""):
    return "".join(f"{line}\n" for line in (HEADER + more, *rows))

"""What the architecture page says of the code's shape."""

import re
from graphlib import TopologicalSorter
from typing import get_args

import grimp
import pytest

from kuatia_core import Command
from tests.docs.pages import ROOT, read

COMMAND_NAMES = re.compile(rf"\b({'|'.join(kind.__name__ for kind in get_args(Command))})\b(?! [a-z])")


def test_no_modules_import_one_another_in_a_circle():
    graph = grimp.build_graph("kuatia_core", "kuatia_topics", "kuatia_stream", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}

    TopologicalSorter(imports).prepare()  # names the circle, if there is one

    assert "kuatia_core.canonical" in imports["kuatia_core.envelopes"]


@pytest.mark.parametrize(
    "folder", ["core/kuatia_core/planning", "kuatia_stream/store", "kuatia_stream/worker"]
)
def test_the_planner_the_stores_and_the_worker_know_no_command_by_name(folder):
    sources = {path: read(path) for path in (ROOT / folder).rglob("*.py")}

    assert sources
    assert [path for path, text in sources.items() if COMMAND_NAMES.search(text) or ".handlers" in text] == []

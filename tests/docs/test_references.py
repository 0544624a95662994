import re

import pytest

from tests.docs.pages import PAGES, ROOT, prose_of, read

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)$", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or target.suffix != ".md" or anchor in anchors_of(target))


@each_page
def test_every_relative_link_resolves(page):
    links = re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose_of(page))

    assert [link for link in links if not resolves(page, link)] == []


def is_defined(path, test):
    file = ROOT / path
    return file.exists() and (not test or re.search(rf"^ *(async )?def {test}\(", read(file), re.MULTILINE))


@each_page
def test_every_test_that_is_cited_exists(page):
    cited = re.findall(r"\b(tests/[\w/]+\.py)(?:::(\w+))?", read(page))

    assert [f"{path}::{test}" for path, test in cited if not is_defined(path, test)] == []

import re

import pytest

from tests.docs.pages import CONTENTS, MANUAL, PAGES, ROOT, name_of, prose_of, read

each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)$", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or target.suffix != ".md" or anchor in anchors_of(target))


def links_of(page):
    """Pictures too, in Markdown or in HTML."""
    return re.findall(r"""(?:\]\(|\b(?:src|srcset|href)=")(?!\w+:)([^)"\s]+)[)"]""", prose_of(page))


def files_linked_from(*pages):
    return {(page.parent / link.partition("#")[0]).resolve() for page in pages for link in links_of(page)}


@each_page
def test_every_relative_link_resolves(page):
    assert [link for link in links_of(page) if not resolves(page, link)] == []


def test_the_contents_lead_to_every_page():
    assert {page.resolve() for page in MANUAL if page != CONTENTS} - files_linked_from(CONTENTS) == set()


def test_every_picture_is_shown_on_some_page():
    assert {picture.resolve() for picture in (ROOT / "docs/images").iterdir()} - files_linked_from(
        *PAGES
    ) == set()


def is_defined(path, test):
    file = ROOT / path
    return file.exists() and (not test or re.search(rf"^ *(async )?def {test}\(", read(file), re.MULTILINE))


@each_page
def test_every_test_that_is_cited_exists(page):
    cited = re.findall(r"\b(tests/[\w/]+\.py)(?:::(\w+))?", read(page))

    assert [f"{path}::{test}" for path, test in cited if not is_defined(path, test)] == []

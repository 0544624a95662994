"""Every kind of page, by axe's rules and on a small phone."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.console.served import TOKEN

WIDE, NARROW = {"width": 1280, "height": 800}, {"width": 360, "height": 740}
# Between them they have every kind of page, badge and notice, and the longest names and amounts.
PAGES = [
    "/",
    "/accounts",
    "/accounts/customers:ada?asset=USD&to=9999-01-01",
    "/transfers/{payment}#posting-0",
    "/rejections",
    "/holds?id=auth-1",
    "/commands?id=declined-00",
    "/search?q=7",
    "/nowhere",
]
MORE_PAGES = [
    "/accounts?under=crowd",
    "/accounts/whale",
    "/accounts/customers:ada?asset=5",
    "/accounts/long:" + "n" * 250,
    "/transfers",
    "/transfers/{huge}",
    "/transfers/{wide}?made=12",
    "/holds?id=" + "x" * 128,
    "/commands?id=saga-done",
    "/search?q=" + "x" * 300,
]


def visits(page, address, made, paths):
    for path in paths:
        page.goto(address + path.format_map({name: each.hex() for name, each in vars(made).items()}))
        yield path


def findings(page):
    violations = Axe().run(page).response["violations"]
    return [
        (each["id"], [node["html"] for node in each["nodes"]][:3])
        for each in violations
        if each["impact"] in ("serious", "critical")
    ]


@pytest.mark.parametrize(("scheme", "size"), [("light", WIDE), ("dark", NARROW)], ids=["light", "dark"])
def test_axe_finds_nothing_serious(page, guarded, made, scheme, size):
    page.emulate_media(color_scheme=scheme)
    page.set_viewport_size(size)
    page.goto(guarded)
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    page.get_by_role("alert").wait_for()
    found = {"/sign-in": findings(page)}
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    page.get_by_role("searchbox").wait_for()

    found |= {path: findings(page) for path in visits(page, guarded, made, PAGES)}

    assert {path: each for path, each in found.items() if each} == {}


def test_dark_follows_the_system(page, odd):
    page.goto(odd)
    brightness = {}
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        brightness[scheme] = int(
            page.evaluate(r"getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]")
        )

    assert brightness["dark"] < 50 < 200 < brightness["light"]


@pytest.mark.parametrize("width", [360, 768])
def test_nothing_scrolls_sideways_or_is_cut_off(page, odd, made, width):
    page.set_viewport_size({"width": width, "height": 740})
    too_wide = "[...document.querySelectorAll('html, .card')].some(box => box.scrollWidth > box.clientWidth)"

    assert [path for path in visits(page, odd, made, PAGES + MORE_PAGES) if page.evaluate(too_wide)] == []

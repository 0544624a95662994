"""What people do in the console, from the first key to the last."""

import csv
import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.console.awkward import markup
from tests.console.served import TOKEN


def search(page, text):
    page.get_by_role("searchbox").fill(text)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def heading(page):
    return page.get_by_role("heading", level=1)


def test_from_a_search_to_an_account_a_transfer_and_a_postings_origin(page, shop):
    page.goto(shop)
    search(page, "shops:blue")
    page.get_by_role("link", name="shops:bluebird-books").click()
    expect(heading(page)).to_have_text("shops:bluebird-books")
    expect(page.get_by_role("img", name="The balance from")).to_be_visible()

    order = page.get_by_role("table").get_by_role("link", name="order-").first
    command_id = order.inner_text()
    order.click()
    expect(page.get_by_role("region", name="Details")).to_contain_text(command_id)
    expect(page.get_by_role("list", name="Made")).to_contain_text("shops:bluebird-books")

    spent = page.get_by_role("list", name="Spent").get_by_role("link").first
    owner, amount = (spent.locator(part).inner_text() for part in (".owner", ".amount"))
    origin = spent.locator("code").inner_text().removesuffix("…")
    spent.click()
    expect(page).to_have_url(re.compile(f"/transfers/{origin}"))
    expect(page.locator(":target")).to_contain_text(f"{owner} {amount}")
    expect(page.locator(":target")).to_contain_text("spent later")
    expect(page.locator(":target")).to_be_in_viewport()


def test_a_statement_is_narrowed_to_a_day_and_downloaded(page, shop):
    page.goto(f"{shop}/accounts/shops:bluebird-books")
    day = page.locator("td time").nth(5).get_attribute("datetime")[:10]
    for label in ("From", "To"):
        page.get_by_label(label, exact=True).fill(day)
    page.get_by_role("button", name="Show").click()
    expect(page.get_by_text("Closing balance")).to_be_visible()
    shown = page.locator("td.subject > a").all_inner_texts()

    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()

    rows = [*csv.DictReader(download.value.path().read_text().splitlines())]
    assert [row["command_id"] for row in reversed(rows)] == shown
    assert {row["effective_at"][:10] for row in rows} == {day}


def test_the_overview_shows_the_worker(page, shop):
    for _ in range(120):
        page.goto(shop)
        if page.get_by_text("on 3 partitions").count():
            break
        page.wait_for_timeout(250)

    expect(page.get_by_role("region", name="Workers")).to_contain_text("3 partitions")


def test_the_keyboard_alone_skips_the_header_and_opens_an_account(page, shop):
    page.goto(f"{shop}/accounts?under=banks")
    focused = page.locator(":focus")

    page.keyboard.press("Tab")
    expect(focused).to_have_text("Skip to the content")
    assert focused.bounding_box()["width"] > 100
    for key in ("Enter", "Tab", "Tab"):
        page.keyboard.press(key)
    expect(focused).to_have_text("northern")
    expect(focused).to_have_css("outline-style", "solid")
    page.keyboard.press("Enter")

    expect(heading(page)).to_have_text("banks:northern")


def test_signing_in_once_leads_to_the_page_that_was_asked_for(page, guarded):
    assert page.goto(f"{guarded}/accounts/customers:ada?asset=USD").status == 401
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("That is not the token.")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")

    expect(page).to_have_url(f"{guarded}/accounts/customers:ada?asset=USD")
    assert page.evaluate("document.cookie") == ""
    page.get_by_role("link", name="Rejections").click()
    expect(heading(page)).to_have_text("Rejections")

    page.get_by_role("button", name="Sign out").click()
    expect(heading(page)).to_have_text("Sign in")
    assert page.goto(guarded).status == 401


def test_a_browser_keeps_odd_ids_whole(page, odd):
    page.goto(odd)
    for hold_id in ("..", "a/../b", "what?x=1&y#z", "%2F"):
        search(page, hold_id)
        page.get_by_role("row", name="Hold").get_by_role("link").click()
        expect(heading(page)).to_have_text(hold_id)


@pytest.mark.parametrize(
    ("start", "places"),
    [
        ("/", ["command", "rejected", "message"]),
        ("/rejections", ["rejected", "message"]),
        ("/transfers", ["command"]),
        ("/accounts/customers:ada?asset=USD", ["command", "hold", "book", "key", "value"]),
        ("/transfers/{marked}", ["command", "book", "key", "value"]),
        ("/holds?id={hold}", ["hold", "book", "key", "value"]),
        ("/commands?id={command}", ["command"]),
        ("/commands?id={rejected}", ["rejected", "message"]),
        ("/search?q={hold}", ["hold"]),
        ("/search?q={unknown}", ["unknown"]),
        ("/commands?id={unknown}", ["unknown"]),
        ("/accounts?under={unknown}", ["unknown"]),
    ],
)
def test_markup_stays_text(page, odd, made, start, places):
    ids = {place: quote(markup(place)) for place in ("hold", "command", "rejected", "unknown")}
    page.goto(odd + start.format(marked=made.marked.hex(), **ids))

    text = page.get_by_role("main").inner_text()
    assert [place for place in places if markup(place) not in text] == []
    assert page.locator(".injected, script").count() == 0


def test_markup_stays_text_in_the_fields_of_forms(page, guarded):
    destination = "/" + markup("next").replace(" ", "/")
    page.goto(f"{guarded}/sign-in?next={quote(destination)}")
    expect(page.locator("[name=next]")).to_have_value(destination)

    page.goto(f"{guarded}/search?q={quote(markup('search'))}")
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.get_by_role("searchbox")).to_have_value(markup("search"))

"""What each page shows. They share one ledger, which takes a moment to fill."""

import re
from urllib.parse import quote, unquote, urldefrag

import pytest

from kuatia_stream import Ledger, PostgresStore
from tests.console.awkward import CROWD, ODD_IDS, markup
from tests.console.pages import Page


def of(transfer_id):
    return f"/transfers/{transfer_id.hex()}"


def test_every_link_leads_to_a_page_that_is_locked_down(visitor):
    seen, waiting = set(), ["/"]
    while waiting:
        address = urldefrag(waiting.pop()).url
        is_one_of_many = re.search(r"crowd:0(?!00)|declined-(?!00)|made=(?!12$)", address)
        if address in seen or is_one_of_many:
            continue
        seen.add(address)
        response = visitor.get(address)
        assert response.status_code == 200, address
        if address.startswith("/v1/"):
            continue
        page, headers = Page(response), response.headers
        assert "default-src 'none'" in headers["content-security-policy"]
        assert "frame-ancestors 'none'" in headers["content-security-policy"]
        assert (headers["cache-control"], headers["referrer-policy"]) == ("no-store", "no-referrer")
        assert headers["x-content-type-options"] == "nosniff"
        for unwanted in (".//script", ".//style", ".//*[@style]", ".//*[@class='injected']"):
            assert page.root.find(unwanted) is None, address
        waiting += [link.get("href") for link in page.root.iter("a") if link.get("href").startswith("/")]

    kinds = {re.match(r"/\w*", address)[0] for address in seen}
    assert kinds == {"/", "/accounts", "/transfers", "/rejections", "/commands", "/holds", "/v1"}


def test_the_overview_counts_events_and_rejections_and_lists_the_latest(visitor):
    events = visitor.get("/v1/events", params={"limit": 1000}).json()["items"]
    page = visitor.page("/")

    assert f"{len(events)} events as of" in page.text
    assert f"{len(events)} in the last hour" in page.text
    assert page.facts()["Rejections"] == "32 commands, last hour"
    assert page.rows()[0][1:] == ["saga-undone Reversal shops →to customers:ada", "0.05 USD"]
    assert page.texts(".//section[@aria-labelledby='rejections']//a")[1:3] == [
        markup("rejected"),
        "saga-undone",
    ]


def test_the_pages_of_rejections_have_each_once_with_its_amounts(visitor):
    rows = [row[1:] for page in visitor.pages("/rejections", "Older") for row in page.rows()]

    cause = "customers:adam needed 90.00 USD, with 0.41 USD available"
    assert rows == [
        [f"{markup('rejected')} hold {markup('message')} does not exist", "Hold not found"],
        [f"saga-undone {cause}", "Insufficient funds"],
        *([f"declined-{number:02} {cause}", "Insufficient funds"] for number in range(30)),
    ]


def test_an_account_shows_its_funds_its_state_and_its_holds(visitor):
    page = visitor.page("/accounts/customers:ada", asset="USD")
    holds = "/accounts/customers:ada?asset=USD"
    listed = [
        unquote(link.removeprefix("/holds?id="))
        for each in visitor.pages(holds, "Newer")
        for link in each.links()
        if link.startswith("/holds")
    ]

    assert [page.facts()[name] for name in ("Balance", "Held", "Available")] == [
        "12,291.27 USD",
        "31.10 USD",
        "12,260.17 USD",
    ]
    assert listed == [markup("hold"), "auth-1", *ODD_IDS]
    assert "auth-1 -30.00 USD To shops:corner" in page.text
    assert "auth-1 +30.00 USD From customers:ada" in visitor.page("/accounts/shops:corner").text
    assert visitor.page("/accounts/shops:corner").facts()["Floor"] == "-50.00 USD"


def test_amounts_are_exact_at_any_size_and_say_when_they_are_minor_units(visitor):
    whale, points = visitor.page("/accounts/whale"), visitor.page("/accounts/customers:ada", asset=5)

    assert whale.facts()["Balance"] == "170,141,183,460,469,231,731.687303715884105727 ETH"
    assert points.facts()["Balance"] == "1,500 minor units of asset 5"
    assert "Amounts are in minor units of asset 5." in points.text


def test_text_that_could_mislead_is_spelled_out(visitor):
    facts = visitor.page("/accounts/customers:ada").facts()

    assert (facts["hidden"], facts["bytes"]) == (r"right\u202eleft", r"\xff\x00")
    assert (facts[markup("key")], facts["Book"]) == (markup("value"), f"{markup('book')} (3)")


async def test_the_tree_has_the_librarys_totals(visitor, database_url):
    async with await PostgresStore.connect(database_url) as store:
        totals = await Ledger(store).totals()
    page = visitor.page("/accounts")

    def minor_units(cell):
        return int(re.sub("[,.]", "", cell.split()[0])) if cell != "·" else None

    assets = [*totals.total]
    shown = [
        {
            asset: units
            for asset, cell in zip(assets, cells, strict=True)
            if (units := minor_units(cell)) is not None
        }
        for cells in (page.texts(f".//tbody[{place + 1}]/tr[1]/td") for place in range(len(totals.lines)))
    ]
    assert shown == [line.balances for line in totals.lines]
    assert [*map(minor_units, page.rows()[-1][1:])] == [0, 0, 0]
    assert page.link(f"{CROWD - 6} more accounts") == "/accounts?under=crowd"


@pytest.mark.parametrize(
    ("under", "rows"),
    [
        (
            "shops",
            [["shops the account itself", "3.10 USD"], ["corner", "29.00 USD"], ["Total", "32.10 USD"]],
        ),
        ("~", [["Account 7", "0.00 USD"], ["Account 10", "4.00 USD"], ["Total", "4.00 USD"]]),
    ],
)
def test_a_branch_has_its_own_account_and_no_namesakes(visitor, under, rows):
    assert visitor.page("/accounts", under=under).rows() == rows


def test_a_large_branch_comes_in_pages_that_share_one_total(visitor):
    pages = [page.rows() for page in visitor.pages("/accounts?under=crowd", "Next")]

    assert [row[0] for rows in pages for row in rows[:-1]] == [f"{number:03}" for number in range(CROWD)]
    assert [rows[-1] for rows in pages] == [["Total of all pages", "17.89 USD"]] * 2


def test_a_transfer_links_each_spent_posting_to_where_it_was_made(visitor, made):
    page = visitor.page(of(made.payment))
    [origin] = page.links(".//ol[@class='spent']//a")
    address, posting = urldefrag(origin)

    assert page.heading == "Transfer of 10.50 USD"
    assert address == of(made.deposit)
    assert visitor.page(address).texts(f".//li[@id='{posting}']") == [
        f"customers:ada 12,345.67 USD Posting {posting[-1]}, spent later"
    ]
    assert page.links(".//ol[@class='made']//a") == [
        "/accounts/shops:corner?asset=USD",
        "/accounts/customers:ada?asset=USD",
    ]


def test_transfers_that_undo_one_another_link_both_ways(visitor, made):
    for first, second in [(made.payment, made.refund), (made.mistake, made.reversal)]:
        assert of(second) in visitor.page(of(first)).links()
        assert of(first) in visitor.page(of(second)).links(".//dl//a")


def test_a_transfer_lists_its_refunds_with_their_commands_and_amounts(visitor, made):
    [row] = visitor.page(of(made.payment)).rows()

    assert row[1:] == ["return-17 Refund shops:corner →to customers:ada", "2.50 USD"]


@pytest.mark.parametrize("command_id", ["open-1", "declined-03", "saga-done", "saga-undone"])
def test_a_command_shows_when_it_was_recorded(visitor, command_id):
    recorded = visitor.page("/commands", id=command_id).facts()["Recorded"]

    assert re.fullmatch(r"\d+ \w+ \d{4}, \d\d:\d\d:\d\d\.\d{3}", recorded)


def test_a_huge_transfer_is_shown_in_parts_and_each_posting_can_be_reached(visitor, made):
    pages = [*visitor.pages(of(made.wide), "Next")]
    [origin] = visitor.page(of(made.from_wide)).links(".//ol[@class='spent']//a")

    ids = [item.get("id") for page in pages for item in page.main.iterfind(".//ol[@class='made']/li")]
    assert ids == [f"posting-{index}" for index in range(CROWD + 1)]
    assert "The first 20 of 100 entries" in pages[0].text
    assert len(pages[0].response.content) < 32 * 1024
    assert visitor.page(origin).texts(".//li[@id='posting-40']") == [
        "crowd:040 0.41 USD Posting 40, spent later"
    ]


def test_a_hold_shows_what_is_left_and_how_that_came_about(visitor, made):
    page = visitor.page("/holds", id="auth-1")
    leg, *history = page.rows()

    assert leg[1:] == ["50.00 USD", "20.00 USD", "30.00 USD"]
    assert [row[1:] for row in history] == [["ship-1 Capture", "-20.00 USD"], ["auth-1 Placed", "+50.00 USD"]]
    assert page.link("ship-1") == of(made.capture)


@pytest.mark.parametrize(
    ("command_id", "told"),
    [
        ("order-17", "It made 1 transfer."),
        ("saga-done", "It made 2 transfers."),
        ("saga-undone", "Insufficient funds"),
        ("declined-03", "customers:adam needed 90.00 USD"),
        ("auth-1", "It placed the hold auth-1."),
        ("open-1", "It opened the account customers:ada."),
        ("asset-USD", "Asset 840 is USD, with 2 decimals."),
    ],
)
def test_a_command_shows_what_came_of_it(visitor, command_id, told):
    assert told in visitor.page("/commands", id=command_id).text


@pytest.mark.parametrize(
    ("text", "address"),
    [
        (" customers:adam ", "/accounts/customers:adam"),
        ("shops-old:a+b@c.d", "/accounts/shops-old:a%2Bb@c.d"),
        ("10", "/accounts/10"),
        ("order-17", "/commands?id=order-17"),
        ("declined-07", "/commands?id=declined-07"),
        ("saga-undone", "/commands?id=saga-undone"),
    ],
)
def test_a_search_with_one_match_leads_straight_to_it(visitor, text, address):
    assert visitor.get("/search", params={"q": text}, follow_redirects=False).headers["location"] == address


def test_a_search_finds_a_transfer_or_a_posting_by_hash(visitor, made):
    def leads_to(text):
        return visitor.get("/search", params={"q": text}, follow_redirects=False).headers["location"]

    assert leads_to(made.payment.hex().upper()) == of(made.payment)
    assert leads_to(f"{made.wide.hex()}:13") == f"{of(made.wide)}?made=12#posting-13"


@pytest.mark.parametrize(
    ("text", "addresses"),
    [
        ("7", ["/accounts/7", "/commands?id=7"]),
        ("customers:ada", ["/accounts/customers:ada", "/accounts/customers:adam"]),
        ("customers:", ["/accounts?under=customers", "/accounts/customers:ada", "/accounts/customers:adam"]),
        ("crowd:", ["/accounts?under=crowd", *(f"/accounts/crowd:{number:03}" for number in range(25))]),
        *((text, []) for text in ["", "nobody", "9" * 30, "0" * 64, "f" * 64 + ":99999", "\0", "x" * 5000]),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_any_other_search_lists_its_matches(visitor, text, addresses):
    assert visitor.page("/search", q=text).links() == addresses


@pytest.mark.parametrize("odd", ODD_IDS, ids=lambda odd: odd[:12])
def test_any_id_is_found_and_linked(visitor, odd):
    links = visitor.page("/search", q=odd).links()

    assert links == [f"/{kind}?id={quote(odd, safe='')}" for kind in ("holds", "commands")]
    assert [visitor.page(link).root.find(".//h1/bdi").text for link in links] == [odd, odd]


@pytest.mark.parametrize(
    ("address", "status", "cause"),
    [
        ("/nowhere", 404, "Nothing is served at this path"),
        ("/static/reads.sql", 404, "Nothing is served at this path"),
        ("/accounts/nobody", 404, "Account nobody does not exist"),
        ("/accounts/whale?asset=XYZ", 404, "No asset has the code XYZ"),
        ("/accounts?under=nobody", 404, "No account is under nobody"),
        (f"/transfers/{'0' * 64}", 404, "does not exist"),
        ("/commands?id=never", 404, "Command never has no outcome"),
        ("/holds?id=never", 404, "Hold never does not exist"),
        ("/accounts/99999999999999999999", 400, "is not a whole number"),
        ("/accounts/whale?from=yesterday", 400, "takes a date"),
        ("/accounts/whale?from=2026-02-02&to=2026-01-01", 400, "is later than"),
        ("/accounts/whale?holds=x", 400, "cursor"),
        ("/accounts/whale?before=1&seq=-1", 400, "Seq"),
        ("/accounts?under=a::b", 400, "neither an account's name nor"),
        ("/accounts?after=%00", 400, "After"),
        ("/transfers/abc", 400, "is not 64 hex digits"),
        (f"/transfers?before={2**63}", 400, "Before"),
        ("/commands", 400, "Id"),
        ("/commands?id=%00", 400, "control character"),
        ("/holds?id=%00", 400, "control character"),
        ("/search?q=%ff", 400, "UTF-8"),
    ],
)
def test_a_bad_address_gets_a_page_that_names_the_cause(visitor, address, status, cause):
    assert cause in visitor.page(address, status).text


@pytest.mark.parametrize(
    "address",
    [
        "/accounts/whale?from=0001-01-01&to=9999-12-31",
        "/accounts/whale?from=&to=&asset=USD",
        "/accounts/whale?before=-62135596800000&seq=0",
        f"/accounts/whale?before=253402300799999&seq={2**63 - 1}",
        "/accounts?after=~~",
        "/transfers?before=0",
        f"/rejections?batch=5&after={2**63 - 1}",
    ],
)
def test_the_edges_of_each_range_are_served(visitor, address):
    assert visitor.page(address).heading

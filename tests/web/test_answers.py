"""The API says what the command line says, in the shapes that its document gives."""

import csv
import io
from urllib.parse import urlsplit

import pytest
from jsonschema import Draft202012Validator
from starlette.routing import compile_path

from tests.web.served import problem, segment
from tests.web.story import ADA, AWKWARD_IDS, SHOP

SAME = {
    "/v1/accounts": "accounts",
    "/v1/accounts?limit=2": "accounts --limit 2",
    "/v1/accounts?prefix=customers:b": "accounts --prefix customers:b",
    f"/v1/accounts/{ADA}": f"account {ADA}",
    "/v1/accounts/-5": "account -5",
    f"/v1/accounts/{ADA}/balances/USD": f"balance {ADA} USD",
    "/v1/accounts/-5/balances/77": "balance -5 77",
    f"/v1/accounts/{ADA}/balances/840?at=2025-11-10&timezone=Asia/Tokyo&known_at=17": (
        f"balance {ADA} 840 --at 2025-11-10 --timezone Asia/Tokyo --known-at 17"
    ),
    f"/v1/accounts/{ADA}/history": f"history {ADA}",
    f"/v1/accounts/{ADA}/history?asset=USD&newest_first=true&limit=3": (
        f"history {ADA} --asset USD --newest-first --limit 3"
    ),
    f"/v1/accounts/{SHOP}/holds": f"holds {SHOP}",
    f"/v1/accounts/{ADA}/postings": f"postings {ADA}",
    f"/v1/accounts/{ADA}/postings?asset=77&status=active": f"postings {ADA} --asset 77 --status active",
    "/v1/transfers": "transfers",
    "/v1/transfers?account=-5&from=2025-11-10&to=2025-11-19&limit=2": (
        "transfers --account -5 --from 2025-11-10 --to 2025-11-19 --limit 2"
    ),
    "/v1/transfers?metadata=order=17": "transfers --metadata order=17",
    "/v1/transfers/{paid}": "transfer {paid}",
    "/v1/holds/booking-9": "hold booking-9",
    **{f"/v1/commands/{id}": f"receipt {id}" for id in ("order-17", "refund-17", "saga", "too-much")},
    **{f"/v1/commands/{id}": f"receipt {id}" for id in ("open-ada", "asset-usd")},
    "/v1/totals": "totals",
    "/v1/totals?under=customers&at=2025-11-15": "totals --under customers --at 2025-11-15",
}
ONE_A_LINE = {
    "/v1/events": "events",
    "/v1/events?since=9": "events --since 9",
    "/v1/assets": "assets",
    "/v1/books": "books",
}
BALANCES, STATEMENT = f"/v1/accounts/{ADA}/balances", f"/v1/accounts/{ADA}/statement?asset=USD"


@pytest.fixture(scope="module")
def document(api):
    document = api.get("/openapi.json").json()
    for schema in document["components"]["schemas"].values():  # so that a field cannot go undescribed
        if "properties" in schema:
            schema.setdefault("additionalProperties", False)
    return document


def template_of(path, document):
    return next(each for each in document["paths"] if compile_path(each)[0].match(urlsplit(path).path))


@pytest.fixture
def read(api, document):
    def read(path):
        response = api.get(path)
        assert response.status_code == 200, response.text
        described = document["paths"][template_of(path, document)]["get"]["responses"]["200"]["content"]
        schema = described[response.headers["content-type"]]["schema"]
        Draft202012Validator(schema | {"components": document["components"]}).validate(response.json())
        return response.json()

    return read


def test_no_route_is_left_out_of_these_comparisons(document):
    compared = {template_of(path, document) for path in (*SAME, *ONE_A_LINE, BALANCES, STATEMENT)}
    tags = {"Accounts", "Transfers and commands", "The whole ledger"}

    assert compared == {path for path, item in document["paths"].items() if tags & {*item["get"]["tags"]}}


@pytest.mark.parametrize("path", SAME)
def test_a_body_is_that_of_the_command_line(read, kuatia, paid, path):
    body = read(path.format(paid=paid))

    assert body == kuatia(SAME[path].format(paid=paid), "--json").json
    assert body.get("items") != []


@pytest.mark.parametrize("path", ONE_A_LINE)
def test_what_the_command_line_prints_one_a_line_is_a_page(read, kuatia, path):
    lines = kuatia.ok(ONE_A_LINE[path], "--json").json_lines

    assert read(path) == {"items": lines, "next_cursor": None}
    assert lines


def test_balances_are_those_of_the_account(read):
    balances = read(BALANCES)["items"]

    assert balances == read(f"/v1/accounts/{ADA}")["balances"]
    assert [(each["asset"], each["balance"], each["held"]) for each in balances] == [
        (77, "9", "0"),
        (840, "97947", str(20_00 + len(AWKWARD_IDS))),
    ]


def test_a_prefix_is_taken_letter_by_letter(read):
    def names(prefix):
        return [each["name"] for each in read(f"/v1/accounts?prefix={prefix}")["items"]]

    assert names("customers") == ["customers2", ADA, "customers:bob", "customers:bobby"]
    assert names("customers:bob") == ["customers:bob", "customers:bobby"]
    assert names("c_") == names("Customers") == []


@pytest.mark.parametrize("query", ["", "&from=2025-11-05&to=2025-11-30&timezone=Asia/Tokyo&known_at=17"])
def test_a_statement_is_that_of_the_command_line_as_json_and_as_csv(read, api, kuatia, query):
    line = f"statement {ADA} USD" + query.replace("&", " --").replace("_", "-")

    as_csv = api.get(f"{STATEMENT}{query}&format=csv")

    assert read(STATEMENT + query) == kuatia.ok(line, "--json").json | {"next_cursor": None}
    assert as_csv.text == kuatia.ok(line, "--csv").out
    assert as_csv.text.count("\n") > 3
    assert as_csv.headers["content-type"] == "text/csv; charset=utf-8"


def test_no_cell_of_the_csv_is_a_formula(api):
    rows = csv.DictReader(io.StringIO(api.get(f"{STATEMENT}&format=csv").text))

    assert "'@SUM(A1)" in [row["command_id"] for row in rows]


@pytest.mark.parametrize(
    ("path", "filters"),
    [
        ("/v1/accounts", ""),
        ("/v1/accounts", "prefix=customers"),
        (f"/v1/accounts/{ADA}/history", "newest_first=true"),
        (f"/v1/accounts/{ADA}/holds", ""),
        (f"/v1/accounts/{ADA}/postings", "status=inactive"),
        (f"/v1/accounts/{ADA}/statement", "from=2025-11-05"),
        ("/v1/transfers", "account=-5"),
        ("/v1/events", "since=40"),
    ],
)
def test_pages_add_up_and_a_cursor_keeps_the_filters(read, path, filters):
    path, field = (f"{path}?asset=USD", "lines") if "statement" in path else (f"{path}?", "items")
    pages = [read(f"{path}&{filters}&limit=2")]
    while cursor := pages[-1]["next_cursor"]:
        pages.append(read(f"{path}&limit=2&cursor={cursor}"))

    assert [row for page in pages for row in page[field]] == read(f"{path}&{filters}")[field]
    assert len(pages) > 1


@pytest.mark.parametrize("id", AWKWARD_IDS)
def test_any_legal_id_can_be_asked_for(api, id):
    assert api.get(f"/v1/commands/{segment(id)}").json() == {"command_id": id, "status": "committed"}
    assert api.get(f"/v1/holds/{segment(id)}").json()["hold"] == id


@pytest.mark.parametrize(
    "path", [f"{BALANCES}/USD", "/v1/accounts/nobody", f"{STATEMENT}&format=csv", "/healthz"]
)
def test_head_is_get_without_the_body(api, path):
    head, get = api.head(path), api.get(path)

    assert (head.status_code, head.content) == (get.status_code, b"")
    for header in ("content-type", "content-length", "cache-control"):
        assert head.headers.get(header) == get.headers.get(header)
    assert get.headers["cache-control"] == "no-store"


def test_metrics_name_routes_and_never_accounts(api):
    api.get(f"{BALANCES}/USD")
    assert problem(api.get("/v1/secret-word")) == (404, "route_not_found")

    metrics = api.get("/metrics").text

    assert (
        'kuatia_http_requests_total{route="/v1/accounts/{account}/balances/{asset}",status="200"}' in metrics
    )
    assert 'kuatia_http_requests_total{route="none",status="404"}' in metrics
    assert ADA not in metrics
    assert "secret-word" not in metrics

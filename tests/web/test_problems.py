"""What does not exist is a 404, and bad input is a 400 that names its cause."""

import base64
import json

import pytest

from tests.web.served import problem
from tests.web.story import ADA

OF_ADA = f"/v1/accounts/{ADA}"
OF_AN_ACCOUNT = (
    *("", "/balances", "/balances/USD", "/balances/840?at=2025-01-01", "/history", "/holds", "/postings"),
    *("/statement?asset=USD", "/statement?asset=USD&format=csv"),
)
NO_HASH = "0" * 64
HUGE = "9" * 5000


@pytest.mark.parametrize(
    ("path", "code"),
    [
        *(
            (f"/v1/accounts/{account}{rest}", "account_not_found")
            for account in ("nobody", "12345")
            for rest in OF_AN_ACCOUNT
        ),
        ("/v1/transfers?account=12345", "account_not_found"),
        (f"{OF_ADA}/balances/EUR", "asset_not_found"),
        (f"{OF_ADA}/history?asset=EUR", "asset_not_found"),
        (f"/v1/transfers/{NO_HASH}", "transfer_not_found"),
        ("/v1/holds/order-17", "hold_not_found"),
        ("/v1/commands/never-sent", "command_not_found"),
        ("/v1", "route_not_found"),
        ("/v1/accounts/", "route_not_found"),
    ],
)
def test_what_does_not_exist(api, path, code):
    assert problem(api.get(path)) == (404, code)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/v1/accounts/a%00b/balances/USD", "account: 'a\\x00b' is not a whole number, nor a name"),
        ("/v1/accounts/9223372036854775808", "account: '9223372036854775808' is not a whole number from"),
        ("/v1/accounts/1.0", "account: "),
        pytest.param(f"/v1/accounts/{HUGE}", "account: ", id="huge account"),
        (f"{OF_ADA}/balances/usd", "asset: 'usd' is not"),
        (f"{OF_ADA}/balances/4294967296", "asset: "),
        (f"{OF_ADA}/balances/USD%0A", "line break"),
        (
            f"{OF_ADA}/balances/USD?known-at=3",
            "'known-at' is no parameter of this route, which takes at, known_at",
        ),
        (f"{OF_ADA}/balances/USD?known_at=1&known_at=2", "known_at is given twice"),
        (f"{OF_ADA}/balances/USD?known_at=999999", "known_at must be an event's seq"),
        pytest.param(f"{OF_ADA}/balances/USD?known_at={HUGE}", "known_at: ", id="huge seq"),
        (f"{OF_ADA}/balances/USD?at=yesterday", "at takes a date such as"),
        (f"{OF_ADA}/balances/USD?at=2025-02-30", "at 2025-02-30 is no real time"),
        (
            f"{OF_ADA}/balances/USD?at=2025-02-03T10:00",
            "has no offset: add Z or one such as +01:00, or give timezone",
        ),
        *(
            (f"/v1/totals?timezone={zone}", "timezone takes a zone")
            for zone in ("Mars", "Europe", "..%2Fx", "a%00", "__init__/x", "a/" * 40 + "a", "%2B24:00", "")
        ),
        ("/v1/totals?under=a%00", "under must be"),
        ("/v1/accounts?prefix=%25", "prefix must be"),
        ("/v1/accounts?limit=0", "limit: '0' is not a whole number from 1 to 1000"),
        ("/v1/accounts?limit=1001", "limit: "),
        (f"{OF_ADA}/postings?status=gone", "status: "),
        (f"{OF_ADA}/statement", "asset: Field required"),
        (f"{OF_ADA}/statement?asset=USD&format=xml", "format: "),
        (f"{OF_ADA}/statement?asset=USD&format=csv&cursor=x", "takes no cursor"),
        ("/v1/transfers?from=2025-02-02&to=2025-02-01", "from 2025-02-02 is later than to 2025-02-01"),
        ("/v1/transfers?metadata=order", "metadata takes KEY=VALUE"),
        ("/v1/transfers?metadata=a=%ED%A0%80", "UTF-8"),
        ("/v1/transfers/abc", "transfer_id: 'abc' is not 64 hex digits"),
        ("/v1/events?since=-1", "since: "),
        *(
            (f"/v1/{kind}/{id}", "1 to 128 characters")
            for kind in ("commands", "holds")
            for id in ("", "a%00", "x" * 129)
        ),
        ("/v1/commands/order-17%0A", "line break"),
        ("/v1/commands/%FF", "UTF-8"),  # and not the command whose id is U+FFFD
        ("/v1/commands/%ED%A0%80", "UTF-8"),
    ],
)
def test_bad_input(api, path, cause):
    response = api.get(path)

    assert problem(response) == (400, "invalid_query")
    assert cause in response.json()["detail"]


@pytest.mark.parametrize(
    "path",
    [
        "/v1/transfers?metadata=a%00=b%00",
        "/v1/transfers?from=0001-01-01&to=9999-12-31&timezone=Asia/Tokyo",
        f"{OF_ADA}/statement?asset=USD&from=0001-01-01T00:00:00%2B23:59&to=9999-12-31T23:59:59.999-23:59",
        f"{OF_ADA}/balances/USD?at=0001-01-01T00:00Z&known_at=0",
        "/v1/events?since=9223372036854775807",
    ],
)
def test_the_ends_of_each_range_are_answered(api, path):
    assert api.get(path).status_code == 200


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "OPTIONS"])
def test_nothing_but_reading_is_allowed(api, method):
    response = api.request(method, OF_ADA)

    assert problem(response) == (405, "method_not_allowed")
    assert response.headers["allow"] == "GET, HEAD"


def cursor_of(text):
    return base64.urlsafe_b64encode(text.encode()).decode()


@pytest.mark.parametrize(
    "path",
    [
        "/v1/accounts?",
        "/v1/accounts?prefix=c",
        f"{OF_ADA}/history?",
        f"{OF_ADA}/holds?",
        f"{OF_ADA}/postings?",
        f"{OF_ADA}/statement?asset=USD",
        "/v1/transfers?",
        "/v1/events?",
    ],
)
def test_no_damage_to_a_cursor_is_a_failure_of_the_server(api, path):
    sound = api.get(f"{path}&limit=1").json()["next_cursor"]
    read, filters, after = json.loads(base64.urlsafe_b64decode(sound + "=="))
    values = [None, True, 1.5, -(1 << 63), 1 << 94, "\0\ud800", "USD", [[1], 2], [1 << 70, 1], {"\0": 1}]
    altered = [[read, filters | {name: value}, after] for name in filters for value in values]
    altered += [[read, filters, value] for value in (*values, (1 << 63) - 1, (1 << 95) - 1)]
    path = path.replace("prefix=c", "") + "&limit=1"

    for cursor in ("", "é", sound[:-3], cursor_of("[" * 5000), cursor_of('["other",{},1]')):
        assert problem(api.get(f"{path}&cursor={cursor}")) == (400, "invalid_query")
    for state in altered:
        assert api.get(f"{path}&cursor={cursor_of(json.dumps(state))}").status_code in (200, 400), state

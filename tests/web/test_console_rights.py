"""The console needs no more than the API does: a role that may only SELECT, and no broker that answers."""

import pytest

from tests.web.story import ADA

PAGES = [
    *("/", "/accounts", "/accounts?under=customers", f"/accounts/{ADA}?before=0", f"/accounts/{ADA}"),
    *("/transfers", "/transfers/{paid}", "/rejections", "/commands?id=order-17", "/holds?id=booking-9"),
    "/search?q=customers",
]


@pytest.mark.parametrize("page", PAGES)
def test_each_page_opens(api, paid, page):
    response = api.get(page.format(paid=paid))

    assert (response.status_code, response.headers["content-type"]) == (200, "text/html; charset=utf-8")

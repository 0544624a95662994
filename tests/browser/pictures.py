"""Takes the manual's pictures of the console: `python -m tests.browser.pictures`."""

from pathlib import Path

from kuatia_stream.testing.servers import running_servers
from tests.browser.chromium import chromium
from tests.browser.marketplace import marketplace

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def main():
    with running_servers() as servers, marketplace(servers) as address, chromium() as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 726}, device_scale_factor=1.5)
        page.goto(f"{address}/accounts/shops:bluebird-books")
        page.screenshot(path=IMAGES / "console.png")
        page.get_by_role("table").get_by_role("link", name="order-").first.click()
        postings = page.get_by_role("region", name="Postings")
        postings.screenshot(path=IMAGES / "console-transfer.png")


if __name__ == "__main__":
    main()

"""A page as a tree of elements, and a visitor who reads them."""

from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

import httpx

_VOID = {"img", "input", "link", "meta", "wbr"}


class Page(HTMLParser):
    def __init__(self, response):
        super().__init__()
        assert response.headers["content-type"] == "text/html; charset=utf-8", response.text
        self.response, self._builder = response, TreeBuilder()
        self.feed(response.text)
        self.root = self._builder.close()
        self.main = self.root.find(".//main")
        self.text = text_of(self.main)
        self.heading = text_of(self.root.find(".//h1"))

    def texts(self, path):
        return [text_of(element) for element in self.main.iterfind(path)]

    def rows(self):
        """The cells of each row below a table's head."""
        rows = [*self.main.iterfind(".//tbody/tr"), *self.main.iterfind(".//tfoot/tr")]
        return [[text_of(cell) for cell in row] for row in rows]

    def facts(self):
        return {text_of(fact[0]): text_of(fact[1]) for fact in self.main.iterfind(".//dl/div")}

    def links(self, path=".//a"):
        return [link.get("href") for link in self.main.iterfind(path)]

    def link(self, text):
        return next((link.get("href") for link in self.main.iter("a") if text_of(link) == text), None)

    def handle_starttag(self, tag, attrs):
        self._builder.start(tag, dict(attrs))
        if tag == "small":
            self._builder.data(" ")  # it starts a line
        if tag in _VOID:
            self._builder.end(tag)

    def handle_endtag(self, tag):
        assert self._builder.end(tag).tag == tag

    def handle_data(self, data):
        self._builder.data(data)


class Visitor(httpx.Client):
    def __init__(self, address):
        super().__init__(base_url=address, follow_redirects=True, trust_env=False, timeout=60)

    def page(self, address, /, status=200, **query):
        response = self.get(address, params=query or None)
        assert response.status_code == status, response.text
        return Page(response)

    def pages(self, address, following):
        """The page at the address, and those that the link named `following` leads to."""
        while address:
            yield (page := self.page(address))
            address = page.link(following)


def text_of(element):
    return " ".join("".join(element.itertext()).split()).replace("\N{MINUS SIGN}", "-")

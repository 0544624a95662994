"""The addresses of the console's pages.

The id of a command or a hold goes in the query: a browser would resolve `..` in a path, however it is quoted.
"""

from urllib.parse import quote, urlencode

from kuatia_core import AccountRef, EnvelopeId, PostingId

POSTINGS_PER_PAGE = 12


def to(path: str, /, **query: object) -> str:
    """Parameters that are `None` are left out."""
    given = {name: value for name, value in query.items() if value is not None}
    return f"{path}?{urlencode(given, safe=':', quote_via=quote)}" if given else path


def account(account: AccountRef, /, **query: object) -> str:
    return to(f"/accounts/{quote(str(account), safe=':@')}", **query)


def branch(name: str | None, after: str | None = None) -> str:
    return to("/accounts", under=name, after=after)


def transfer(transfer_id: EnvelopeId, /, **query: object) -> str:
    return to(f"/transfers/{transfer_id.hex()}", **query)


def posting(posting_id: PostingId) -> str:
    """The page of its transfer that shows it, and its place there."""
    first = posting_id.index - posting_id.index % POSTINGS_PER_PAGE
    return f"{transfer(posting_id.transfer, made=first or None)}#posting-{posting_id.index}"


def command(command_id: str) -> str:
    return to("/commands", id=command_id)


def proof(command_id: str) -> str:
    return to("/proofs", id=command_id)


def hold(hold_id: str) -> str:
    return to("/holds", id=hold_id)


def hold_as_json(hold_id: str) -> str | None:
    return None if hold_id in (".", "..") else f"/v1/holds/{quote(hold_id, safe='')}"

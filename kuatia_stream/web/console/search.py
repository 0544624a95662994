"""One box for names, ids and hashes."""

import re
from collections.abc import AsyncIterator
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from kuatia_core import AccountNotFound, HoldNotFound, PostingId
from kuatia_stream.answers.references import Unreadable, read_account
from kuatia_stream.ledger import Ledger
from kuatia_stream.ledger.paging import InvalidQuery
from kuatia_stream.web.console import links
from kuatia_stream.web.console.parameters import ROWS_PER_PAGE
from kuatia_stream.web.console.reads import ConsoleReads
from kuatia_stream.web.console.rendering import page
from kuatia_stream.web.reading import Reading

router = APIRouter()

_NAME_PREFIX = re.compile(r"[A-Za-z0-9_.@+:-]{1,255}")
_HASH = re.compile(r"([0-9a-f]{64})(?::([0-9]{1,5}))?", re.IGNORECASE)


class Match(NamedTuple):
    kind: str
    title: str
    address: str
    status: str | None = None


@router.get("/search")
async def search(request: Request, ledger: Reading, q: str = "") -> Response:
    """A text that can only mean one thing leads straight to it."""
    text = q.strip()
    matches = [match async for match in _accounts(ledger, text)]
    matches += [match async for match in _transfers(ledger, text)]
    for command_id in dict.fromkeys([q, text]):  # blanks around it may be part of a command's id
        matches += [match async for match in _commands(ledger, command_id)]
    names = []
    if _NAME_PREFIX.fullmatch(text):
        names = [
            name for name in await ConsoleReads(ledger).names_from(text, ROWS_PER_PAGE + 2) if name != text
        ]
    if len(matches) == 1 and not names:
        return RedirectResponse(matches[0].address, HTTPStatus.SEE_OTHER)
    matches += [Match("Account", name, links.account(name)) for name in names[:ROWS_PER_PAGE]]
    return page(request, "search.html", query=text, matches=matches, has_more=len(names) > ROWS_PER_PAGE)


async def _accounts(ledger: Ledger, text: str) -> AsyncIterator[Match]:
    with suppress(AccountNotFound, Unreadable):
        account = await ledger.get_account(read_account(text))
        known_as = account.name or str(account.id)
        yield Match("Account", known_as, links.account(known_as))
    if _NAME_PREFIX.fullmatch(branch := text.removesuffix(":")) and await ConsoleReads(ledger).has_branch(
        branch
    ):
        yield Match("Branch", branch, links.branch(branch))


async def _transfers(ledger: Ledger, text: str) -> AsyncIterator[Match]:
    if not (parts := _HASH.fullmatch(text)):
        return
    transfer_id = bytes.fromhex(parts[1])
    if parts[2] is not None:
        for posting in await ledger.get_postings([PostingId(transfer_id, int(parts[2]))]):
            yield Match("Posting", str(posting.id), links.posting(posting.id))
    elif await ledger.transfer_events([transfer_id]):
        yield Match("Transfer", transfer_id.hex(), links.transfer(transfer_id))


async def _commands(ledger: Ledger, text: str) -> AsyncIterator[Match]:
    with suppress(HoldNotFound, InvalidQuery):
        yield Match("Hold", text, links.hold(text), (await ledger.get_hold(text)).status)
    with suppress(InvalidQuery):
        if outcome := await ledger.get_outcome(text):
            yield Match("Command", text, links.command(text), "rejected" if outcome.error else "committed")

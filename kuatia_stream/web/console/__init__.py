"""The console: pages for people who need to look something up in the ledger. They need no script."""

from fastapi import FastAPI

from kuatia_stream.web.console import (
    account,
    commands,
    failures,
    overview,
    proofs,
    search,
    sign_in,
    static_files,
    transfers,
    tree,
)
from kuatia_stream.web.problems import render_errors_with


def add_console(app: FastAPI) -> None:
    """Serve the console's pages from the app."""
    for part in (overview, search, tree, account, transfers, commands, proofs, sign_in, static_files):
        app.include_router(part.router, include_in_schema=False)
    render_errors_with(app, failures.error_page)

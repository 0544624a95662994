"""The console: pages for people who need to look something up in the ledger."""

from fastapi import FastAPI


def add_console(app: FastAPI) -> None:
    """Serve the console's pages from the app."""

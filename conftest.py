"""Keeps the tests from finding the ledger that a developer runs in the checkout, with `make up`."""

from pathlib import Path

from kuatia_stream import settings
from kuatia_stream.local.discovery import find_settings

CHECKOUT = Path(__file__).resolve().parent

# Not in a fixture, because a test module may make its `Settings` as it is imported.
settings.find_settings = lambda: None if Path.cwd() == CHECKOUT else find_settings()

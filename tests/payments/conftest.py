import pytest

from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.audit import audit
from tests.ledger.bank import assert_sound, open_accounts
from tests.stores import database_url, money_bits, store

__all__ = ["database_url", "money_bits", "store"]


@pytest.fixture
async def ledger(store):
    """With the accounts of `bank.py`, all empty. Whatever the test does, it must leave the books sound."""
    ledger = Ledger(store)
    await open_accounts(ledger)
    yield ledger
    await assert_sound(ledger)
    if isinstance(store, PostgresStore):
        assert (await audit(store)).faults == ()

import pytest

from kuatia_stream import Account, AccountPolicy, Asset, Ledger, PostgresStore, TransferBuilder
from kuatia_stream.audit import audit
from tests.ledger.bank import assert_sound
from tests.stores import database_url, money_bits, store

__all__ = ["database_url", "money_bits", "store"]


@pytest.fixture
async def ledger(store):
    """With USD, a `bank`, a `shops:corner`, and `customers:ada`, who has 100.00."""
    ledger = Ledger(store)
    await ledger.create_asset(Asset(840, "USD", 2))
    await ledger.create_account(Account(name="bank", policy=AccountPolicy.EXTERNAL))
    await ledger.create_account(Account(name="customers:ada"))
    await ledger.create_account(Account(7, name="shops:corner"))
    await ledger.commit(TransferBuilder().deposit("customers:ada", "USD", 10_000, "bank").build())
    yield ledger
    await assert_sound(ledger)
    if isinstance(store, PostgresStore):
        assert (await audit(store)).faults == ()

import pytest

from kuatia_stream import Account, AccountPolicy, Asset, CreateAccount, Ledger
from tests.statements.steps import ADA, BANK, FEES, SHOP
from tests.stores import database_url, money_bits, store

__all__ = ["database_url", "money_bits", "store"]


@pytest.fixture
async def ledger(store):
    ledger = Ledger(store)
    await ledger.create_asset(Asset(840, "USD", 2))
    await ledger.execute(
        CreateAccount(f"open-{name}", Account(id, AccountPolicy.UNCAPPED_OVERDRAFT, name=name))
        for id, name in enumerate((ADA, SHOP, FEES, BANK), start=1)
    )
    return ledger

from tests.stores import database_url, ledger, money_bits, store

__all__ = ["database_url", "ledger", "money_bits", "store"]

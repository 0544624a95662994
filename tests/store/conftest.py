from tests.stores import database_url, money_bits, store

__all__ = ["database_url", "money_bits", "store"]

"""The story's accounts, and its money."""

from kuatia_core import Amount, Asset

DOLLAR = Asset(840, "USD", 2)
USD = DOLLAR.code
CUSTOMER, SHOP, BANK = "customers:ada", "shops:corner", "bank"
CROWD = [f"crowd:{number}" for number in range(200)]


def dollars(cents: int) -> str:
    return f"{USD} {Amount(DOLLAR.decimals).format(cents)}"

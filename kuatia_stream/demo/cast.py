"""The story's accounts, and its money."""

from kuatia_core import Amount

USD = 840
CUSTOMER, SHOP, BANK = 1, 2, 99
CROWD = range(1_000, 1_200)


def dollars(cents: int) -> str:
    return f"{'-' if cents < 0 else ''}${Amount(2).format(abs(cents))}"

"""A faster way to make a named tuple, for the code that runs once for each payment."""

from typing import Final

new: Final = tuple.__new__
"""`new(Delta, (account, asset, amount))` takes half the time of a call to the class. Give every field."""

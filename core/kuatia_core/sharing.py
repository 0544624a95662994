"""Dividing an amount into whole parts that add up to it."""

from collections.abc import Sequence
from typing import NamedTuple

from kuatia_core.errors import InvalidCommand
from kuatia_core.ids import RefField
from kuatia_core.money import Cent


class Share(NamedTuple):
    """One payee's part of a split: a fixed `amount`, or else a `weight` for its part of the rest."""

    to_account: RefField
    amount: Cent | None = None
    weight: int | None = None


def share_out(amount: Cent, weights: Sequence[int]) -> list[Cent]:
    """Round each part down. The units left over go to the largest fractions, and among equals to the earlier.

    The weights are whole numbers, none negative and not all zero.
    """
    total, parts, fractions = sum(weights), [], []
    for weight in weights:
        part, fraction = divmod(amount * weight, total)
        parts.append(part)
        fractions.append(-fraction)
    if left_over := amount - sum(parts):
        for index in sorted(range(len(parts)), key=fractions.__getitem__)[:left_over]:
            parts[index] += 1
    return parts


def split_amounts(amount: Cent, shares: Sequence[Share], field: str = "shares") -> list[Cent]:
    """What each share comes to. Fixed amounts come off first, and the weights divide the rest."""
    for index, (_, fixed, weight) in enumerate(shares):
        if (fixed is None) == (weight is None):
            raise InvalidCommand(f"{field}[{index}]", "must have an amount or a weight, and not both")
        name, figure = ("weight", weight) if fixed is None else ("amount", fixed)
        if type(figure) is not int or figure < 0:
            raise InvalidCommand(f"{field}[{index}].{name}", "must be a whole number, zero or more")
    amounts, weights = [share.amount or 0 for share in shares], [share.weight or 0 for share in shares]
    if not (rest := amount - sum(amounts)):
        return amounts
    if rest < 0:
        raise InvalidCommand(field, f"the fixed amounts come to {sum(amounts)}, which is more than {amount}")
    if not any(weights):
        raise InvalidCommand(field, f"{rest} of {amount} is left over, and no share has a weight to take it")
    return [fixed + part for fixed, part in zip(amounts, share_out(rest, weights), strict=True)]

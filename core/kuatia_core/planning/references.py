"""Where a command speaks of an account or an asset, by id or otherwise."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

from kuatia_core.ids import AccountRef, RefField
from kuatia_core.transfers import ToExternal, Transfer
from kuatia_core.tuples import new

Relabel: TypeAlias = Callable[[Any], RefField]
"""Gives what is to stand in the place of one reference."""


class Labels(NamedTuple):
    """What a command says in place of ids."""

    names: list[str]
    codes: list[str]


def relabel_transfer(transfer: Transfer, account: Relabel, asset: Relabel) -> Transfer:
    movements = []
    for each in transfer.movements:
        movements.append(new(type(each), (account(each[0]), account(each[1]), asset(each[2]), each[3])))
    return new(Transfer, (tuple(movements), *transfer[1:]))


def is_labelled(transfer: Transfer) -> bool:
    return any(isinstance(ref, str) for movement in transfer.movements for ref in movement)


def externals_of(transfers: Iterable[Transfer]) -> list[AccountRef]:
    return [each[1] for transfer in transfers for each in transfer.movements if type(each) is ToExternal]

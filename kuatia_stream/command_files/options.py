"""What the reader of a file is told, beside the file."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from typing import TypeAlias

from kuatia_core import MONEY_128, Amount, Asset, AssetRef, MoneyRange
from kuatia_stream.command_files.csv_dates import DateOrder
from kuatia_stream.command_files.faults import unreadable

AssetLookUp: TypeAlias = Callable[[Collection[AssetRef]], Mapping[AssetRef, Asset]]
"""Gives those of the numbers and codes that are registered."""


@dataclass(frozen=True, slots=True)
class ReadOptions:
    decimals: int | None = None
    money: MoneyRange = MONEY_128
    timezone: tzinfo | None = None
    date_order: DateOrder | None = None
    look_up_assets: AssetLookUp | None = None

    def __post_init__(self) -> None:
        try:
            Amount(self.decimals or 0)
        except ValueError as error:
            raise unreadable(None, str(error)) from None

    def check_for_json(self) -> None:
        """An option that would be ignored is refused, since its user expects it to change the commands."""
        if self.decimals is not None:
            raise unreadable(None, "--decimals is for CSV; in JSON, amounts are always whole minor units")
        if self.timezone is not None or self.date_order is not None:
            flag = "--date-order" if self.timezone is None else "--timezone"
            raise unreadable(None, f"{flag} is for CSV; in JSON, times are always RFC 3339 with an offset")

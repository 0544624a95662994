"""The assets of a CSV file, and the decimals in which each one's amounts are written."""

from collections.abc import Mapping
from typing import Final

from kuatia_core import Asset, AssetRef, InvalidCommand, LedgerError
from kuatia_core.assets import ASSET_CODE_RULE, is_asset_code
from kuatia_core.limits import check_asset
from kuatia_stream.command_files.csv_numbers import read_integer
from kuatia_stream.command_files.faults import Fault, Findings
from kuatia_stream.command_files.options import ReadOptions
from kuatia_topics.values import quoted

_LISTED_MAX: Final = 10
_DIGITS_MAX: Final = 50


def read_asset(text: str) -> AssetRef:
    """A number, or a code in either case."""
    if text[:1].isalpha():
        if text.isascii() and is_asset_code(text.upper()):
            return text.upper()
        raise InvalidCommand("asset", f"{quoted(text)} is not a number, nor a code of {ASSET_CODE_RULE}")
    # Converting takes quadratic time, and the first digits are already outside the range.
    number = int(read_integer("asset", text).lstrip("0")[:_DIGITS_MAX] or 0)
    check_asset(number)
    return number


class AssetColumn:
    """Amounts beside a code have that asset's decimals, and those beside a number have `--decimals`."""

    def __init__(self, options: ReadOptions) -> None:
        self._decimals = options.decimals
        self._look_up = options.look_up_assets or (lambda refs: {})
        self._first_lines: dict[AssetRef, int] = {}
        self._by_code: Mapping[AssetRef, Asset] = {}

    def observe(self, text: str, line: int) -> None:
        try:
            asset = read_asset(text)
        except InvalidCommand:
            return  # refused when its row is read
        self._first_lines.setdefault(asset, line)

    def learn_codes(self, findings: Findings) -> None:
        """Call it once every row is observed. Each code is refused once, on its first line."""
        codes = [asset for asset in self._first_lines if isinstance(asset, str)]
        self._by_code = self._look_up(codes) if codes else {}
        for code in codes:
            line = self._first_lines[code]
            if (asset := self._by_code.get(code)) is None:
                cause = f"asset: no asset has the code {code}; register it first, with create-asset"
                findings.refuse(Fault(line, cause))
            elif self._decimals not in (None, asset.decimals):
                findings.refuse(self._mismatch(code, asset))
            elif self._decimals is None and asset.decimals and (other := self._first_lines.get(asset.id)):
                cause = (
                    f"amounts beside {asset.id} are minor units, but those beside {code}, "
                    f"which is the same asset (line {line}), are major units"
                )
                findings.warn(Fault(other, cause))

    def decimals_of(self, asset: AssetRef) -> int | None:
        """`None` stands for minor units."""
        return self._by_code[asset].decimals if isinstance(asset, str) else self._decimals

    def is_unknown(self, asset: AssetRef) -> bool:
        return isinstance(asset, str) and asset not in self._by_code

    def check_numbers(self, findings: Findings) -> None:
        """Hold `--decimals` to the ledger's register. A file of numbers can be sent without the answer."""
        numbers = [asset for asset in self._first_lines if isinstance(asset, int)]
        if self._decimals is None or not numbers:
            return
        try:
            registered = self._look_up(numbers)
        except LedgerError:
            cause = f"--decimals {self._decimals} is taken on trust for {_listed(numbers)}"
            findings.warn(Fault(None, f"{cause}: neither the database nor a worker answered"))
            return
        for number, asset in registered.items():
            if asset.decimals != self._decimals:
                findings.refuse(self._mismatch(number, asset))
        unregistered = [number for number in numbers if number not in registered]
        if unregistered and len(self._first_lines) > 1:
            cause = (
                f"--decimals {self._decimals} applies to every asset in the file, and nothing confirms it "
                f"for {_listed(unregistered)}; register each with create-asset, and write its code"
            )
            findings.warn(Fault(None, cause))

    def _mismatch(self, written: AssetRef, asset: Asset) -> Fault:
        which = asset.code if isinstance(written, str) else f"{asset.id} is {asset.code}, which"
        return Fault(
            self._first_lines[written],
            f"asset: {which} has {asset.decimals} decimals, not the {self._decimals} of --decimals; "
            "write each asset's code, and leave the option out",
        )


def _listed(numbers: list[int]) -> str:
    more = f" and {len(numbers) - _LISTED_MAX:,} more" if len(numbers) > _LISTED_MAX else ""
    return f"asset{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers[:_LISTED_MAX]))}{more}"

"""Everything that a ledger can be asked to do. Importing a command brings its handler with it."""

from typing import TypeAlias

from kuatia_core.handlers.account_status import Close as Close
from kuatia_core.handlers.account_status import Freeze as Freeze
from kuatia_core.handlers.account_status import Unfreeze as Unfreeze
from kuatia_core.handlers.adjust_hold import AdjustHold as AdjustHold
from kuatia_core.handlers.capture import Capture as Capture
from kuatia_core.handlers.close_period import ClosePeriod as ClosePeriod
from kuatia_core.handlers.commit import Commit as Commit
from kuatia_core.handlers.commit_envelope import CommitEnvelope as CommitEnvelope
from kuatia_core.handlers.consolidate import Consolidate as Consolidate
from kuatia_core.handlers.create_account import CreateAccount as CreateAccount
from kuatia_core.handlers.create_asset import CreateAsset as CreateAsset
from kuatia_core.handlers.create_book import CreateBook as CreateBook
from kuatia_core.handlers.describe_asset import DescribeAsset as DescribeAsset
from kuatia_core.handlers.hold import PlaceHold as PlaceHold
from kuatia_core.handlers.refund import Refund as Refund
from kuatia_core.handlers.release import Void as Void
from kuatia_core.handlers.reverse import Reverse as Reverse
from kuatia_core.handlers.reverse import ReverseMode as ReverseMode
from kuatia_core.handlers.saga import RunSaga as RunSaga
from kuatia_core.handlers.set_floor import SetFloor as SetFloor
from kuatia_core.handlers.sweep import Sweep as Sweep
from kuatia_core.limits import check_name
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome as Outcome
from kuatia_core.planning.handler import HANDLERS

Command: TypeAlias = (
    CreateAccount
    | CreateBook
    | Commit
    | CommitEnvelope
    | Reverse
    | Consolidate
    | Freeze
    | Unfreeze
    | Close
    | RunSaga
    | PlaceHold
    | Capture
    | AdjustHold
    | Void
    | Refund
    | Sweep
    | SetFloor
    | CreateAsset
    | DescribeAsset
    | ClosePeriod
)
"""Anything that `Ledger.execute` and `LedgerClient.send` take."""


def check_command(command: Command, money: MoneyRange) -> None:
    """Raise `InvalidCommand`, naming the field, unless every value has its type and is within its limit."""
    if not isinstance(command, Command):
        raise TypeError(f"a {type(command).__name__} is not a command")
    check_name("command_id", command.command_id)
    HANDLERS[type(command)].check(command, money)

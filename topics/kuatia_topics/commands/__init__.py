"""The messages of the commands topic. These models are the contract: the schemas are made from them.

To add a command, write a `Message` in a file of its own, import it here and add it to `CommandMessage`.
"""

from typing import Annotated, TypeAlias

from pydantic import Field

from kuatia_topics.commands.account_state import CloseMessage, FreezeMessage, UnfreezeMessage
from kuatia_topics.commands.assets import AssetFields, CreateAssetMessage, DescribeAssetMessage
from kuatia_topics.commands.attachments import UserDataFields
from kuatia_topics.commands.close_period import ClosePeriodMessage
from kuatia_topics.commands.commit import CommitMessage
from kuatia_topics.commands.commit_envelope import (
    CommitEnvelopeMessage,
    EnvelopeFields,
    NewPostingFields,
    PostingIdFields,
    SnapshotFields,
)
from kuatia_topics.commands.consolidate import ConsolidateMessage
from kuatia_topics.commands.create_account import AccountFields, CreateAccountMessage
from kuatia_topics.commands.create_book import BookFields, CreateBookMessage
from kuatia_topics.commands.holds import AdjustHoldMessage, CaptureMessage, HoldMessage, VoidMessage
from kuatia_topics.commands.movements import (
    AnyMovement,
    DepositMovement,
    PayMovement,
    RawMovement,
    ShareFields,
    SplitMovement,
    WithdrawMovement,
)
from kuatia_topics.commands.refund import RefundMessage
from kuatia_topics.commands.reverse import ReverseMessage
from kuatia_topics.commands.saga import SagaMessage
from kuatia_topics.commands.set_floor import SetFloorMessage
from kuatia_topics.commands.sweep import SweepMessage

# Programs import the parts from here, and their pickles name them here.
__all__ = [
    "AccountFields",
    "AdjustHoldMessage",
    "AnyCommand",
    "AnyMovement",
    "AssetFields",
    "BookFields",
    "CaptureMessage",
    "CloseMessage",
    "ClosePeriodMessage",
    "CommandMessage",
    "CommitEnvelopeMessage",
    "CommitMessage",
    "ConsolidateMessage",
    "CreateAccountMessage",
    "CreateAssetMessage",
    "CreateBookMessage",
    "DepositMovement",
    "DescribeAssetMessage",
    "EnvelopeFields",
    "FreezeMessage",
    "HoldMessage",
    "NewPostingFields",
    "PayMovement",
    "PostingIdFields",
    "RawMovement",
    "RefundMessage",
    "ReverseMessage",
    "SagaMessage",
    "SetFloorMessage",
    "ShareFields",
    "SnapshotFields",
    "SplitMovement",
    "SweepMessage",
    "UnfreezeMessage",
    "UserDataFields",
    "VoidMessage",
    "WithdrawMovement",
]

CommandMessage: TypeAlias = (
    CreateAccountMessage
    | CreateBookMessage
    | CommitMessage
    | CommitEnvelopeMessage
    | ReverseMessage
    | ConsolidateMessage
    | FreezeMessage
    | UnfreezeMessage
    | CloseMessage
    | SagaMessage
    | HoldMessage
    | CaptureMessage
    | AdjustHoldMessage
    | VoidMessage
    | RefundMessage
    | SweepMessage
    | SetFloorMessage
    | CreateAssetMessage
    | DescribeAssetMessage
    | ClosePeriodMessage
)
AnyCommand: TypeAlias = Annotated[CommandMessage, Field(discriminator="type")]

"""The wire: messages, topics and keys. What is exported here is public."""

from kuatia_topics.assets import RegisteredAsset
from kuatia_topics.balances import BalanceMessage
from kuatia_topics.command_codec import COMMAND_BYTES_MAX, UndecodableCommand, decode_command, encode_command
from kuatia_topics.commands import CommandMessage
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
from kuatia_topics.dead_letters import DeadLetter, dead_letter, read_dead_letter
from kuatia_topics.events import EventDelta, EventMessage, EventUserData, decode_event, encode_event
from kuatia_topics.keys import answer_key, balance_key, command_key, event_key
from kuatia_topics.receipts import ReceiptError, ReceiptMessage, decode_receipt, encode_receipt
from kuatia_topics.topics import BATCH_BYTES_MAX, TopicDefinition, Topics

__all__ = [
    "BATCH_BYTES_MAX",
    "COMMAND_BYTES_MAX",
    "AccountFields",
    "AdjustHoldMessage",
    "AssetFields",
    "BalanceMessage",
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
    "DeadLetter",
    "DepositMovement",
    "DescribeAssetMessage",
    "EnvelopeFields",
    "EventDelta",
    "EventMessage",
    "EventUserData",
    "FreezeMessage",
    "HoldMessage",
    "NewPostingFields",
    "PayMovement",
    "PostingIdFields",
    "RawMovement",
    "ReceiptError",
    "ReceiptMessage",
    "RefundMessage",
    "RegisteredAsset",
    "ReverseMessage",
    "SagaMessage",
    "SetFloorMessage",
    "ShareFields",
    "SnapshotFields",
    "SplitMovement",
    "SweepMessage",
    "TopicDefinition",
    "Topics",
    "UndecodableCommand",
    "UnfreezeMessage",
    "UserDataFields",
    "VoidMessage",
    "WithdrawMovement",
    "answer_key",
    "balance_key",
    "command_key",
    "dead_letter",
    "decode_command",
    "decode_event",
    "decode_receipt",
    "encode_command",
    "encode_event",
    "encode_receipt",
    "event_key",
    "read_dead_letter",
]

"""Turns a command message into the ledger's command.

The models allow 128-bit money, so the one check left is whether each amount fits this ledger's.
"""

from collections.abc import Callable
from typing import Any, Final, cast

from kuatia_core import (
    DEFAULT_BOOK,
    Account,
    AccountPolicy,
    AccountSnapshotId,
    Book,
    BookPolicy,
    Close,
    Command,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Envelope,
    Freeze,
    InvalidCommand,
    Metadata,
    MoneyRange,
    Movement,
    NewPosting,
    PostingId,
    Reverse,
    ReverseMode,
    RunSaga,
    Transfer,
    Unfreeze,
    UserData,
)
from kuatia_core.attachments import NO_METADATA, NO_USER_DATA
from kuatia_core.transfers import deposit_movements
from kuatia_topics import commands as wire


def to_core(message: wire.CommandMessage, money: MoneyRange) -> Command:
    """The command that a message means, or `InvalidCommand` for an amount outside `money`."""
    return _CONVERSIONS[message.type](message, money)


def _commit(message: wire.CommitMessage, money: MoneyRange) -> Commit:
    movements: list[Movement] = []
    for index, movement in enumerate(message.movements):
        movements += _movements(movement, money, "movements", index)
    return Commit(message.command_id, Transfer(tuple(movements), *_attachments(message)))


def _saga(message: wire.SagaMessage, money: MoneyRange) -> RunSaga:
    steps = (Transfer(_movements(step, money, "steps", index)) for index, step in enumerate(message.steps))
    return RunSaga(message.command_id, tuple(steps))


def _movements(movement: wire.AnyMovement, money: MoneyRange, field: str, index: int) -> tuple[Movement, ...]:
    amount = movement.amount
    if not money.min <= amount <= money.max:
        raise _too_wide(f"{field}[{index}].amount", money)
    if movement.kind == "deposit":
        return deposit_movements(movement.to, movement.asset, amount, movement.external)
    to = movement.external if movement.kind == "withdraw" else movement.to
    return (Movement(movement.from_account, to, movement.asset, amount),)


def _commit_envelope(message: wire.CommitEnvelopeMessage, money: MoneyRange) -> CommitEnvelope:
    fields = message.envelope
    for index, posting in enumerate(fields.creates):
        if not money.min <= posting.value <= money.max:
            raise _too_wide(f"envelope.creates[{index}].value", money)
    envelope = Envelope(
        tuple(PostingId(bytes.fromhex(spent.transfer), spent.index) for spent in fields.consumes),
        tuple(NewPosting(new.owner, new.asset, new.value, new.payer) for new in fields.creates),
        tuple(
            AccountSnapshotId(pin.account, bytes.fromhex(pin.snapshot_id))
            for pin in fields.account_snapshots or ()
        ),
        *_attachments(fields),
    )
    return CommitEnvelope(message.command_id or envelope.id.hex(), envelope)


def _create_account(message: wire.CreateAccountMessage, money: MoneyRange) -> CreateAccount:
    fields = message.account
    if fields.floor is not None and fields.floor < money.min:
        raise _too_wide("account.floor", money)
    book, user_data, metadata = _attachments(fields)
    policy = AccountPolicy.named(fields.policy, fields.floor)
    return CreateAccount(
        message.command_id,
        Account(
            fields.id, policy, flags=fields.flags or 0, book=book, user_data=user_data, metadata=metadata
        ),
    )


def _create_book(message: wire.CreateBookMessage, money: MoneyRange) -> CreateBook:
    fields = message.book
    policy = BookPolicy(fields.allowed_assets or (), fields.allowed_flags or 0, fields.allowed_accounts or ())
    return CreateBook(message.command_id, Book(fields.id, fields.name, policy))


def _reverse(message: wire.ReverseMessage, money: MoneyRange) -> Reverse:
    return Reverse(message.command_id, bytes.fromhex(message.transfer_id), message.mode or ReverseMode.EXACT)


def _attachments(
    fields: wire.CommitMessage | wire.EnvelopeFields | wire.AccountFields,
) -> tuple[int, UserData, Metadata]:
    data = fields.user_data
    return (
        fields.book or DEFAULT_BOOK,
        NO_USER_DATA if data is None else UserData(data.d128 or 0, data.d64 or 0, data.d32 or 0),
        cast("Metadata", fields.metadata or NO_METADATA),
    )


def _too_wide(field: str, money: MoneyRange) -> InvalidCommand:
    return InvalidCommand(
        field, f"does not fit this ledger's {money.bits}-bit money, which is from {money.min} to {money.max}"
    )


_CONVERSIONS: Final[dict[str, Callable[[Any, MoneyRange], Command]]] = {
    "commit": _commit,
    "commit_envelope": _commit_envelope,
    "saga": _saga,
    "reverse": _reverse,
    "create_account": _create_account,
    "create_book": _create_book,
    "consolidate": lambda message, _: Consolidate(message.command_id, message.account, message.asset),
    "freeze": lambda message, _: Freeze(message.command_id, message.account),
    "unfreeze": lambda message, _: Unfreeze(message.command_id, message.account),
    "close": lambda message, _: Close(message.command_id, message.account),
}

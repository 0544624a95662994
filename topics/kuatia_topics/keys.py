"""Record keys. They give order and speed; no guarantee rests on them."""

from typing import Final

from pydantic import BaseModel

from kuatia_core import (
    MONEY_128,
    AccountId,
    AssetId,
    Close,
    Command,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    Envelope,
    Freeze,
    LedgerEvent,
    RunSaga,
    Transfer,
    Unfreeze,
)
from kuatia_topics.commands import CommandMessage
from kuatia_topics.from_core import starts_with_deposit
from kuatia_topics.to_core import to_core

KEY_BYTES_MAX: Final = 4 * 1024 * 1024


def command_key(command: Command | CommandMessage) -> bytes | None:
    """The account that a command debits first, creates or changes; `None` where any key will do."""
    account = _first_account(to_core(command, MONEY_128) if isinstance(command, BaseModel) else command)
    return None if account is None else b"%d" % account


def event_key(event: LedgerEvent) -> bytes:
    """An event's first account. A transfer without deltas has the empty key."""
    account = event.deltas[0].account if event.deltas else event.account
    return b"" if account is None else b"%d" % account


def balance_key(account: AccountId, asset: AssetId) -> bytes:
    """The key under which the balances topic keeps a balance."""
    return b"%d:%d" % (account, asset)


def answer_key(key: bytes | None) -> bytes | None:
    """The key of a record's receipt and dead letter: its own, cut if it would crowd out the value.

    Compression lets a key of any size into the commands topic.
    """
    return key and key[:KEY_BYTES_MAX]


def _first_account(command: Command) -> AccountId | None:
    match command:
        case Commit():
            return _of_transfer(command.transfer)
        case RunSaga() if command.steps:
            return _of_transfer(command.steps[0])
        case CommitEnvelope():
            return _of_envelope(command.envelope)
        case CreateAccount():
            return command.account.id
        case Consolidate() | Freeze() | Unfreeze() | Close():
            return command.account
        case _:
            return None


def _of_transfer(transfer: Transfer) -> AccountId | None:
    movements = transfer.movements
    if starts_with_deposit(movements):
        return movements[1].to_account
    return movements[0].from_account if movements else None


def _of_envelope(envelope: Envelope) -> AccountId | None:
    payers = (posting.payer for posting in envelope.creates if posting.payer is not None)
    return next(payers, envelope.creates[0].owner if envelope.creates else None)

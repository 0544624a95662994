"""Record keys. They give order and speed; no guarantee rests on them."""

from typing import Final

from pydantic import BaseModel

from kuatia_core import MONEY_128, AccountId, AssetId, Command, LedgerEvent
from kuatia_topics.command_codec import message_class
from kuatia_topics.commands import CommandMessage

KEY_BYTES_MAX: Final = 4 * 1024 * 1024


def command_key(command: Command | CommandMessage) -> bytes | None:
    """The account that a command debits first, creates or changes, as written; `None` if any key will do."""
    if isinstance(command, BaseModel):
        command = command.to_core(MONEY_128)
    kind = message_class(command)
    account = None if kind is None else kind.key_account(command)
    if isinstance(account, str):
        return account.encode()
    return None if account is None else b"%d" % account


def event_key(event: LedgerEvent) -> bytes:
    """An event's first account. An event without one has the empty key."""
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

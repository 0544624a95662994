"""Spells a ledger's command as the fields of its message. What is zero or empty is left out."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias, assert_never

from kuatia_core import (
    Account,
    Book,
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
    Movement,
    PolicyKind,
    Reverse,
    RunSaga,
    Transfer,
    Unfreeze,
)
from kuatia_core.transfers import deposit_movements

_Fields: TypeAlias = dict[str, Any]


def from_core(command: Command) -> _Fields:
    """The fields of the message that means `command`."""
    return {"command_id": command.command_id, **_particulars(command)}


def starts_with_deposit(movements: Sequence[Movement]) -> bool:
    """Whether the first two movements are the pair that a deposit becomes."""
    if len(movements) < 2:
        return False
    external, to, asset, amount = movements[1]
    return amount > 0 and tuple(movements[:2]) == deposit_movements(to, asset, amount, external)


def _particulars(command: Command) -> _Fields:
    match command:
        case Commit(transfer=transfer):
            return {"type": "commit", "movements": [*_movements(transfer)], **_attachments(transfer)}
        case CommitEnvelope():
            return {"type": "commit_envelope", "envelope": _envelope(command.envelope)}
        case RunSaga():
            return {"type": "saga", "steps": [_step(step, index) for index, step in enumerate(command.steps)]}
        case Reverse():
            return {"type": "reverse", "transfer_id": command.transfer_id.hex(), "mode": command.mode}
        case CreateAccount():
            return {"type": "create_account", "account": _account(command.account)}
        case CreateBook():
            return {"type": "create_book", "book": _book(command.book)}
        case Consolidate():
            return {"type": "consolidate", "account": command.account, "asset": command.asset}
        case Freeze():
            return {"type": "freeze", "account": command.account}
        case Unfreeze():
            return {"type": "unfreeze", "account": command.account}
        case Close():
            return {"type": "close", "account": command.account}
    assert_never(command)


def _movements(transfer: Transfer) -> Iterator[_Fields]:
    movements, position = transfer.movements, 0
    while position < len(movements):
        if starts_with_deposit(movements[position : position + 2]):
            external, to, asset, amount = movements[position + 1]
            yield {"kind": "deposit", "to": to, "asset": asset, "amount": amount, "external": external}
            position += 2
        else:
            payer, to, asset, amount = movements[position]
            kind = "pay" if amount > 0 else "movement"
            yield {"kind": kind, "from": payer, "to": to, "asset": asset, "amount": amount}
            position += 1


def _step(step: Transfer, index: int) -> _Fields:
    movements = [*_movements(step)]
    if len(movements) != 1 or _attachments(step):
        raise InvalidCommand(
            f"steps[{index}]", "on the wire a step is one movement, without book, user_data or metadata"
        )
    return movements[0]


def _envelope(envelope: Envelope) -> _Fields:
    pins = [{"account": account, "snapshot_id": pin.hex()} for account, pin in envelope.account_snapshots]
    return {
        "consumes": [{"transfer": transfer.hex(), "index": index} for transfer, index in envelope.consumes],
        "creates": [posting._asdict() for posting in envelope.creates],
        "account_snapshots": pins or None,
        **_attachments(envelope),
    }


def _account(account: Account) -> _Fields:
    policy = account.policy
    return {
        "id": account.id,
        "policy": policy.kind,
        "floor": policy.floor if policy.kind is PolicyKind.CAPPED_OVERDRAFT else None,
        "flags": int(account.flags) or None,
        **_attachments(account),
    }


def _book(book: Book) -> _Fields:
    return {
        "id": book.id,
        "name": book.name,
        "allowed_assets": sorted(book.policy.allowed_assets) or None,
        "allowed_flags": int(book.policy.allowed_flags) or None,
        "allowed_accounts": sorted(book.policy.allowed_accounts) or None,
    }


def _attachments(holder: Transfer | Envelope | Account) -> _Fields:
    fields: _Fields = {}
    if holder.book:
        fields["book"] = holder.book
    if any(holder.user_data):
        fields["user_data"] = holder.user_data._asdict()
    if holder.metadata:
        fields["metadata"] = holder.metadata
    return fields

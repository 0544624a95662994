"""Every error of the ledger.

A `Rejection` is the sender's fault and becomes a receipt. A `StoreError` is never an outcome: the same
command is safe to try again. `InvariantBroken` is our fault, and must stop whoever meets it.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeVar, dataclass_transform

from kuatia_core.ids import AccountId, AssetId, BookId, EnvelopeId, PostingId


class LedgerError(Exception):
    """The root of every error that the ledger raises."""


class InvariantBroken(LedgerError):
    """Stored state contradicts the ledger's rules. Nothing was written; run the audit."""


class Fenced(LedgerError):
    """Another worker has claimed a partition since this one did."""


class StoreError(LedgerError):
    """The store could not do as asked."""


class NotFound(StoreError):
    """The store holds no such row."""


class AlreadyExists(StoreError):
    """Another writer stored this key first."""


class VersionConflict(StoreError):
    """Another writer appended this account version first.

    `expected` is the version that the store would take next, and `actual` the one that it was given.
    """

    def __init__(
        self,
        *args: object,
        account: AccountId | None = None,
        expected: int | None = None,
        actual: int | None = None,
    ) -> None:
        if not args and account is not None:
            known = expected is not None and actual is not None
            versions = f": the store expected version {expected} and was given {actual}" if known else ""
            args = (f"account {account} was changed by another writer{versions}",)
        super().__init__(*args)
        self.account = account
        self.expected = expected
        self.actual = actual


class Internal(StoreError):
    """The store is out of reach or failed. A write may or may not have gone through."""


class Rejection(LedgerError):
    """A command was refused. `code` names the rule, and the attributes say how it was broken."""

    code: ClassVar[str]
    _template: ClassVar[str]
    _stored_json: Mapping[str, Any] | None = None

    def __str__(self) -> str:
        return str(self.to_json()["message"]) if self._is_rule() else super().__str__()

    def __reduce__(self) -> str | tuple[Any, ...]:
        return (type(self), tuple(self._attributes().values())) if self._is_rule() else super().__reduce__()

    def to_json(self) -> dict[str, Any]:
        """The `error` object of a receipt."""
        if self._stored_json is not None:  # a receipt never changes, even if a later release rewords it
            return dict(self._stored_json)
        if not self._is_rule():
            return {"code": getattr(self, "code", "rejected"), "message": super().__str__()}
        attributes = self._attributes()
        readable = {
            name: value.hex() if type(value) is bytes else _text_of(value)
            for name, value in attributes.items()
        }
        details = {
            name: _SPELLINGS[name][0](value) for name, value in attributes.items() if value is not None
        }
        return {"code": self.code, "message": self._wording().format(**readable), **details}

    @staticmethod
    def from_json(error: Mapping[str, Any]) -> "Rejection":
        """The typed error that `to_json` described."""
        kind = _BY_CODE[error["code"]]
        names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
        rejection = kind(*(_SPELLINGS[name][1](error[name]) if name in error else None for name in names))
        rejection._stored_json = error
        return rejection

    def _wording(self) -> str:
        return self._template

    def _is_rule(self) -> bool:
        """Whether it names one of the ledger's rules. A user's saga step may raise any other."""
        return hasattr(self, "_template")

    def _attributes(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]


def _cause_to_json(cause: BaseException) -> dict[str, Any]:
    return stored.to_json() if (stored := _as_stored(cause)) else {"message": _text_of(cause)}


def _cause_from_json(cause: Mapping[str, Any]) -> BaseException:
    return step_error_from_json(cause) if "code" in cause else LedgerError(cause["message"])


def _as_stored(failure: BaseException) -> Rejection | None:
    """The rejection that would be read back if this one were stored, or `None` if none would."""
    if not isinstance(failure, Rejection):
        return None
    try:
        stored = _from_whole_json(json.loads(json.dumps(failure.to_json(), allow_nan=False)))
        return stored if isinstance(failure, type(stored)) else None  # a borrowed code lacks the details
    except Exception:  # noqa: BLE001 - a user's subclass may fail in any way
        return None


def _from_whole_json(error: Any) -> Rejection:
    if not isinstance(error["message"], str):
        raise TypeError("the message is not text")
    return Rejection.from_json(error)


def _text_of(value: object) -> str:
    try:
        return str(value)
    except Exception:  # noqa: BLE001 - as above
        return "(its text could not be read)"


# How each attribute is written and read. Numbers that can pass 2^53 are text.
_SPELLINGS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    **dict.fromkeys(
        ("account", "book", "available", "requested", "consumed", "created", "floor", "projected"), (str, int)
    ),
    **dict.fromkeys(("remaining", "held", "captured"), (str, int)),
    **dict.fromkeys(("asset", "bits", "step", "leg"), (int, int)),
    **dict.fromkeys(("field", "reason", "hold", "of"), (str, str)),
    **dict.fromkeys(("original", "compensation"), (_cause_to_json, _cause_from_json)),
    "transfer_id": (bytes.hex, bytes.fromhex),
    "transfer_ids": (lambda ids: [*map(bytes.hex, ids)], lambda ids: (*map(bytes.fromhex, ids),)),
    "posting": (
        lambda posting: {"transfer": posting.transfer.hex(), "index": posting.index},
        lambda posting: PostingId(bytes.fromhex(posting["transfer"]), posting["index"]),
    ),
}
_BY_CODE: dict[str, type[Rejection]] = {}
_R = TypeVar("_R", bound=Rejection)


@dataclass_transform(eq_default=False)
def _rule(code: str, template: str) -> Callable[[type[_R]], type[_R]]:
    def register(kind: type[_R]) -> type[_R]:
        kind.code, kind._template = code, template
        _BY_CODE[code] = kind
        return dataclass(eq=False)(kind)

    return register


class ValidationError(Rejection):
    """An envelope failed one of the checks of `validate_and_plan`."""


class SelectionError(Rejection):
    """No postings could be chosen for a debit."""


@_rule("empty_transfer", "the transfer consumes nothing and creates nothing")
class EmptyTransfer(ValidationError): ...


@_rule("duplicate_consumed_posting", "posting {posting} is consumed twice")
class DuplicateConsumedPosting(ValidationError):
    posting: PostingId


@_rule("posting_not_found", "posting {posting} does not exist")
class PostingNotFound(ValidationError):
    posting: PostingId


@_rule("posting_already_consumed", "posting {posting} is already spent")
class PostingAlreadyConsumed(ValidationError):
    posting: PostingId


@_rule("account_not_found", "account {account} does not exist")
class AccountNotFound(ValidationError):
    account: AccountId


@_rule("account_frozen", "account {account} is frozen")
class AccountFrozen(ValidationError):
    account: AccountId


@_rule("account_closed", "account {account} is closed")
class AccountClosed(ValidationError):
    account: AccountId


@_rule("account_version_mismatch", "account {account} is not at the version that the envelope pins")
class AccountVersionMismatch(ValidationError):
    account: AccountId


@_rule("book_asset_not_allowed", "book {book} does not allow asset {asset}")
class BookAssetNotAllowed(ValidationError):
    book: BookId
    asset: AssetId


@_rule("book_account_not_allowed", "book {book} does not allow account {account}")
class BookAccountNotAllowed(ValidationError):
    book: BookId
    account: AccountId


@_rule("conservation_violation", "the transfer consumes {consumed} of asset {asset} and creates {created}")
class ConservationViolation(ValidationError):
    asset: AssetId
    consumed: int
    created: int


@_rule("negative_posting_not_allowed", "account {account} may not hold a negative posting of asset {asset}")
class NegativePostingNotAllowed(ValidationError):
    account: AccountId
    asset: AssetId


@_rule(
    "overdraft_exceeded", "account {account} would hold {projected} of asset {asset}, below its floor {floor}"
)
class OverdraftExceeded(ValidationError):
    account: AccountId
    asset: AssetId
    floor: int
    projected: int
    """What would be available: the balance, less what is held."""


@_rule("overflow", "a sum does not fit {bits}-bit money")
class Overflow(ValidationError):
    bits: int


@_rule("insufficient_funds", "account {account} holds {available} of asset {asset} and needs {requested}")
class InsufficientFunds(SelectionError):
    account: AccountId | None
    """`None` from `select_postings` when it was told of no account."""
    asset: AssetId
    available: int
    requested: int
    held: int | None = None
    """What holds set aside, if anything. It is not part of `available`."""

    def _wording(self) -> str:
        if not self.held:
            return self._template
        return (
            "account {account} has {available} of asset {asset} free, {held} on hold, and needs {requested}"
        )


@_rule("transfer_not_found", "transfer {transfer_id} does not exist")
class TransferNotFound(Rejection):
    transfer_id: EnvelopeId | None
    of: str | None = None
    """The command that a refund named in place of a transfer."""

    def _wording(self) -> str:
        return (
            self._template
            if self.of is None
            else "command {of} has not made exactly one transfer; for a hold, name its capture"
        )


@_rule("posting_not_reversible", "posting {posting} is spent, so its transfer can only be reversed by value")
class PostingNotReversible(Rejection):
    posting: PostingId


@_rule("account_already_exists", "account {account} already exists")
class AccountAlreadyExists(Rejection):
    account: AccountId


@_rule("account_not_empty", "account {account} still holds postings")
class AccountNotEmpty(Rejection):
    account: AccountId


@_rule("account_already_closed", "account {account} is already closed")
class AccountAlreadyClosed(Rejection):
    account: AccountId


@_rule("book_not_found", "book {book} does not exist")
class BookNotFound(Rejection):
    book: BookId


@_rule("book_already_exists", "book {book} already exists")
class BookAlreadyExists(Rejection):
    book: BookId


@_rule("account_has_holds", "account {account} is party to the open hold {hold}")
class AccountHasHolds(Rejection):
    account: AccountId
    hold: str


@_rule("account_not_capped", "account {account} has no capped overdraft, so its floor cannot be set")
class AccountNotCapped(Rejection):
    account: AccountId


@_rule("hold_not_found", "hold {hold} does not exist")
class HoldNotFound(Rejection):
    hold: str
    account: AccountId | None = None
    """The first payer that the command named, if it named one."""

    def _wording(self) -> str:
        return self._template if self.account is None else "account {account} has placed no hold {hold}"


@_rule("hold_exceeded", "hold {hold} has only {remaining} left")
class HoldExceeded(Rejection):
    hold: str
    remaining: int
    leg: int | None = None
    """The leg that `remaining` speaks of, counted from 0, if the command had a figure for each."""
    captured: int | None = None
    """Set if a new total was below this."""

    def _wording(self) -> str:
        too_low = "hold {hold} has {captured} captured already, so its total cannot be lower"
        return ("" if self.leg is None else "leg {leg} of ") + (too_low if self.captured else self._template)


@_rule("hold_captured", "hold {hold} has been captured, and nothing of it is left")
class HoldCaptured(Rejection):
    hold: str


@_rule("hold_voided", "hold {hold} has been voided")
class HoldVoided(Rejection):
    hold: str


@_rule("hold_expired", "hold {hold} has expired")
class HoldExpired(Rejection):
    hold: str


@_rule("not_divisible", "one amount cannot be shared over several payers or assets")
class NotDivisible(Rejection): ...


@_rule("refund_exceeded", "transfer {transfer_id} has {remaining} left to refund")
class RefundExceeded(Rejection):
    transfer_id: EnvelopeId
    remaining: int


@_rule("transfer_refunded", "transfer {transfer_id} has a refund, so it cannot be reversed: refund the rest")
class TransferRefunded(Rejection):
    transfer_id: EnvelopeId


@_rule(
    "compensation_failed",
    "a step failed ({original}) and an earlier one could not be undone ({compensation})",
)
class CompensationFailed(Rejection):
    original: BaseException
    compensation: BaseException
    transfer_ids: tuple[EnvelopeId, ...]
    """The transfers that still stand."""


@_rule("step_failed", "step {step} failed: {reason}")
class StepFailed(Rejection):
    """What the ledger keeps of an exception that a user's own saga step raised."""

    step: int
    reason: str


@_rule("command_id_reused", "this command_id already belongs to a command with other content")
class CommandIdReused(Rejection): ...


@_rule("invalid_command", "{field}: {reason}")
class InvalidCommand(Rejection):
    field: str
    reason: str


def storable(failure: BaseException, step: int) -> Rejection:
    """What the ledger keeps of a saga step's failure: one of its own rejections, or else `StepFailed`."""
    return _as_stored(failure) or StepFailed(step, f"{type(failure).__name__}: {_text_of(failure)}")


def step_error_from_json(error: Any) -> Rejection:
    """Like `Rejection.from_json`. A ledger of schema 1 may hold a user's own code, without its step."""
    try:
        return _from_whole_json(error)
    except (LookupError, TypeError, ValueError):
        return StepFailed(0, json.dumps(error))

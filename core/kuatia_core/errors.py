"""Every error of the ledger.

A `Rejection` is the sender's fault and becomes a receipt. A `StoreError` is never an outcome: the same
command is safe to try again. `InvariantBroken` is our fault, and must stop whoever meets it.
"""

from kuatia_core.ids import AccountId, AssetId, BookId, EnvelopeId, PostingId, RefField
from kuatia_core.rejection import LedgerError as LedgerError
from kuatia_core.rejection import Rejection as Rejection
from kuatia_core.rejection import as_stored, rule, text_of
from kuatia_core.rejection import step_error_from_json as step_error_from_json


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


class ValidationError(Rejection):
    """An envelope failed one of the checks of `validate_and_plan`."""


class SelectionError(Rejection):
    """No postings could be chosen for a debit."""


@rule("empty_transfer", "the transfer consumes nothing and creates nothing")
class EmptyTransfer(ValidationError): ...


@rule("duplicate_consumed_posting", "posting {posting} is consumed twice")
class DuplicateConsumedPosting(ValidationError):
    posting: PostingId


@rule("posting_not_found", "posting {posting} does not exist")
class PostingNotFound(ValidationError):
    posting: PostingId


@rule("posting_already_consumed", "posting {posting} is already spent")
class PostingAlreadyConsumed(ValidationError):
    posting: PostingId


@rule("account_not_found", "account {account} does not exist")
class AccountNotFound(ValidationError):
    account: RefField
    """`None` if it was asked for by its `name`."""


@rule("account_frozen", "account {account} is frozen")
class AccountFrozen(ValidationError):
    account: AccountId


@rule("account_closed", "account {account} is closed")
class AccountClosed(ValidationError):
    account: AccountId


@rule("account_version_mismatch", "account {account} is not at the version that the envelope pins")
class AccountVersionMismatch(ValidationError):
    account: AccountId


@rule("book_asset_not_allowed", "book {book} does not allow asset {asset}")
class BookAssetNotAllowed(ValidationError):
    book: BookId
    asset: AssetId


@rule("book_account_not_allowed", "book {book} does not allow account {account}")
class BookAccountNotAllowed(ValidationError):
    book: BookId
    account: AccountId


@rule("conservation_violation", "the transfer consumes {consumed} of asset {asset} and creates {created}")
class ConservationViolation(ValidationError):
    asset: AssetId
    consumed: int
    created: int


@rule("negative_posting_not_allowed", "account {account} may not hold a negative posting of asset {asset}")
class NegativePostingNotAllowed(ValidationError):
    account: AccountId
    asset: AssetId


@rule(
    "overdraft_exceeded", "account {account} would hold {projected} of asset {asset}, below its floor {floor}"
)
class OverdraftExceeded(ValidationError):
    account: AccountId
    asset: AssetId
    floor: int
    projected: int
    """What would be available: the balance, less what is held."""


@rule("overflow", "a sum does not fit {bits}-bit money")
class Overflow(ValidationError):
    bits: int


@rule("insufficient_funds", "account {account} holds {available} of asset {asset} and needs {requested}")
class InsufficientFunds(SelectionError):
    account: AccountId | None
    """`None` from `select_postings` when it was told of no account."""
    asset: AssetId
    available: int
    requested: int
    held: int | None = None
    """What holds set aside, if anything. It is not part of `available`."""

    policy: str | None = None
    """Set for a system or external payer, whose `available` counts its postings and is not its balance."""

    def _wording(self) -> str:
        if self.policy:
            return (
                "account {account} has the policy {policy}, so it pays only from what it has received,"
                " and that does not cover {requested} of asset {asset}: to bring money in, use deposit"
            )
        if not self.held:
            return self._template
        return (
            "account {account} has {available} of asset {asset} free, {held} on hold, and needs {requested}"
        )


@rule("transfer_not_found", "transfer {transfer_id} does not exist")
class TransferNotFound(Rejection):
    transfer_id: EnvelopeId | None
    of: str | None = None
    """The command that a refund named in place of a transfer."""

    def _wording(self) -> str:
        return (
            self._template
            if self.of is None
            else "command {of} is unknown, or has not made exactly one transfer; for a hold, name its capture"
        )


@rule("posting_not_reversible", "posting {posting} is spent, so its transfer can only be reversed by value")
class PostingNotReversible(Rejection):
    posting: PostingId


@rule("account_already_exists", "account {account} already exists")
class AccountAlreadyExists(Rejection):
    account: AccountId


@rule("account_not_empty", "account {account} still holds postings")
class AccountNotEmpty(Rejection):
    account: AccountId


@rule("account_already_closed", "account {account} is already closed")
class AccountAlreadyClosed(Rejection):
    account: AccountId


@rule("book_not_found", "book {book} does not exist")
class BookNotFound(Rejection):
    book: BookId


@rule("book_already_exists", "book {book} already exists")
class BookAlreadyExists(Rejection):
    book: BookId


@rule("account_has_holds", "account {account} is party to the open hold {hold}")
class AccountHasHolds(Rejection):
    account: AccountId
    hold: str


@rule("account_not_capped", "account {account} has no capped overdraft, so its floor cannot be set")
class AccountNotCapped(Rejection):
    account: AccountId


@rule("hold_not_found", "hold {hold} does not exist")
class HoldNotFound(Rejection):
    hold: str
    account: AccountId | None = None
    """The first payer that the command named, if it named one."""

    def _wording(self) -> str:
        return self._template if self.account is None else "account {account} has placed no hold {hold}"


@rule("hold_exceeded", "hold {hold} has only {remaining} left")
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


@rule("hold_captured", "hold {hold} has been captured, and nothing of it is left")
class HoldCaptured(Rejection):
    hold: str


@rule("hold_voided", "hold {hold} has been voided")
class HoldVoided(Rejection):
    hold: str


@rule("hold_expired", "hold {hold} has expired")
class HoldExpired(Rejection):
    hold: str


@rule("not_divisible", "one amount cannot be shared over several payers or assets")
class NotDivisible(Rejection): ...


@rule("refund_exceeded", "transfer {transfer_id} has {remaining} left to refund")
class RefundExceeded(Rejection):
    transfer_id: EnvelopeId
    remaining: int


@rule("transfer_refunded", "transfer {transfer_id} has a refund, so it cannot be reversed: refund the rest")
class TransferRefunded(Rejection):
    transfer_id: EnvelopeId


@rule("asset_not_found", "asset {asset} is not registered")
class AssetNotFound(Rejection):
    asset: AssetId | None
    """`None` if it was asked for by its code."""

    asset_code: str | None = None

    def _wording(self) -> str:
        return self._template if self.asset_code is None else "no asset has the code {asset_code}"


@rule("asset_already_exists", "asset {asset} is registered already, as {asset_code}")
class AssetAlreadyExists(Rejection):
    asset: AssetId
    asset_code: str


@rule("account_not_external", "account {account} is given as external, but does not have that policy")
class AccountNotExternal(Rejection):
    account: AccountId


@rule("effective_in_future", "{effective_at} is in the future")
class EffectiveInFuture(Rejection):
    effective_at: int


@rule("period_closed", "{effective_at} is in a closed period: the books are closed before {before}")
class PeriodClosed(Rejection):
    effective_at: int
    before: int


@rule(
    "compensation_failed",
    "a step failed ({original}) and an earlier one could not be undone ({compensation})",
)
class CompensationFailed(Rejection):
    original: BaseException
    compensation: BaseException
    transfer_ids: tuple[EnvelopeId, ...]
    """The transfers that still stand."""


@rule("step_failed", "step {step} failed: {reason}")
class StepFailed(Rejection):
    """What the ledger keeps of an exception that a user's own saga step raised."""

    step: int
    reason: str


@rule("command_id_reused", "this command_id already belongs to a command with other content")
class CommandIdReused(Rejection): ...


@rule("invalid_command", "{field}: {reason}")
class InvalidCommand(Rejection):
    field: str
    reason: str


def storable(failure: BaseException, step: int) -> Rejection:
    """What the ledger keeps of a saga step's failure: one of its own rejections, or else `StepFailed`."""
    return as_stored(failure) or StepFailed(step, f"{type(failure).__name__}: {text_of(failure)}")

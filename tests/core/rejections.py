"""One example of every rejection, by its code."""

import kuatia_core as core

HASH = bytes(range(32))
POSTING = core.PostingId(HASH, 3)
WIDE = 2**53 + 1

REJECTIONS = {
    "empty_transfer": core.EmptyTransfer(),
    "duplicate_consumed_posting": core.DuplicateConsumedPosting(POSTING),
    "posting_not_found": core.PostingNotFound(POSTING),
    "posting_already_consumed": core.PostingAlreadyConsumed(POSTING),
    "account_not_found": core.AccountNotFound(WIDE),
    "account_frozen": core.AccountFrozen(-1),
    "account_closed": core.AccountClosed(0),
    "account_version_mismatch": core.AccountVersionMismatch(1),
    "book_asset_not_allowed": core.BookAssetNotAllowed(WIDE, 840),
    "book_account_not_allowed": core.BookAccountNotAllowed(7, 1),
    "conservation_violation": core.ConservationViolation(840, WIDE, 0),
    "negative_posting_not_allowed": core.NegativePostingNotAllowed(1, 840),
    "overdraft_exceeded": core.OverdraftExceeded(1, 840, -100, -WIDE),
    "overflow": core.Overflow(64),
    "insufficient_funds": core.InsufficientFunds(1, 840, 7500, 9000),
    "transfer_not_found": core.TransferNotFound(HASH),
    "posting_not_reversible": core.PostingNotReversible(POSTING),
    "account_already_exists": core.AccountAlreadyExists(1),
    "account_not_empty": core.AccountNotEmpty(1),
    "account_already_closed": core.AccountAlreadyClosed(1),
    "book_not_found": core.BookNotFound(7),
    "book_already_exists": core.BookAlreadyExists(7),
    "compensation_failed": core.CompensationFailed(core.Overflow(64), core.AccountFrozen(1), (HASH,)),
    "step_failed": core.StepFailed(1, "card declined"),
    "account_has_holds": core.AccountHasHolds(1, "auth-7"),
    "account_not_capped": core.AccountNotCapped(1),
    "hold_not_found": core.HoldNotFound("auth-7", WIDE),
    "hold_exceeded": core.HoldExceeded("auth-7", WIDE, 0),
    "hold_captured": core.HoldCaptured("{é}"),
    "hold_voided": core.HoldVoided("auth-7"),
    "hold_expired": core.HoldExpired("auth-7"),
    "not_divisible": core.NotDivisible(),
    "refund_exceeded": core.RefundExceeded(HASH, 0),
    "transfer_refunded": core.TransferRefunded(HASH),
    "asset_not_found": core.AssetNotFound(None, "USD"),
    "asset_already_exists": core.AssetAlreadyExists(840, "USD"),
    "account_not_external": core.AccountNotExternal(WIDE).named("shops:corner"),
    "effective_in_future": core.EffectiveInFuture(1_798_000_000_001),
    "period_closed": core.PeriodClosed(-1, 0),
    "command_id_reused": core.CommandIdReused(),
    "invalid_command": core.InvalidCommand("amount", "must be {braces} and é"),
}

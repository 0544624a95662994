"""`refund`: give back all or part of a transfer. The parts can never add up to more than it paid."""

from dataclasses import KW_ONLY, dataclass, field
from operator import sub

from kuatia_core.attachments import NO_USER_DATA, REFUNDS_KEY, Metadata, stamp
from kuatia_core.canonical import encode_optional, encode_sized, encode_tail
from kuatia_core.decoding import Reader
from kuatia_core.errors import InvalidCommand, NotDivisible, RefundExceeded, TransferNotFound
from kuatia_core.handlers.paying_back import foresee_original, pay_back, postings_of
from kuatia_core.ids import DEFAULT_BOOK, EnvelopeId, as_hash
from kuatia_core.limits import check_hash, check_integer, check_metadata, check_name
from kuatia_core.moments import Moment
from kuatia_core.money import Cent, MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.dating import check_date, dated, encode_date
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.keys import END_STEP, reversal_key, step_key
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.planning.writes import StoredRefund
from kuatia_core.resolution import net_changes
from kuatia_core.sharing import share_out


@dataclass(frozen=True, slots=True)
class Refund:
    """Give back `amount` of a transfer, or else all that remains of it."""

    command_id: str
    _: KW_ONLY
    of: str | None = None
    """The command that made the transfer. Give this, or `transfer_id`."""
    transfer_id: EnvelopeId | None = None
    amount: Cent | None = None
    metadata: Metadata = field(default_factory=dict, hash=False)
    effective_at: Moment | None = None
    """When it counts in the books, if not when it is recorded."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "transfer_id", as_hash(self.transfer_id))


@register
class RefundHandler(Handler[Refund]):
    kind, tag = Refund, b"D"

    def check(self, action: Refund, money: MoneyRange) -> None:
        if action.of is not None and action.transfer_id is not None:
            raise InvalidCommand("of", "cannot be given together with transfer_id")
        if action.transfer_id is not None:
            check_hash("transfer_id", action.transfer_id)
        elif action.of is not None:
            check_name("of", action.of)
        else:
            raise InvalidCommand("of", "is missing: give of, or transfer_id")
        if action.amount is not None:
            check_integer("amount", action.amount, (1, money.max))
        check_date(action.effective_at)
        if action.metadata != {}:
            check_metadata(action.metadata)

    def encode(self, action: Refund) -> bytes:
        named = encode_sized((action.of or "").encode()) + encode_sized(action.transfer_id or b"")
        tail = encode_tail(DEFAULT_BOOK, NO_USER_DATA, action.metadata)
        return named + encode_optional(action.amount) + tail + encode_date(action.effective_at)

    def decode(self, command_id: str, reader: Reader) -> Refund:
        of, transfer_id = reader.sized().decode() or None, reader.sized() or None
        amount, (_, _, metadata) = reader.optional(), reader.tail()
        return Refund(
            command_id,
            of=of,
            transfer_id=transfer_id,
            amount=amount,
            metadata=metadata,
            effective_at=reader.effective_at(),
        )

    def foresee(self, action: Refund, state: WorkingSet, needs: Needs) -> bool:
        if action.of is not None:
            needs.outcomes.add(_result_key(action.of, state))
        transfer_id = _named_transfer(action, state)
        return transfer_id is None or foresee_original(transfer_id, True, state, needs)

    def decide(self, action: Refund, step: str | None, draft: Draft) -> Deciding[Outcome]:
        command_id = action.command_id
        if (transfer_id := _named_transfer(action, draft.state)) is None:
            yield from draft.outcome(_result_key(action.of or "", draft.state), command_id)  # notes the fact
            raise TransferNotFound(None, action.of)
        if (yield from draft.outcome(reversal_key(transfer_id), command_id)):
            raise RefundExceeded(transfer_id, 0)
        if (original := (yield from draft.transfer(transfer_id))) is None:
            raise TransferNotFound(transfer_id)

        draft.work += len(original.consumes) + len(original.creates)
        changes = net_changes(original, postings_of(original.consumes, draft))
        touched = dict.fromkeys([*[(made.owner, made.asset) for made in original.creates], *sorted(changes)])
        gainers = [holding for holding in touched if changes[holding] > 0]
        payers = [holding for holding, change in changes.items() if change < 0]
        last = draft.last_refund(transfer_id)
        owed = last.remaining if last else tuple([changes[holding] for holding in gainers])
        if not any(owed):
            raise RefundExceeded(transfer_id, 0)
        if action.amount is not None and len(payers) > 1:  # each asset has a payer of its own
            raise NotDivisible()
        if action.amount is not None and action.amount > sum(owed):
            raise RefundExceeded(transfer_id, sum(owed))

        parts = owed if action.amount is None else share_out(action.amount, owed)
        if len(payers) == 1:  # otherwise this is its first refund, and undoes it whole
            changes = dict(zip(gainers, parts, strict=True)) | {payers[0]: -sum(parts)}
        metadata = stamp({**action.metadata, REFUNDS_KEY: transfer_id.hex().encode()}, command_id, step)
        metadata = dated(metadata, action.effective_at, draft)
        refund_id = yield from pay_back(transfer_id, changes, metadata, command_id, step, draft)
        draft.link(refunds=transfer_id)
        number = last.number + 1 if last else 1
        draft.add_refund(StoredRefund(transfer_id, number, refund_id, tuple(map(sub, owed, parts))))
        is_of_one_asset = len({asset for _, asset in payers}) == 1
        return Outcome(command_id, refund_id, amount=sum(parts) if is_of_one_asset else None)


def _result_key(command_id: str, state: WorkingSet) -> str:
    """A saga's result is that of its last part."""
    own = state.outcomes.get(command_id)
    return step_key(command_id, END_STEP) if own and own.running else command_id


def _named_transfer(action: Refund, state: WorkingSet) -> EnvelopeId | None:
    if action.of is None:
        return action.transfer_id
    result = state.outcomes.get(_result_key(action.of, state))
    if result is None or result.error:
        return None
    made = result.transfer_ids or [result.transfer_id]
    return made[0] if len(made) == 1 else None

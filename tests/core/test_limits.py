import pytest

from kuatia_core import (
    MONEY_64,
    MONEY_128,
    Account,
    AccountPolicy,
    AccountSnapshotId,
    Book,
    BookPolicy,
    Close,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Envelope,
    Freeze,
    InvalidCommand,
    Movement,
    NewPosting,
    PlanInput,
    PostingId,
    Reverse,
    RunSaga,
    Transfer,
    UserData,
    validate_and_plan,
)
from kuatia_core.commands import check_command
from kuatia_core.transfers import deposit_movements

HASH = bytes(32)
PAY = Movement(1, 2, 840, 5)
NEW = NewPosting(1, 840, 0)


def commit(*movements, **attached):
    return Commit("c", Transfer(movements, **attached))


def envelope(**parts):
    return CommitEnvelope("c", Envelope(**parts))


# A field, a command that has the given number there, the last number allowed, and the first refused.
EDGES = [
    ("command_id", lambda n: Freeze("💸" * n, 1), 128, 129),
    ("command_id", lambda n: Freeze("x" * n, 1), 1, 0),
    ("command_id", lambda n: Freeze(chr(n), 1), 0x20, 0x1F),
    ("command_id", lambda n: Freeze(chr(n), 1), 0x7E, 0x7F),
    ("command_id", lambda n: Freeze(chr(n), 1), 0xA0, 0x9F),
    ("command_id", lambda n: Freeze(chr(n), 1), 0xD7FF, 0xD800),
    ("account", lambda n: Close("c", n), 2**63 - 1, 2**63),
    ("asset", lambda n: Consolidate("c", 1, n), 2**32 - 1, 2**32),
    ("from", lambda n: commit(PAY._replace(from_account=n)), -(2**63), -(2**63) - 1),
    ("to", lambda n: commit(PAY._replace(to_account=n)), 2**63 - 1, 2**63),
    ("asset", lambda n: commit(PAY._replace(asset=n)), 0, -1),
    ("amount", lambda n: commit(PAY._replace(amount=n)), 2**63 - 1, 2**63),
    ("amount", lambda n: commit(PAY._replace(amount=n)), 1, True),
    ("amount", lambda n: commit(PAY._replace(amount=n)), 1, 1.0),
    ("amount", lambda n: RunSaga("c", (Transfer((PAY._replace(amount=n),)),)), 2**63 - 1, 2**63),
    ("movements", lambda n: commit(*[PAY] * n), 1_000, 1_001),
    ("movements", lambda n: commit(*deposit_movements(1, 840, 5, 99) * n), 1_000, 1_001),
    ("steps", lambda n: RunSaga("c", (Transfer((PAY,)),) * n), 100, 101),
    ("steps", lambda n: RunSaga("c", (Transfer((PAY,)),) * n), 1, 0),
    ("book", lambda n: commit(book=n), 2**63 - 1, 2**63),
    ("user_data.d128", lambda n: commit(user_data=UserData(d128=n)), 2**128 - 1, 2**128),
    ("user_data.d64", lambda n: commit(user_data=UserData(d64=n)), 2**64 - 1, 2**64),
    ("user_data.d32", lambda n: commit(user_data=UserData(d32=n)), 2**32 - 1, 2**32),
    ("metadata", lambda n: commit(metadata={"é": bytes(n)}), 65_534, 65_535),
    ("metadata", lambda n: commit(metadata={"kuatia.x"[:n]: b""}), 6, 7),
    ("metadata", lambda n: commit(metadata={chr(n): b""}), 0, 0xD800),
    ("metadata", lambda value: commit(metadata={"a": value}), "text", 1),
    ("metadata", lambda n: commit(metadata={"a": "é" * n}), 32_767, 32_768),
    ("consumes", lambda n: envelope(consumes=(PostingId(HASH, 0),) * n), 5_000, 5_001),
    ("creates", lambda n: envelope(creates=(NEW,) * n), 5_000, 5_001),
    ("consumes.index", lambda n: envelope(consumes=(PostingId(HASH, n),)), 65_535, 65_536),
    ("consumes.transfer", lambda n: envelope(consumes=(PostingId(bytes(n), 0),)), 32, 31),
    ("creates.value", lambda n: envelope(creates=(NEW._replace(value=n),)), -(2**63), -(2**63) - 1),
    ("creates.payer", lambda n: envelope(creates=(NEW._replace(payer=n),)), 2**63 - 1, 2**63),
    (
        "account_snapshots.snapshot_id",
        lambda n: envelope(account_snapshots=(AccountSnapshotId(1, bytes(n)),)),
        32,
        33,
    ),
    ("transfer_id", lambda n: Reverse("c", bytes(n)), 32, 33),
    ("mode", lambda mode: Reverse("c", HASH, mode), "value", "partial"),
    ("account.version", lambda n: CreateAccount("c", Account(1, version=n)), 1, 2),
    ("account.floor", lambda n: CreateAccount("c", Account(1, AccountPolicy.capped_overdraft(n))), 0, 1),
    ("account.flags", lambda n: CreateAccount("c", Account(1, flags=1 << n)), 8, 7),
    ("account.flags", lambda n: CreateAccount("c", Account(1, flags=1 << n)), 31, 32),
    ("book.name", lambda n: CreateBook("c", Book(1, "x" * n)), 128, 129),
    ("book.allowed_flags", lambda n: CreateBook("c", Book(1, "x", BookPolicy(allowed_flags=n))), 256, 1),
    ("book.allowed_assets", lambda n: CreateBook("c", Book(1, "x", BookPolicy([n]))), 0, -1),
]


@pytest.mark.parametrize(("field", "command", "allowed", "refused"), EDGES)
def test_each_limit_is_exact_and_names_its_field(field, command, allowed, refused):
    check_command(command(allowed), MONEY_64)
    with pytest.raises(InvalidCommand) as refusal:
        check_command(command(refused), MONEY_64)
    assert refusal.value.field == field


def test_a_128_bit_ledger_has_its_own_limit():
    check_command(commit(PAY._replace(amount=2**127 - 1)), MONEY_128)
    with pytest.raises(InvalidCommand, match="amount"):
        check_command(commit(PAY._replace(amount=2**127)), MONEY_128)


def test_the_index_of_a_created_posting_never_wraps():
    def plan(count):
        return validate_and_plan(PlanInput(Envelope(creates=(NEW,) * count), {}, {1: Account(1)}, {}))

    assert plan(65_536).postings_to_create[-1].id.index == 65_535
    with pytest.raises(InvalidCommand, match="creates"):
        plan(65_537)

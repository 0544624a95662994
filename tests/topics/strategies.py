"""Hypothesis strategies for whatever the ledger can say or be asked."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import kuatia_core as core
from kuatia_core.transfers import deposit_movements
from tests.core.rejections import REJECTIONS


def examples(count):
    """The same examples on every run, with no time limit that a busy machine could miss."""
    return settings(
        max_examples=count, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
    )


def unsigned(bits):
    return st.integers(0, 2**bits - 1)


def several(elements):
    return st.lists(elements, max_size=3).map(tuple)


ids = st.integers(-(2**63), 2**63 - 1)
assets = unsigned(32)
money = st.integers(-(2**127), 2**127 - 1)
hashes = st.binary(min_size=32, max_size=32)
names = st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=128)
flags = unsigned(24).map(lambda bits: bits << 8)
attached = {
    "book": ids,
    "user_data": st.builds(core.UserData, unsigned(128), unsigned(64), unsigned(32)),
    "metadata": st.dictionaries(
        st.text().filter(lambda key: not key.startswith("kuatia.")), st.binary(), max_size=3
    ),
}
steps = st.tuples(st.builds(core.Movement, ids, ids, assets, money)) | st.builds(
    deposit_movements, ids, assets, st.integers(1, 2**127 - 1), ids
)
policies = st.builds(core.AccountPolicy.capped_overdraft, st.integers(-(2**127), 0)) | st.sampled_from(
    ["no_overdraft", "uncapped_overdraft", "system", "external"]
).map(core.AccountPolicy.named)
envelopes = st.builds(
    core.Envelope,
    several(st.builds(core.PostingId, hashes, unsigned(16))),
    several(st.builds(core.NewPosting, ids, assets, money, st.none() | ids)),
    several(st.builds(core.AccountSnapshotId, ids, hashes)),
    **attached,
)
books = st.builds(core.Book, ids, names, st.builds(core.BookPolicy, several(assets), flags, several(ids)))
commands = st.one_of(
    st.builds(
        core.Commit, names, st.builds(core.Transfer, several(steps).map(lambda s: sum(s, ())), **attached)
    ),
    st.builds(core.CommitEnvelope, names, envelopes),
    st.builds(core.RunSaga, names, several(steps.map(core.Transfer)).filter(bool)),
    st.builds(core.CreateAccount, names, st.builds(core.Account, ids, policies, flags=flags, **attached)),
    st.builds(core.CreateBook, names, books),
    st.builds(core.Reverse, names, hashes, st.sampled_from(core.ReverseMode)),
    st.builds(core.Consolidate, names, ids, assets),
    *(st.builds(kind, names, ids) for kind in (core.Freeze, core.Unfreeze, core.Close)),
)
outcomes = st.builds(
    core.Outcome,
    names,
    st.none() | hashes,
    st.none() | st.sampled_from(list(REJECTIONS.values())),
    st.booleans(),
    st.none() | several(hashes),
    st.none() | unsigned(127),
)
account_event_types = st.sampled_from([kind for kind in core.EventType if kind.startswith("account")])
of_no_hold = {"hold": st.none(), "held_deltas": st.just(()), "hold_version": st.none()}
events = st.builds(
    core.LedgerEvent,
    unsigned(63),
    unsigned(63),
    st.just(core.EventType.TRANSFER_COMMITTED),
    hashes,
    several(st.builds(core.Delta, ids, assets, money)).filter(bool),
    st.none(),
    st.none(),
    **of_no_hold,
) | st.builds(
    core.LedgerEvent,
    unsigned(63),
    unsigned(63),
    account_event_types,
    st.none(),
    st.just(()),
    ids,
    unsigned(63),
    **of_no_hold,
)
events |= st.builds(
    lambda event, hold, held_deltas: event._replace(hold=hold, held_deltas=held_deltas),
    events,
    names,
    several(st.builds(core.Delta, ids, assets, money)).filter(bool),
)

awkward_text = st.text(st.sampled_from('"\\{}[]:,\0\n\x1b\ud800\udfff-0a💸'), max_size=6)
json_values = st.recursive(
    st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), money, money.map(str), awkward_text),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(awkward_text, inner, max_size=3),
    max_leaves=5,
)

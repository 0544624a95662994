"""Hypothesis strategies for whatever the ledger can say or be asked."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import kuatia_core as core
from kuatia_core.moments import EARLIEST, LATEST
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
account_names = st.from_regex(r"[a-z0-9_.@+-]{1,4}:[A-Z0-9]{1,4}", fullmatch=True)
codes = st.from_regex("[A-Z][A-Z0-9]{1,15}", fullmatch=True)
account_refs, asset_refs = ids | account_names, assets | codes
moments = st.integers(EARLIEST, LATEST)
registered = st.builds(core.Asset, assets, codes, st.integers(0, 38))
flags = unsigned(24).map(lambda bits: bits << 8)
attached = {
    "book": ids,
    "user_data": st.builds(core.UserData, unsigned(128), unsigned(64), unsigned(32)),
    "metadata": st.dictionaries(
        st.text().filter(lambda key: not key.startswith("kuatia.")), st.binary(), max_size=3
    ),
}
steps = st.tuples(st.builds(core.Movement, account_refs, account_refs, asset_refs, money)) | st.builds(
    deposit_movements, account_refs, asset_refs, st.integers(1, 2**127 - 1), account_refs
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
        core.Commit,
        names,
        st.builds(core.Transfer, several(steps).map(lambda s: sum(s, ())), **attached),
        st.none() | moments,
    ),
    st.builds(core.CommitEnvelope, names, envelopes),
    st.builds(core.RunSaga, names, several(steps.map(core.Transfer)).filter(bool)),
    st.builds(
        core.CreateAccount,
        names,
        st.builds(core.Account, ids, policies, name=st.none() | account_names, flags=flags, **attached),
    ),
    st.builds(core.CreateBook, names, books),
    st.builds(core.Reverse, names, hashes, st.sampled_from(core.ReverseMode)),
    st.builds(core.CreateAsset, names, registered),
    st.builds(core.ClosePeriod, names, moments),
    st.builds(core.Consolidate, names, account_refs, asset_refs),
    *(st.builds(kind, names, account_refs) for kind in (core.Freeze, core.Unfreeze, core.Close)),
)
outcomes = st.builds(
    lambda fields, account, asset: core.Outcome(*fields, *account, asset),
    st.tuples(
        names,
        st.none() | hashes,
        st.none() | st.sampled_from(list(REJECTIONS.values())),
        st.booleans(),
        st.none() | several(hashes),
        st.none() | unsigned(127),
    ),
    st.just((None, None)) | st.tuples(ids, account_names),
    st.none() | registered,
)


def events_of(kind, fields, **optional):
    required = {"seq": unsigned(63), "timestamp": st.integers(0, LATEST), "type": kind, **fields}
    return st.fixed_dictionaries(required, optional={"command_id": names, **optional}).map(
        lambda fields: core.LedgerEvent(**fields)
    )


deltas = several(st.builds(core.Delta, ids, assets, money)).filter(bool)
events = events_of(
    st.just(core.EventType.TRANSFER_COMMITTED),
    {"transfer_id": hashes, "deltas": deltas},
    dated_at=moments,
    reverses=hashes,
    refunds=hashes,
    **attached,
) | events_of(
    st.sampled_from([kind for kind in core.EventType if kind.startswith("account")]),
    {"account": ids, "version": unsigned(63)},
    name=account_names,
    policy=st.sampled_from(core.PolicyKind),
)
events |= st.builds(
    lambda event, hold, held: event._replace(hold=hold, held_deltas=held), events, names, deltas
)
events |= events_of(st.just(core.EventType.ASSET_CREATED), {"asset": registered})
events |= events_of(st.just(core.EventType.PERIOD_CLOSED), {"closed_before": moments})

awkward_text = st.text(st.sampled_from('"\\{}[]:,\0\n\x1b\ud800\udfff-0a💸'), max_size=6)
json_values = st.recursive(
    st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), money, money.map(str), awkward_text),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(awkward_text, inner, max_size=3),
    max_leaves=5,
)

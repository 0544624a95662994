import pytest

from kuatia_stream import PostingStatus
from kuatia_stream.store import PostingQuery
from tests.store.rows import ASSET_MAX, ID_MAX, ID_MIN, posting

ACTIVE, PENDING, INACTIVE = PostingStatus.ACTIVE, PostingStatus.PENDING_INACTIVE, PostingStatus.INACTIVE
STATES = {"active": (ACTIVE, None), "ours": (PENDING, 7), "theirs": (PENDING, 8), "spent": (INACTIVE, None)}


def ids(postings):
    return [each.id for each in postings]


@pytest.mark.parametrize(
    ("call", "reservation", "changes", "to"),
    [
        ("reserve_postings", 7, "active", "ours"),
        ("release_postings", 7, "ours", "active"),
        ("deactivate_postings", 7, "ours", "spent"),
        ("deactivate_postings", None, "active", "spent"),
    ],
)
async def test_each_call_changes_one_state_and_skips_every_other(store, call, reservation, changes, to):
    change = getattr(store, call)
    for name, (status, holder) in STATES.items():
        before = posting(name, status=status, reservation=holder)
        await store.insert_postings([before])

        assert await change([before.id], reservation) == (name == changes), name
        assert await change([before.id], reservation) == 0, name

        [after] = await store.get_postings([before.id])
        assert (after.status, after.reservation) == STATES[to if name == changes else name], name
        assert after[:4] == before[:4]
    assert await change([posting("absent").id], reservation) == 0
    assert await change([], reservation) == 0


async def test_a_count_is_of_the_rows_that_changed(store):
    a, b, c, d = postings = [posting("t", index=index) for index in range(4)]
    await store.insert_postings(postings)

    assert await store.reserve_postings([a.id], 8) == 1
    assert await store.reserve_postings([a.id, b.id, b.id, c.id, posting("t", index=4).id], 7) == 2
    assert await store.deactivate_postings([a.id, b.id, d.id], 7) == 1
    assert await store.release_postings(set(ids(postings)), 7) == 1
    assert await store.deactivate_postings(ids(postings), None) == 2

    assert [p.status for p in await store.get_postings(ids(postings))] == [PENDING, *[INACTIVE] * 3]


async def test_any_reservation_holds_a_posting_zero_included(store):
    for reservation in (0, ID_MIN, ID_MAX):
        held = posting(reservation)
        await store.insert_postings([held])
        await store.reserve_postings([held.id], reservation)

        assert await store.get_postings([held.id]) == [held._replace(status=PENDING, reservation=reservation)]
        assert await store.deactivate_postings([held.id], None) == 0
        assert await store.deactivate_postings([held.id], reservation) == 1


async def test_inserting_again_neither_changes_a_posting_nor_revives_it(store):
    first, second = posting("a"), posting("b")
    assert await store.insert_postings([first, first._replace(value=99)]) == 1
    await store.deactivate_postings([first.id], None)

    assert await store.insert_postings([first, second]) == 1
    assert await store.insert_postings([]) == 0

    assert await store.get_postings_by_account(1) == [first._replace(status=INACTIVE), second]


async def test_postings_come_in_the_order_asked_without_the_unknown(store):
    a, b, c = posting("a"), posting("b"), posting("a", index=1)
    await store.insert_postings([a, b, c])

    unknown = [posting("absent").id, posting("b", index=1).id]
    assert await store.get_postings([c.id, *unknown, b.id, a.id]) == [c, b, a]
    assert await store.get_postings([]) == []


@pytest.mark.parametrize("money_bits", [64, 128])
async def test_extreme_values_survive_a_round_trip(store):
    lowest = posting("a", store.money.min, owner=ID_MIN, asset=0, index=65535)
    highest = posting("b", store.money.max, owner=ID_MAX, asset=ASSET_MAX)
    await store.insert_postings([lowest, highest])

    stored = await store.get_postings([lowest.id, highest.id])

    assert stored == [lowest, highest]
    assert [type(each.value) for each in stored] == [int, int]
    assert await store.get_postings_by_account(ID_MIN) == [lowest]
    assert await store.get_postings_by_account(ID_MAX, ASSET_MAX) == [highest]
    assert await store.get_largest_postings({(ID_MIN, 0): 1}) == {(ID_MIN, 0): [lowest]}


async def test_an_account_s_postings_are_filtered_and_paged_oldest_first(store):
    postings = [
        posting(f"{owner}-{asset}-{name}", owner=owner, asset=asset, status=status, reservation=holder)
        for name, (status, holder) in STATES.items()
        for owner in (0, 1, 2)
        for asset in (0, 840)
    ]
    await store.insert_postings(postings)

    for asset in (None, 0, 840, 5):
        for status in (None, *PostingStatus):
            wanted = [p for p in postings if p.owner == 1 and asset in (None, p.asset)]
            wanted = [p for p in wanted if status in (None, p.status)]
            assert await store.get_postings_by_account(1, asset, status) == wanted

            paged, after = [], None
            filters = {"account": 1, "asset": asset, "status": status}
            while rows := await store.query_postings(PostingQuery(**filters, after=after, limit=3)):
                assert len(rows) <= 3
                paged += [each for _, each in rows]
                after = rows[-1][0]
            assert paged == wanted


async def test_the_largest_live_postings_come_first_and_among_equals_the_oldest(store):
    values = {"small": 1, "older": 5, "debt": -3, "newer": 5, "zero": 0, "spent": 9, "held": 7}
    by_name = {name: posting(name, value) for name, value in values.items()}
    await store.insert_postings([*by_name.values(), posting("euro", 50, asset=978), posting("bob", owner=2)])
    await store.deactivate_postings([by_name["spent"].id], None)
    await store.reserve_postings([by_name["held"].id], 7)
    expected = [by_name[name].id for name in ("held", "older", "newer", "small", "zero", "debt")]

    for limit in (1, 2, 100):
        found = await store.get_largest_postings({(1, 840): limit, (2, 840): 1, (3, 840): 1})
        assert found.keys() == {(1, 840), (2, 840)}
        assert ids(found[1, 840]) == expected[:limit]
        assert found[1, 840][0].reservation == 7
    assert await store.get_largest_postings({}) == {}


async def test_an_account_is_occupied_by_any_posting_that_is_not_spent(store):
    await store.insert_postings(
        [
            posting("zero", 0, owner=1),
            posting("held", owner=2, status=PENDING, reservation=7),
            posting("spent", owner=3, status=INACTIVE),
            last := posting("last", owner=4),
        ]
    )
    assert await store.get_occupied_accounts([1, 2, 3, 4, 5]) == {1, 2, 4}

    await store.deactivate_postings([last.id], None)

    assert await store.get_occupied_accounts([2, 4]) == {2}
    assert await store.get_occupied_accounts([]) == set()

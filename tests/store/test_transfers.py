from contextlib import suppress

import pytest

from kuatia_stream import (
    AccountSnapshotId,
    Envelope,
    NewPosting,
    NotFound,
    PostingId,
    TransferRecord,
    decode_envelope,
)
from kuatia_stream.store import HistoryQuery, NewTransfer, TransferQuery
from tests.store.rows import (
    ASSET_MAX,
    AWKWARD_METADATA,
    FULL_USER_DATA,
    ID_MAX,
    ID_MIN,
    NOW,
    event_of,
    hash_of,
    posting,
    transfer,
)


async def paged(read, query, **filters):
    rows, after = [], None
    while page := await read(query(**filters, after=after, limit=2)):
        assert len(page) <= 2
        rows += [row for _, row in page]
        after = page[-1][0]
    return rows


async def test_a_transfer_is_stored_once_and_moves_its_balances_once(store):
    paid = transfer("paid", (1, 840, -30), (2, 840, 30))

    assert await store.store_transfer(paid, NOW) == 1
    assert await store.store_transfer(paid, NOW + 1) == 0

    record = TransferRecord(paid.transfer_id, decode_envelope(paid.canonical_bytes), NOW)
    assert await store.get_transfer(paid.transfer_id) == record
    assert await store.get_transfers_for_account(2) == [record]
    assert await store.get_balances([(1, 840), (2, 840), (2, 978), (3, 840)]) == {(1, 840): -30, (2, 840): 30}


async def test_storing_many_counts_and_posts_only_the_new_ones(store):
    a, b, c = (transfer(amount, (1, 840, amount), (1, 5, -amount)) for amount in (1, 10, 100))
    await store.store_transfer(b, NOW)

    assert await store.store_transfers([a, b, c, a], NOW) == 2
    assert await store.store_transfers([], NOW) == 0

    assert list((await store.get_account_balances(1)).items()) == [(5, -111), (840, 111)]
    history = await paged(store.query_history, HistoryQuery, account=1, asset=840)
    assert [(entry.amount, entry.balance) for entry in history] == [(10, 10), (1, 11), (100, 111)]


async def test_an_unknown_transfer_is_left_out_or_not_found(store):
    known = transfer("known", (1, 840, 0))
    await store.store_transfer(known, NOW)

    found = await store.get_transfers([hash_of("absent"), known.transfer_id, known.transfer_id])

    assert [record.transfer_id for record in found] == [known.transfer_id]
    assert await store.get_transfers([]) == await store.get_transfers_for_account(2) == []
    assert await store.get_balances([]) == await store.get_account_balances(2) == {}
    with pytest.raises(NotFound, match=hash_of("absent").hex()):
        await store.get_transfer(hash_of("absent"))


async def test_postings_may_be_inserted_before_their_transfer(store):
    late = transfer("late", (1, 840, 10))
    made = posting("any")._replace(id=PostingId(late.transfer_id, 0))
    await store.insert_postings([made])
    assert await store.get_transfers([late.transfer_id]) == []
    assert await store.append_event(event_of(late), NOW) == 0

    assert await store.store_transfer(late, NOW) == 1

    assert (await store.get_transfer(late.transfer_id)).timestamp == NOW
    assert await store.get_postings([made.id]) == [made]


async def test_every_field_of_an_envelope_survives_a_round_trip(store):
    envelope = Envelope(
        (PostingId(hash_of("in"), 65535),),
        (NewPosting(ID_MIN, ASSET_MAX, -1, ID_MAX), NewPosting(0, 0, 0, 0), NewPosting(1, 1, 1)),
        (AccountSnapshotId(ID_MAX, hash_of("pin")),),
        ID_MIN,
        FULL_USER_DATA,
        AWKWARD_METADATA,
    )

    await store.store_transfer(NewTransfer(envelope.id, envelope.canonical_bytes(), ID_MIN, ()), NOW)

    assert (await store.get_transfer(envelope.id)).envelope == envelope


async def test_what_is_read_cannot_change_what_is_stored(store):
    stored = transfer("stored", (1, 840, 0))
    await store.store_transfer(stored, NOW)

    with suppress(TypeError):
        (await store.get_transfer(stored.transfer_id)).envelope.metadata["n"] = b"edited"

    assert (await store.get_transfer(stored.transfer_id)).envelope.id == stored.transfer_id


@pytest.mark.parametrize("money_bits", [64, 128])
async def test_one_batch_may_take_a_balance_from_one_end_of_the_range_to_the_other(store):
    low, high = store.money.min, store.money.max
    await store.store_transfer(transfer("down", (ID_MAX, ASSET_MAX, low)), NOW)
    rises = [transfer(n, (ID_MAX, ASSET_MAX, amount)) for n, amount in enumerate((high, 1, high))]

    assert await store.store_transfers(rises, NOW) == 3

    [balance] = (await store.get_balances([(ID_MAX, ASSET_MAX)])).values()
    assert (balance, type(balance)) == (high, int)
    history = await paged(store.query_history, HistoryQuery, account=ID_MAX)
    assert [(e.amount, e.balance) for e in history] == [(low, low), (high, -1), (1, 0), (high, high)]


async def test_transfers_are_filtered_by_account_time_and_book(store):
    stored = []
    for n in range(12):
        made = transfer(n, (n % 2, 840, 1), (n % 2, n % 3, 1), (9, 840, -1), book=n % 3)
        await store.store_transfer(made, NOW + n)
        await store.append_event(event_of(made), NOW + n)
        stored.append(made.transfer_id)

    for filters, wanted in [
        ({}, range(12)),
        ({"account": 9}, range(12)),
        ({"account": 0}, range(0, 12, 2)),
        ({"account": 5}, []),
        ({"book": 0}, range(0, 12, 3)),
        ({"since": NOW + 9}, [9, 10, 11]),
        ({"until": NOW + 3}, [0, 1, 2]),
        ({"since": NOW + 3, "until": NOW + 3}, []),
        ({"since": ID_MIN, "until": ID_MAX}, range(12)),
        ({"account": 1, "book": 1, "since": NOW + 1, "until": NOW + 8}, [1, 7]),
        ({"account": 1, "book": 1, "since": NOW + 2, "until": NOW + 7}, []),
    ]:
        records = await paged(store.query_transfers, TransferQuery, **filters)
        assert [record.transfer_id for record in records] == [stored[n] for n in wanted], filters


async def test_a_history_pages_either_way_even_within_one_transfer(store):
    assets = (0, 840, ASSET_MAX)
    transfers = [transfer(n, *[(1, asset, n) for asset in assets], (2, 840, 7)) for n in (1, 2, 3)]
    await store.store_transfers(transfers, NOW)
    entries = [
        (made.transfer_id, asset, amount, balance)
        for made, amount, balance in zip(transfers, (1, 2, 3), (1, 3, 6), strict=True)
        for asset in assets
    ]

    for asset in (None, *assets, 5):
        wanted = [entry for entry in entries if asset in (None, entry[1])]
        for newest_first in (False, True):
            rows = await paged(
                store.query_history, HistoryQuery, account=1, asset=asset, newest_first=newest_first
            )
            found = [(row.transfer.transfer_id, row.asset, row.amount, row.balance) for row in rows]
            assert found == (wanted[::-1] if newest_first else wanted)

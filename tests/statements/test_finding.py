import pytest

from kuatia_stream import Account, Commit, CreateAccount, InvalidQuery, ReverseMode, TransferNotFound
from tests.statements.steps import ADA, FEES, day, pay


async def test_transfers_are_found_by_metadata_among_many_that_look_alike(ledger):
    def order(number):
        if number % 40 == 0:
            return pay(1, order="17", channel="web")
        return pay(1, order="170") if number % 2 else pay(1, channel="17", note="order")

    await ledger.execute(Commit(f"sale-{n}", order(n), day(28) - n) for n in range(130))
    await ledger.execute(CreateAccount(f"open-{id}", Account(id)) for id in range(10, 30))
    await ledger.commit(pay(1, FEES, order="17"), command_id="undated")

    first = await ledger.find_transfers(metadata={"order": "17"}, limit=2)
    rest = await ledger.find_transfers(cursor=first.next_cursor, limit=3)

    assert [each.command_id for each in (*first, *rest)] == [
        "sale-120",
        "sale-80",
        "sale-40",
        "sale-0",
        "undated",
    ]
    assert rest.next_cursor is None
    found = ledger.iter_found_transfers(ADA, until=day(28), metadata={"order": b"17", "channel": "web"})
    assert [each.command_id async for each in found] == ["sale-120", "sale-80", "sale-40"]
    with pytest.raises(InvalidQuery, match="the cursor belongs to a query with metadata"):
        await ledger.find_transfers(metadata={"order": "18"}, cursor=first.next_cursor)


async def test_a_transfer_shows_what_reversed_or_refunded_it(ledger):
    refunded, undone = [(await ledger.commit(pay(100))).transfer_id for _ in range(2)]
    refunds = [(await ledger.refund(transfer_id=refunded, amount=amount)).transfer_id for amount in (10, 20)]
    reversal = (await ledger.reverse(undone, mode=ReverseMode.VALUE)).transfer_id

    one, other = await ledger.transfer_details(refunded.hex()), await ledger.transfer_details(undone)

    assert (one.event.transfer_id, one.reversed_by, one.refunded_by) == (refunded, None, tuple(refunds))
    assert (other.reversed_by, other.refunded_by) == (reversal, ())
    events = await ledger.transfer_events([reversal, bytes(32), refunds[0], reversal])
    assert {id: (each.reverses, each.refunds) for id, each in events.items()} == {
        reversal: (undone, None),
        refunds[0]: (None, refunded),
    }
    with pytest.raises(TransferNotFound):
        await ledger.transfer_details(bytes(32))

"""Orders of arrival that a real broker gives only by chance."""

import weakref

from kuatia_core import CommandIdReused, Outcome
from kuatia_stream.client import tickets
from kuatia_stream.client.tickets import OpenTickets, Ticket
from kuatia_topics import decode_receipt, encode_receipt


def open_ticket(open_tickets, command_id="a", partition=0):
    ticket = Ticket(command_id, (None, b"", []), partition)
    open_tickets.add(ticket)
    return ticket


async def test_receipts_that_overtake_their_acknowledgements_find_their_records():
    open_tickets = OpenTickets()
    first, second = open_ticket(open_tickets), open_ticket(open_tickets)
    open_tickets.deliver(encode_receipt(Outcome("a"), 0, 6))
    open_tickets.deliver(encode_receipt(Outcome("a", duplicate=True), 0, 7))
    open_tickets.deliver(encode_receipt(Outcome("a", error=CommandIdReused()), 0, 8))
    assert not first.answer.done()

    open_tickets.acknowledge(first, 7)
    open_tickets.acknowledge(second, 8)

    assert (first.receipt().offset, first.receipt().duplicate) == (7, True)
    assert second.receipt().error.code == "command_id_reused"
    assert open_tickets.all() == []


async def test_an_early_receipt_of_another_record_does_not_settle_a_ticket():
    open_tickets = OpenTickets()
    ticket = open_ticket(open_tickets)
    open_tickets.deliver(encode_receipt(Outcome("a"), 0, 6))
    open_tickets.deliver(encode_receipt(Outcome("a"), 1, 7))
    open_tickets.deliver(encode_receipt(Outcome("b"), 0, 7))

    open_tickets.acknowledge(ticket, 7)

    assert not ticket.answer.done()


async def test_receipts_of_others_are_neither_decoded_nor_kept(monkeypatch):
    decoded = []

    def watched(value):
        receipt = decode_receipt(value)
        decoded.append(weakref.ref(receipt))
        return receipt

    monkeypatch.setattr(tickets, "decode_receipt", watched)
    open_tickets = OpenTickets()
    ticket = open_ticket(open_tickets)
    for offset in range(100):
        open_tickets.deliver(encode_receipt(Outcome(f"other-{offset}"), 0, offset))
    assert decoded == []

    open_tickets.deliver(encode_receipt(Outcome("a"), 0, 100))
    open_tickets.acknowledge(ticket, 101)
    assert [reference() for reference in decoded] == [None]


async def test_a_ticket_given_up_before_its_acknowledgement_is_forgotten():
    open_tickets = OpenTickets()
    ticket = open_ticket(open_tickets)
    open_tickets.discard(ticket)
    open_tickets.acknowledge(ticket, 7)
    assert open_tickets.all() == []

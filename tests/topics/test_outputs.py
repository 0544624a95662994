import json

import pytest
from hypothesis import given

from kuatia_core import Delta, EventType, LedgerEvent, Outcome
from kuatia_core.moments import to_unix_ms
from kuatia_topics import (
    BalanceMessage,
    balance_key,
    decode_event,
    decode_receipt,
    encode_event,
    encode_receipt,
    event_key,
)
from tests.core.rejections import REJECTIONS
from tests.topics import strategies
from tests.topics.examples import HASH, HEX

TRANSFER = LedgerEvent(41, 5, EventType.TRANSFER_COMMITTED, HASH, (Delta(-1, 840, -25), Delta(2, 840, 25)))
FROZEN = LedgerEvent(42, 6, EventType.ACCOUNT_FROZEN, account=0, version=2)


def test_a_receipt_has_only_the_fields_that_apply():
    assert json.loads(encode_receipt(Outcome("c", HASH), 3, 17)) == {
        "command_id": "c",
        "status": "committed",
        "transfer_id": HEX,
        "duplicate": False,
        "partition": 3,
        "offset": 17,
    }


def test_events_are_spelled_and_keyed_by_their_first_account():
    assert json.loads(encode_event(TRANSFER)) == {
        "seq": 41,
        "timestamp": 5,
        "type": "transfer_committed",
        "transfer_id": HEX,
        "deltas": [
            {"account": "-1", "asset": 840, "amount": "-25"},
            {"account": "2", "asset": 840, "amount": "25"},
        ],
        "effective_at": "1970-01-01T00:00:00.005Z",
    }
    assert (
        encode_event(FROZEN) == b'{"seq":42,"timestamp":6,"type":"account_frozen","account":"0","version":2}'
    )
    assert (event_key(TRANSFER), event_key(FROZEN)) == (b"-1", b"0")


@strategies.examples(150)
@given(strategies.outcomes, strategies.unsigned(31), strategies.unsigned(63))
def test_the_fast_receipt_encoder_writes_what_the_model_does(outcome, partition, offset):
    value = encode_receipt(outcome, partition, offset)
    receipt = decode_receipt(value)
    assert receipt.model_dump_json().encode() == value
    assert (receipt.partition, receipt.offset) == (partition, offset)
    assert receipt.status == ("committed" if outcome.error is None else "rejected")
    assert outcome._replace(error=None) == Outcome(
        receipt.command_id,
        receipt.transfer_id and bytes.fromhex(receipt.transfer_id),
        None,
        receipt.duplicate,
        receipt.transfer_ids and tuple(map(bytes.fromhex, receipt.transfer_ids)),
        receipt.amount,
        receipt.account,
        receipt.name,
        receipt.asset and receipt.asset.to_core(),
    )


@strategies.examples(150)
@given(strategies.events)
def test_the_fast_event_encoder_writes_what_the_model_does(event):
    names = {delta.account: f"a:{delta.account}" for delta in (*event.deltas[1:], *event.held_deltas)}
    value = encode_event(event, names)
    read = decode_event(value)
    assert read.model_dump_json().encode() == value
    transfer_id = read.transfer_id and bytes.fromhex(read.transfer_id)
    deltas = tuple((delta.account, delta.asset, delta.amount) for delta in read.deltas)
    held_deltas = tuple((delta.account, delta.asset, delta.amount) for delta in read.held_deltas)
    fields = read.seq, read.timestamp, read.type, transfer_id, deltas, read.account, read.version
    assert (*fields, read.hold, held_deltas) == event[:9]
    assert all(delta.name == names.get(delta.account) for delta in read.deltas + read.held_deltas)
    assert (read.command_id, read.policy, read.book or 0) == (event.command_id, event.policy, event.book)
    assert read.name == (event.name or names.get(event.account))
    assert (read.metadata or {}, read.asset and read.asset.to_core()) == (event.metadata, event.asset)
    assert tuple(dict(read.user_data or {}).values()) == (event.user_data if any(event.user_data) else ())
    assert [link and bytes.fromhex(link) for link in (read.reverses, read.refunds)] == [
        event.reverses,
        event.refunds,
    ]
    times = [moment and to_unix_ms(moment) for moment in (read.effective_at, read.before)]
    assert times == [event.transfer_id and event.effective_at, event.closed_before]


@pytest.mark.parametrize("rejection", REJECTIONS.values(), ids=REJECTIONS)
def test_a_reader_gets_the_typed_rejection_back(rejection):
    error = decode_receipt(encode_receipt(Outcome("c", error=rejection), 0, 0)).error
    assert type(error.to_rejection()) is type(rejection)
    assert error.model_dump() == rejection.to_json()


@pytest.mark.parametrize(
    ("decode", "value"),
    [(decode_receipt, encode_receipt(Outcome("c"), 0, 0)), (decode_event, encode_event(TRANSFER))],
)
def test_readers_ignore_fields_of_a_later_release(decode, value):
    assert decode(value.replace(b"{", b'{"new": [1], ')) == decode(value)


def test_a_holds_event_has_held_deltas_even_if_only_its_deadline_has_changed():
    event = LedgerEvent(43, 7, EventType.HOLD_ADJUSTED, account=5, hold="auth-7", hold_version=2)

    assert json.loads(encode_event(event)) == {
        "seq": 43,
        "timestamp": 7,
        "type": "hold_adjusted",
        "account": "5",
        "hold": "auth-7",
        "held_deltas": [],
    }
    assert (event_key(event), decode_event(encode_event(event)).type) == (b"5", EventType.HOLD_ADJUSTED)


def test_a_balance_is_spelled_and_keyed():
    balance = BalanceMessage(account=-1, asset=840, balance=7500)
    assert balance.model_dump_json() == '{"account":"-1","asset":840,"balance":"7500"}'
    assert balance_key(-1, 840) == b"-1:840"

"""The fault tests' checks can fail."""

import pytest

from tests.deployment import deposit, open_account, pay, refund, saga
from tests.faults.evidence import Evidence


def sound_evidence():
    def receipt(offset, command_id, **fields):
        place = {"partition": 0, "offset": offset}
        return {"command_id": command_id, "status": "committed", "duplicate": False} | place | fields

    def moved(seq, transfer_id, deltas):
        deltas = [{"account": str(account), "amount": str(amount)} for account, amount in deltas.items()]
        event = {"seq": seq, "timestamp": 1000, "type": "transfer_committed"}
        return event | {"transfer_id": transfer_id, "deltas": deltas}

    commands = [open_account(1), open_account(99, "external"), deposit("in", 1, 50), pay("out", 1, 99, 20)]
    commands += [
        refund("back", "b"),
        saga("round", pay("", 1, 99, 5), deposit("", 1, 5)),
        saga("failed", pay("", 1, 99, 3), pay("", 1, 99, 900)),
    ]
    short = {"code": "insufficient_funds", "available": "47", "requested": "900"}
    gains = {"a": 50, "b": -20, "back": 20, "there": -5, "home": 5, "tried": -3, "undone": 3}
    return Evidence(
        commands={command["command_id"]: command for command in commands},
        records={(0, offset): command["command_id"] for offset, command in enumerate(commands)},
        receipts=[
            receipt(0, "open-1"),
            receipt(1, "open-99"),
            receipt(2, "in", transfer_id="a"),
            receipt(4, "back", transfer_id="back"),
            receipt(5, "round", transfer_ids=["there", "home"]),
            receipt(6, "failed", status="rejected", error=short),
            receipt(3, "out", transfer_id="b"),
            receipt(3, "out", transfer_id="b", duplicate=True),
        ],
        events={0: [moved(seq, id, {1: gain, 99: -gain}) for seq, (id, gain) in enumerate(gains.items(), 1)]},
        balances={1: 50, 99: -50},
        reserved_postings=0,
        audit_faults=(),
        parts={"there": "round", "home": "round", "tried": "failed", "undone": "failed"},
    )


def swap_the_events(evidence):
    first, second, *_ = evidence.events[0]
    first["seq"], second["seq"] = 2, 1


DAMAGE = {
    "has no receipt": lambda evidence: evidence.records.update({(1, 0): "out"}),
    "has 0 outcomes": lambda evidence: evidence.commands.update(lost=pay("lost", 1, 99, 1)),
    "has 2 outcomes": lambda evidence: evidence.receipts[-1].update(transfer_id="c"),
    "decided more than once": lambda evidence: evidence.receipts[-1].update(duplicate=False),
    "without reason": lambda evidence: evidence.receipts[0].update(
        status="rejected", error={"code": "other"}
    ),
    "repeated [2]": lambda evidence: evidence.events[0].append(evidence.events[0][1]),
    "missing [1]": lambda evidence: evidence.events[0].pop(0),
    "a receipt and no event": lambda evidence: evidence.events[0].pop(1),
    "was not undone": lambda evidence: evidence.events[0].pop(),
    "event 3 moves money": lambda evidence: evidence.commands.update(back=refund("back", "a")),
    "event 4 moves money": lambda evidence: evidence.commands["round"]["steps"].reverse(),
    "event 6 moves money": lambda evidence: evidence.parts.update(tried="round"),
    "does not rise": lambda evidence: evidence.events[0].reverse(),
    "no receipt accounts for": lambda evidence: evidence.commands.update(out=pay("out", 1, 99, 21)),
    "overdraws": swap_the_events,
    "do not add up": lambda evidence: evidence.balances.update({1: 31}),
    "still reserved": lambda evidence: setattr(evidence, "reserved_postings", 1),
    "audit": lambda evidence: setattr(evidence, "audit_faults", ("a fault",)),
}


def evidence_of_payments():
    """A hold of 30 that is captured in part and voided, and two refunds of a payment of 20."""
    evidence = sound_evidence()
    story = [
        (pay("auth", 1, 99, 30) | {"type": "hold"}, {}, "hold_placed", 0, 30),
        (
            {"type": "capture", "hold": "auth", "amount": "10"},
            {"amount": "10"},
            "transfer_committed",
            -10,
            -10,
        ),
        ({"type": "void", "hold": "auth"}, {}, "hold_voided", 0, -20),
        (pay("", 1, 99, 20), {}, "transfer_committed", -20, None),
        *[({"type": "refund", "transfer_id": "t3", "amount": "10"}, {}, "transfer_committed", 10, None)] * 2,
        (
            {"type": "capture", "hold": "auth"},
            {"status": "rejected", "error": {"code": "hold_voided"}},
            None,
            0,
            None,
        ),
    ]
    for step, (command, told, event_type, gain, held) in enumerate(story):
        id = command.get("command_id") or f"c{step}"
        made = {"transfer_id": f"t{step}"} if gain else {}
        evidence.commands[id], evidence.records[1, step] = command | {"command_id": id}, id
        receipt = {
            "command_id": id,
            "status": "committed",
            "duplicate": False,
            "partition": 1,
            "offset": step,
        }
        evidence.receipts.append(receipt | made | told)
        event = {"seq": 8 + step, "timestamp": 1000, "type": event_type} | made
        if gain:
            event["deltas"] = [{"account": "1", "amount": gain}, {"account": "99", "amount": -gain}]
        if held:
            event |= {"hold": "auth", "held_deltas": [{"account": "1", "amount": held}]}
        evidence.events[0] += [event] if event_type else []
    evidence.balances = {1: 40, 99: -40}
    return evidence


def repeat_event(seq):
    return lambda evidence: evidence.events[0].append(evidence.events[0][seq - 1] | {"seq": 14})


PAYMENT_DAMAGE = {
    "after it was voided": repeat_event(9),
    "not those that the receipts tell of": repeat_event(10),
    "takes more than hold auth had": lambda evidence: evidence.events[0][8]["held_deltas"][0].update(
        amount=-9
    ),
    "overdraws": lambda evidence: evidence.events[0][7]["held_deltas"][0].update(amount=51),
    "but the hold is voided": lambda evidence: evidence.receipts[-1]["error"].update(code="hold_expired"),
    "could not capture": lambda evidence: evidence.receipts[-1]["error"].update(code="hold_exceeded"),
    "pass what it paid": lambda evidence: evidence.events[0][-1]["deltas"][0].update(amount=11),
    "another amount": lambda evidence: evidence.commands["c4"].update(amount="9"),
    "both reversed and refunded": lambda evidence: evidence.commands["c4"].update(transfer_id="b"),
}


@pytest.mark.parametrize("complaint", PAYMENT_DAMAGE)
def test_damage_to_holds_and_refunds_is_found(complaint):
    evidence = evidence_of_payments()
    assert evidence.faults() == []

    PAYMENT_DAMAGE[complaint](evidence)

    assert any(complaint in fault for fault in evidence.faults())


def at(ms):
    return f"1970-01-01T00:00:00.{ms:03}Z"


def evidence_of_registers():
    """Two commands ask for one name. Of two dated deposits, the second comes too late."""
    evidence = sound_evidence()
    opening = {"type": "create_account", "account": {"name": "ada", "policy": "no_overdraft"}}
    dated, named = deposit("", 1, 5) | {"effective_at": at(500)}, {"account": "7", "name": "ada"}
    deltas = [{"account": "1", "amount": "5"}, {"account": "99", "amount": "-5"}]
    moved = {"type": "transfer_committed", "transfer_id": "t", "deltas": deltas, "effective_at": at(500)}
    closings = [{"type": "close_period", "before": at(ms)} for ms in (500, 600)]
    story = [
        (opening, named, named | {"type": "account_created"}),
        (closings[0], {}, closings[0] | {"type": "period_closed"}),
        (dated, {"transfer_id": "t"}, moved),
        (closings[1], {}, closings[1] | {"type": "period_closed"}),
        (opening, {"status": "rejected", "error": {"code": "account_already_exists"}}, None),
        (dated, {"status": "rejected", "error": {"code": "period_closed"}}, None),
    ]
    for step, (command, told, event) in enumerate(story):
        own = {"command_id": f"c{step}"}
        evidence.commands[f"c{step}"], evidence.records[1, step] = command | own, f"c{step}"
        receipt = {"status": "committed", "duplicate": False, "partition": 1, "offset": step}
        evidence.receipts.append(receipt | own | told)
        evidence.events[0] += [{"seq": 8 + step, "timestamp": 1000} | own | event] if event else []
    evidence.balances = {1: 55, 99: -55}
    return evidence


def edit_event(seq, **fields):
    return lambda evidence: evidence.events[0][seq - 1].update(fields)


REGISTER_DAMAGE = {
    "was given 2 times": repeat_event(8),
    "no other command had opened": edit_event(8, name="ben"),
    "does not give its name to": edit_event(8, account="8"),
    "time falls": edit_event(9, timestamp=999),
    "moves the closing back": edit_event(11, before=at(400)),
    "lands behind a closing": edit_event(9, before=at(501)),
    "at another time": edit_event(10, effective_at=at(501)),
    "a period that is open": lambda evidence: evidence.commands["c5"].update(effective_at=at(600)),
    "no closing in the log": edit_event(11, before=at(601)),
}


@pytest.mark.parametrize("complaint", REGISTER_DAMAGE)
def test_damage_to_names_and_times_is_found(complaint):
    evidence = evidence_of_registers()
    assert evidence.faults() == []

    REGISTER_DAMAGE[complaint](evidence)

    assert any(complaint in fault for fault in evidence.faults())


def test_sound_evidence_shows_no_fault():
    assert sound_evidence().faults() == []


@pytest.mark.parametrize("complaint", DAMAGE)
def test_damage_is_found(complaint):
    evidence = sound_evidence()

    DAMAGE[complaint](evidence)

    assert any(complaint in fault for fault in evidence.faults())

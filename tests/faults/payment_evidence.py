"""What receipts and events must show of holds and refunds, whatever raced."""

from collections import Counter, defaultdict

_ENDINGS = {"hold_captured": "captured", "hold_voided": "voided", "hold_expired": "expired"}
JUDGED_CODES = {*_ENDINGS, "hold_exceeded", "refund_exceeded", "transfer_refunded"}


def _answers(evidence, *kinds):
    receipts = {receipt["command_id"]: receipt for receipt in evidence.receipts}
    return [
        (evidence.commands[id], each)
        for id, each in receipts.items()
        if evidence.commands[id]["type"] in kinds
    ]


def faults_of_holds(evidence):
    left, endings, logged = Counter(), {}, Counter()
    for event in evidence.log:
        if (hold := event.get("hold")) is None:
            continue
        if hold in endings:
            yield f"hold {hold} has event {event['seq']} after it was {endings[hold]}"
        logged[hold, event["type"]] += 1
        left[hold] += (change := sum(int(each["amount"]) for each in event["held_deltas"]))
        if left[hold] < 0 or any(int(each["amount"]) < change for each in event.get("deltas", ())):
            yield f"event {event['seq']} takes more than hold {hold} had"
        if not left[hold]:
            endings[hold] = _ENDINGS.get(event["type"], "captured")
    told = Counter()
    types = {
        "hold": "hold_placed",
        "capture": "transfer_committed",
        "adjust_hold": "hold_adjusted",
        "void": "hold_voided",
    }
    for command, receipt in _answers(evidence, *types):
        hold, code = command.get("hold", command["command_id"]), receipt.get("error", {}).get("code")
        if code is None:
            told[hold, types[command["type"]]] += 1
        elif code in _ENDINGS and endings.get(hold) != _ENDINGS[code]:
            yield f"{command['command_id']} was told {code}, but the hold is {endings.get(hold, 'open')}"
        elif code == "period_closed":  # `faults_of_times` judges it
            continue
        elif command["type"] == "capture" and code not in _ENDINGS and not _asks_too_much(command, receipt):
            yield f"{command['command_id']} could not capture what was held: {receipt['error']}"
    if told != Counter({key: count for key, count in logged.items() if key[1] != "hold_expired"}):
        yield "the holds' events are not those that the receipts tell of"


def faults_of_refunds(evidence):
    deltas = {
        event["transfer_id"]: {each["account"]: int(each["amount"]) for each in event["deltas"]}
        for event in evidence.log
        if "transfer_id" in event
    }
    returned, ways = defaultdict(Counter), defaultdict(set)
    answers = _answers(evidence, "refund", "reverse")
    for command, receipt in answers:
        if "error" not in receipt:
            ways[command["transfer_id"]].add(command["type"])
        if "error" not in receipt and command["type"] == "refund":
            returned[command["transfer_id"]].update(moved := deltas.get(receipt["transfer_id"], {}))
            if sum(change for change in moved.values() if change > 0) != int(command["amount"]):
                yield f"{command['command_id']} returned another amount than it asked for"
    for paid, back in returned.items():
        if len(ways[paid]) > 1:
            yield f"transfer {paid} was both reversed and refunded"
        for account, change in back.items():
            if not min(0, -(gain := deltas[paid].get(account, 0))) <= change <= max(0, -gain):
                yield f"the refunds of transfer {paid} pass what it paid to account {account}"
    for command, receipt in answers:
        code = receipt.get("error", {}).get("code")
        if code == "transfer_refunded" and command["transfer_id"] not in returned:
            yield f"{command['command_id']} was refused for a refund that was never made"
        if code == "refund_exceeded" and not _asks_too_much(command, receipt):
            yield f"{command['command_id']} was refused though enough remained"


def _asks_too_much(command, receipt):
    return int(command.get("amount", 0)) > int(receipt["error"].get("remaining", command.get("amount", 0)))

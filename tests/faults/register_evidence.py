"""What receipts and events must show of names, dates and closings, whatever raced."""

import json
import re
from collections import Counter
from datetime import datetime

JUDGED_CODES = {"account_already_exists", "period_closed"}


def by_id(command):
    """The traffic gives account 7 the name `customers:7`, and spells it either way in a movement."""
    return json.loads(re.sub(r'("(?:from|to)": ")customers:', r"\1", json.dumps(command)))


def unix_ms(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)


def faults_of_names(evidence):
    created = [event for event in evidence.log if event["type"] == "account_created" and "name" in event]
    for name, count in Counter(event["name"] for event in created).items():
        if count > 1:
            yield f"the name {name} was given {count} times"
    owners = {event["name"]: (event["account"], event["command_id"]) for event in created}
    for receipt in evidence.receipts:
        command = evidence.commands[receipt["command_id"]]
        name = command["account"].get("name") if command["type"] == "create_account" else None
        account, maker = owners.get(name, (None, None))
        if _code(receipt) == "account_already_exists":
            if maker in (None, command["command_id"]):
                yield f"{command['command_id']} was refused for an account that no other command had opened"
        elif name and (receipt.get("account"), receipt["command_id"]) != (account, maker):
            yield f"{command['command_id']} was told of an account that the log does not give its name to"


def faults_of_times(evidence):
    recorded, closings = 0, [0]
    for event in evidence.log:
        if event["timestamp"] < recorded:
            yield f"the recorded time falls at event {event['seq']}"
        recorded = event["timestamp"]
        if event["type"] == "period_closed":
            if unix_ms(event["before"]) <= closings[-1]:
                yield f"event {event['seq']} moves the closing back"
            closings.append(unix_ms(event["before"]))
        elif event["type"] == "transfer_committed":
            effective = unix_ms(event["effective_at"]) if "effective_at" in event else recorded
            asked = evidence.commands.get(event.get("command_id"), {}).get("effective_at")
            if effective != (unix_ms(asked) if asked else recorded):
                yield f"event {event['seq']} takes effect at another time than its command gave"
            if effective < closings[-1]:
                yield f"event {event['seq']} lands behind a closing"
    for receipt in evidence.receipts:
        command = evidence.commands[receipt["command_id"]]
        moment = command.get("effective_at") or command.get("before")
        if _code(receipt) == "period_closed":
            if moment is None or unix_ms(moment) >= closings[-1]:
                yield f"{command['command_id']} was refused for a period that is open"
        elif command["type"] == "close_period" and unix_ms(moment) not in closings:
            yield f"{command['command_id']} has a receipt, and no closing in the log"


def _code(receipt):
    return receipt.get("error", {}).get("code")

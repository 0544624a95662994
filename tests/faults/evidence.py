"""What an outsider can gather after a run, and every way in which it could show a broken promise."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass

from kuatia_stream.audit import audit
from kuatia_stream.store.postgres import PostgresStore

_RESERVED = "SELECT count(*) FROM kuatia.postings WHERE reservation IS NOT NULL AND NOT spent"


@dataclass
class Evidence:
    commands: dict
    """By id, as the producer made them."""
    records: dict
    """The id of the command at each partition and offset."""
    receipts: list
    events: dict
    """For each partition, in the order in which they are read."""
    balances: dict
    reserved_postings: int
    audit_faults: tuple

    @classmethod
    async def gather(cls, deployment, commands):
        await deployment.wait_until_idle()
        topics = deployment.topics
        records = {
            (record.partition, record.offset): json.loads(record.value)["command_id"]
            for record in await deployment.read(topics.commands)
        }
        events = defaultdict(list)
        for record in await deployment.read(topics.events):
            events[record.partition].append(json.loads(record.value))
        async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
            report = await audit(store)
        ((reserved,),) = await deployment.query(_RESERVED)
        receipts = await deployment.read_json(topics.receipts)
        return cls(commands, records, receipts, events, await deployment.balances(), reserved, report.faults)

    @property
    def log(self):
        return sorted((event for events in self.events.values() for event in events), key=lambda e: e["seq"])

    def faults(self):
        """Empty if every promise was kept."""
        found = [*self._of_receipts(), *self._of_the_log(), *self._of_effects(), *self._of_balances()]
        if self.reserved_postings:
            found.append(f"{self.reserved_postings} postings are still reserved")
        return found + [f"audit: {fault}" for fault in self.audit_faults]

    def _of_receipts(self):
        answered = {
            (receipt["partition"], receipt["offset"]): receipt["command_id"] for receipt in self.receipts
        }
        for place, command_id in self.records.items() - answered.items():
            yield f"the record of {command_id} at {place} has no receipt"
        copies = defaultdict(list)
        for receipt in self.receipts:
            copies[receipt["command_id"]].append(receipt)
        for command_id in self.commands:
            outcomes = {
                json.dumps([r["status"], r.get("transfer_id"), r.get("error")]) for r in copies[command_id]
            }
            if len(outcomes) != 1:
                yield f"{command_id} has {len(outcomes)} outcomes: {outcomes}"
            if sum(not receipt["duplicate"] for receipt in copies[command_id]) > 1:
                yield f"{command_id} was decided more than once"
        for receipt in self.receipts:
            if receipt["status"] == "rejected" and not _is_truly_short(receipt["error"]):
                yield f"{receipt['command_id']} was rejected without reason: {receipt['error']}"

    def _of_the_log(self):
        seqs = [event["seq"] for event in self.log]
        if seqs != list(range(1, len(seqs) + 1)):
            repeated = [seq for seq, count in Counter(seqs).items() if count > 1]
            missing = sorted(set(range(1, max(seqs))) - set(seqs))
            yield f"events are not there exactly once: repeated {repeated[:5]}, missing {missing[:5]}"
        for partition, events in self.events.items():
            if events != sorted(events, key=lambda event: event["seq"]):
                yield f"seq does not rise in partition {partition}"

    def _of_effects(self):
        promised = {
            receipt["transfer_id"]: _deltas_of(self.commands[receipt["command_id"]])
            for receipt in self.receipts
            if "transfer_id" in receipt
        }
        for event in self.log:
            if event["type"] == "transfer_committed":
                deltas = {int(delta["account"]): int(delta["amount"]) for delta in event["deltas"]}
                if promised.pop(event["transfer_id"], None) != deltas:
                    yield f"event {event['seq']} moves money that no receipt accounts for"
        for transfer_id in promised:
            yield f"transfer {transfer_id} has a receipt and no event"

    def _of_balances(self):
        policies = {
            int(c["account"]["id"]): c["account"]["policy"] for c in self.commands.values() if "account" in c
        }
        balances = defaultdict(int)
        for event in self.log:
            for delta in event.get("deltas", ()):
                account = int(delta["account"])
                balances[account] += int(delta["amount"])
                if balances[account] < 0 and policies[account] == "no_overdraft":
                    yield f"event {event['seq']} overdraws account {account}"
        if balances != self.balances:
            yield "the events do not add up to the stored balances"


def _is_truly_short(error):
    return error["code"] == "insufficient_funds" and int(error["available"]) < int(error["requested"])


def _deltas_of(command):
    (movement,) = command["movements"]
    amount = int(movement["amount"])
    return {int(movement.get("from") or movement["external"]): -amount, int(movement["to"]): amount}

"""What an outsider can gather after a run, and every way in which it could show a broken promise."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from unittest.mock import ANY

from kuatia_stream.audit import audit
from kuatia_stream.store.postgres import PostgresStore
from tests.faults import payment_evidence, register_evidence
from tests.faults.checkpoint_evidence import Published, gather_checkpoints
from tests.faults.payment_evidence import faults_of_holds, faults_of_refunds
from tests.faults.register_evidence import by_id, faults_of_names, faults_of_times
from tests.payments.model import by_largest_remainder

_JUDGED_CODES = payment_evidence.JUDGED_CODES | register_evidence.JUDGED_CODES
_RESERVED = "SELECT count(*) FROM kuatia.postings WHERE reservation IS NOT NULL AND NOT spent"
_PARTS = r"""
SELECT encode(transfer_id, 'hex'), split_part(key, E'\x1f', 1) FROM kuatia.outcomes
WHERE transfer_id IS NOT NULL AND strpos(key, E'\x1f') > 1
"""


@dataclass
class Evidence:
    commands: dict
    """By id, as the producer made them, but with ids for the names in their movements."""
    records: dict
    """The id of the command at each partition and offset."""
    receipts: list
    events: dict
    """For each partition, in the order in which they are read."""
    balances: dict
    reserved_postings: int
    audit_faults: tuple
    parts: dict = field(default_factory=dict)
    """The command of each transfer that was a step of one. No receipt names the steps that were undone."""
    published: Published | None = None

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
        balances, parts = await deployment.balances(), dict(await deployment.query(_PARTS))
        commands = {command_id: by_id(command) for command_id, command in commands.items()}
        published = await gather_checkpoints(deployment) if deployment.settings.signing_key_file else None
        return cls(commands, records, receipts, events, balances, reserved, report.faults, parts, published)

    @property
    def log(self):
        return sorted((event for events in self.events.values() for event in events), key=lambda e: e["seq"])

    def faults(self):
        """Empty if every promise was kept."""
        found = [*self._of_receipts(), *self._of_the_log(), *self._of_effects(), *self._of_balances()]
        found += [
            *faults_of_holds(self),
            *faults_of_refunds(self),
            *faults_of_names(self),
            *faults_of_times(self),
        ]
        if self.published:
            found += self.published.faults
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
                json.dumps([r["status"], _transfers_of(r), r.get("amount"), r.get("error")])
                for r in copies[command_id]
            }
            if len(outcomes) != 1:
                yield f"{command_id} has {len(outcomes)} outcomes: {outcomes}"
            if sum(not receipt["duplicate"] for receipt in copies[command_id]) > 1:
                yield f"{command_id} was decided more than once"
        for receipt in self.receipts:
            if receipt["status"] == "rejected" and not _has_reason(receipt["error"]):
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
        promised = self._promised()
        failed = {r["command_id"] for r in self.receipts if r["status"] == "rejected"}
        undone = {command_id: Counter() for command_id in failed if "steps" in self.commands[command_id]}
        for event in self.log:
            if event["type"] == "transfer_committed":
                deltas = {int(delta["account"]): int(delta["amount"]) for delta in event["deltas"]}
                saga = self.parts.get(event["transfer_id"])
                if saga in undone and event["transfer_id"] not in promised:
                    undone[saga].update(deltas)
                elif promised.pop(event["transfer_id"], {}) != deltas:
                    yield f"event {event['seq']} moves money that no receipt accounts for"
        for transfer_id in promised:
            yield f"transfer {transfer_id} has a receipt and no event"
        for saga, net in undone.items():
            if any(net.values()):
                yield f"{saga} failed and was not undone: {dict(net)}"

    def _promised(self):
        """The deltas of each transfer that a receipt names."""
        promised, refunded = {}, {}
        for receipt in self.receipts:
            command = self.commands[receipt["command_id"]]
            if command["type"] == "reverse":
                refunded |= dict.fromkeys(_transfers_of(receipt), command["transfer_id"])
            elif command["type"] in ("capture", "refund", "sweep"):
                promised |= self._paid(command, receipt)
            elif transfers := _transfers_of(receipt):
                movements = command.get("movements") or command["steps"]
                if receipt["status"] == "rejected":  # the first steps could not be undone
                    movements = movements[: len(transfers)]
                promised |= zip(transfers, map(_deltas_of, movements), strict=True)
        for refund, original in refunded.items():
            promised[refund] = {account: -amount for account, amount in promised[original].items()}
        return promised

    def _paid(self, command, receipt):
        if command["type"] == "refund":  # `faults_of_refunds` judges its deltas
            return dict.fromkeys(_transfers_of(receipt), ANY)
        [route] = self.commands[command["hold"]]["movements"] if "hold" in command else [command]
        return {each: _deltas_of(route | {"amount": receipt["amount"]}) for each in _transfers_of(receipt)}

    def _of_balances(self):
        policies = {
            int(account): c["account"]["policy"]
            for r in self.receipts
            if (c := self.commands[r["command_id"]])["type"] == "create_account"
            and (account := c["account"].get("id") or r.get("account"))
        }
        balances, held = defaultdict(int), Counter()
        for event in self.log:
            held.update({int(each["account"]): int(each["amount"]) for each in event.get("held_deltas", ())})
            for delta in event.get("deltas", ()):
                balances[int(delta["account"])] += int(delta["amount"])
            for account in {
                int(each["account"]) for each in (*event.get("deltas", ()), *event.get("held_deltas", ()))
            }:
                if balances[account] < held[account] and policies[account] == "no_overdraft":
                    yield f"event {event['seq']} overdraws account {account}"
        if balances != self.balances:
            yield "the events do not add up to the stored balances"


def _transfers_of(receipt):
    if "transfer_id" in receipt:
        return [receipt["transfer_id"]]
    return receipt.get("transfer_ids") or receipt.get("error", {}).get("transfer_ids", [])


def _has_reason(error):
    if error["code"] == "compensation_failed":  # another command spent what a step had delivered
        return _has_reason(error["original"]) and _has_reason(error["compensation"])
    is_short = error["code"] == "insufficient_funds" and int(error["available"]) < int(error["requested"])
    return is_short or error["code"] in _JUDGED_CODES


def _deltas_of(movement):
    amount = int(movement["amount"])
    if shares := movement.get("shares"):
        parts = zip(shares, by_largest_remainder(amount, [share["weight"] for share in shares]), strict=True)
        return {int(movement["from"]): -amount} | {int(share["to"]): part for share, part in parts if part}
    return {int(movement.get("from") or movement["external"]): -amount, int(movement["to"]): amount}

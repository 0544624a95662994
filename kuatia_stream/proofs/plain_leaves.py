"""A short cut for the commonest leaf: one outcome and one transfer, with nothing else to tell.

It gives the very bytes that rows.py and leaves.py would, in a third of the time. Tests hold it to that.
"""

from collections import Counter
from collections.abc import Sequence
from hashlib import sha256
from json.encoder import encode_basestring as quoted
from operator import itemgetter
from typing import TypeAlias

from kuatia_core.planning.keys import SEPARATOR
from kuatia_stream.proofs.labels import Labels
from kuatia_stream.proofs.leaves import Leaf, opening_of
from kuatia_stream.proofs.rows import BatchRows, are_deltas, find_deltas

Plain: TypeAlias = tuple[int, str, bytes, bytes, list[tuple[str, str, str]]]
"""Its event's `seq`, the command's id, the fingerprint, the transfer's id and the deltas."""


def split_plain(batch: BatchRows) -> tuple[list[Plain], BatchRows]:
    """The plain commands, and the batch without their rows."""
    outcomes = {outcome[0]: outcome for outcome in batch.outcomes}
    parts = [outcome for key, outcome in outcomes.items() if SEPARATOR in key]
    entangled = {key.partition(SEPARATOR)[0] for key, *_ in parts}
    entangled.update(name for name, count in Counter(map(itemgetter(3), batch.events)).items() if count > 1)
    entangled.update(key for key, *_ in parts)
    marked = {transfer_id for _, _, transfer_id, _ in parts} | {None}
    plain, others = [], []
    for event in batch.events:
        seq, time, kind, command_id, transfer_id, deltas, rest, held_deltas = event
        outcome = outcomes.get(command_id)
        if (
            outcome
            and outcome[2] == transfer_id
            and time is rest is held_deltas is outcome[3] is None
            and kind == "transfer_committed"
            and command_id
            and command_id not in entangled
            and transfer_id not in marked
            and are_deltas(deltas or "")
        ):
            plain.append((seq, command_id, outcomes.pop(command_id)[1], transfer_id, find_deltas(deltas)))
        else:
            others.append(event)
    return plain, batch._replace(outcomes=[*outcomes.values()], events=others)


def encode_plain(batch: BatchRows, plain: Sequence[Plain], labels: Labels) -> list[Leaf]:
    (secret, before_salt, after_salt), leaves = opening_of(batch), []
    account, asset = labels.account, labels.asset
    for seq, command_id, fingerprint, transfer_id, deltas in plain:
        salt, transfer = sha256(secret + command_id.encode()).hexdigest()[:32], transfer_id.hex()
        moved = ",".join([f'{{{account(a)},{asset(s, seq)},"amount":"{amount}"}}' for a, s, amount in deltas])
        text = (
            f'{before_salt}{salt}{after_salt},"command_id":{quoted(command_id)},'
            f'"outcomes":[{{"fingerprint":"{fingerprint.hex()}","transfer_id":"{transfer}"}}],'
            f'"events":[{{"seq":{seq},"time":{batch.recorded},"type":"transfer_committed",'
            f'"transfer_id":"{transfer}","deltas":[{moved}]}}]}}'
        )
        leaves.append((command_id, text.encode()))
    return leaves

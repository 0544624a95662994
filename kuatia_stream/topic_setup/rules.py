"""Each topic setting that matters, and what goes wrong without it, for `init`, `doctor` and workers."""

import json
from collections.abc import Iterator, Sequence
from typing import Final, Literal, NamedTuple

from kuatia_stream.topic_setup.survey import Surveyed, role_of
from kuatia_topics import BATCH_BYTES_MAX, COMMAND_BYTES_MAX, TopicDefinition, Topics
from kuatia_topics.topics import RECORD_BYTES_MAX

REPLICATION_MAX: Final = 3
BATCH_BYTES_CHOICES: Final = (BATCH_BYTES_MAX, RECORD_BYTES_MAX, 2 * COMMAND_BYTES_MAX)
"""Best first. The smallest still holds any command, receipt or event."""

_COMMANDS_KEPT_MS_MIN: Final = 24 * 60 * 60 * 1000
_IF_EXPIRED: Final = {
    "commands": "commands can be deleted before a worker or a replay has read them",
    "receipts": "`reconcile` and `replay` cannot see a receipt that has been deleted",
    "events": "a new reader or balances view cannot start from the first event",
    "dead-letters": "a refused record can be deleted before anyone has looked at it",
    "checkpoints": "the record that shows a rewritten database can be deleted",
}
_WITH_LARGE_RECORDS: Final = ("commands", "receipts", "events", "dead-letters")


class Flaw(NamedTuple):
    topic: str
    setting: str
    found: str
    wanted: tuple[str, ...]
    """Best first."""
    risk: str
    is_danger: bool
    init_will: Literal["mend", "refuse", "keep"] = "mend"
    own_command: str = ""

    def __str__(self) -> str:
        return f"{self.topic} has {self.setting}={self.found}"

    def command(self, servers: str) -> str:
        """What mends it by hand."""
        return self.own_command.replace("SERVERS", servers) or (
            f"kafka-configs.sh --bootstrap-server {servers} --alter --entity-type topics "
            f"--entity-name {self.topic} --add-config {self.setting}={self.wanted[0]}"
        )


def flaws_of(topic: Surveyed, topics: Topics, *, is_in_use: bool = True) -> list[Flaw]:
    """Once a ledger `is_in_use`, a shorter retention that was set on a topic is its operator's choice."""
    name = topic.state.name
    wanted = next(each for each in topics.definitions(1, topic.state.replication) if each.name == name)
    rules = (_cleanup(topic, wanted), _clock(topic, wanted), _durability(topic, wanted), _size(topic, wanted))
    return [*(flaw for rule in rules for flaw in rule), *_retention(topic, wanted, is_in_use)]


def too_few_replicas(topic: Surveyed, wanted: int, brokers: Sequence[int]) -> Flaw | None:
    """`init` only gives the command, since copying a large topic is for an operator to time and throttle."""
    state = topic.state
    if state.replication >= wanted:
        return None
    moves = []
    for each in state.partitions:
        turn = each.number % len(brokers)
        replicas = [*dict.fromkeys([*each.replicas, *brokers[turn:], *brokers[:turn]])]
        moves.append({"topic": state.name, "partition": each.number, "replicas": replicas[:wanted]})
    plan = json.dumps({"version": 1, "partitions": moves}, separators=(",", ":"))
    command = (
        f"echo '{plan}' > plan.json && kafka-reassign-partitions.sh --bootstrap-server SERVERS "
        "--execute --additional --reassignment-json-file plan.json"
    )
    risk = "losing one broker can stop the ledger, or lose records"
    return Flaw(
        state.name,
        "replication.factor",
        str(state.replication),
        (str(wanted),),
        risk,
        True,
        "refuse",
        command,
    )


def _differs(
    topic: Surveyed, wanted: TopicDefinition, setting: str
) -> tuple[str, str, str, tuple[str]] | None:
    found, right = topic.configs.get(setting), wanted.configs.get(setting)
    if found is None or right is None or found.value == right:
        return None
    return wanted.name, setting, found.value, (right,)


def _cleanup(topic: Surveyed, wanted: TopicDefinition) -> Iterator[Flaw]:
    if not (difference := _differs(topic, wanted, "cleanup.policy")):
        return
    if role_of(wanted.name) == "commands":
        risk = "compaction deletes all but the last command of each key, and may have done so already"
        yield Flaw(*difference, risk, True, "refuse")
    elif wanted.configs["cleanup.policy"] == "delete":
        yield Flaw(*difference, "compaction deletes all but the last record of each key", True)
    else:
        yield Flaw(*difference, "the latest value of a key is deleted once it is old", True)


def _clock(topic: Surveyed, wanted: TopicDefinition) -> Iterator[Flaw]:
    if difference := _differs(topic, wanted, "message.timestamp.type"):
        risk = "a record whose sender gave it an old timestamp is deleted at once"
        yield Flaw(*difference, risk, role_of(wanted.name) == "commands")


def _durability(topic: Surveyed, wanted: TopicDefinition) -> Iterator[Flaw]:
    if difference := _differs(topic, wanted, "unclean.leader.election.enable"):
        yield Flaw(*difference, "a replica that lacks acknowledged records can become the leader", True)
    if difference := _differs(topic, wanted, "min.insync.replicas"):
        found, replication = int(difference[2]), topic.state.replication
        if found < int(difference[3][0]):
            yield Flaw(*difference, "a record can be acknowledged while only one broker has it", True)
        elif found > replication:
            yield Flaw(*difference, f"{replication} replicas can never be that many", True)
        elif found == replication:
            yield Flaw(*difference, "one broker that is down stops the topic", False, "keep")


def _size(topic: Surveyed, wanted: TopicDefinition) -> Iterator[Flaw]:
    role, enough = role_of(wanted.name), min(int(wanted.configs["max.message.bytes"]), RECORD_BYTES_MAX)
    if role not in _WITH_LARGE_RECORDS or (found := topic.number("max.message.bytes", enough)) >= enough:
        return
    better = tuple(
        str(size) for size in BATCH_BYTES_CHOICES if found < size <= int(wanted.configs["max.message.bytes"])
    )
    is_danger = role != "commands" and found < BATCH_BYTES_CHOICES[-1]
    if is_danger or role in ("commands", "dead-letters"):
        risk = (
            "the broker can refuse a large answer, which stops a worker"
            if is_danger
            else "a large record is refused or cut"
        )
        yield Flaw(wanted.name, "max.message.bytes", str(found), better, risk, is_danger)


def _retention(topic: Surveyed, wanted: TopicDefinition, is_in_use: bool) -> Iterator[Flaw]:
    role = role_of(wanted.name)
    for setting in ("retention.ms", "retention.bytes"):
        if not (difference := _differs(topic, wanted, setting)):
            continue
        found, right = int(difference[2]), int(difference[3][0])
        if found < 0 or 0 <= right < found:
            continue
        is_chosen = topic.configs[setting].is_own
        loses_commands = role == "commands" and (
            setting == "retention.bytes" or found < _COMMANDS_KEPT_MS_MIN
        )
        is_danger = loses_commands or (role in ("events", "checkpoints") and not is_chosen)
        is_kept = is_chosen and is_in_use and not is_danger
        yield Flaw(*difference, _IF_EXPIRED[role], is_danger, "keep" if is_kept else "mend")

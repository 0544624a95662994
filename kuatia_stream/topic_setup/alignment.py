"""Brings the topics in line: creates those that are missing, and mends or refuses those that exist."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from aiokafka.admin import AIOKafkaAdminClient

from kuatia_stream.kafka.metadata import Cluster, require_topics
from kuatia_stream.settings import Settings
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres.topics import COMMANDS, TopicShape
from kuatia_stream.topic_setup import changes
from kuatia_stream.topic_setup.rules import REPLICATION_MAX, Flaw, flaws_of, too_few_replicas
from kuatia_stream.topic_setup.survey import Surveyed, all_names, role_of, survey

_DEFAULT_PARTITIONS = 12
_FOLLOWING_COMMANDS = (
    "receipts",
    "dead-letters",
    COMMANDS,
)  # in this order, so that every answer has a place


@dataclass
class Alignment:
    """`partitions` and `replication` are what was asked for, if anything."""

    settings: Settings
    admin: AIOKafkaAdminClient
    cluster: Cluster
    remembered: Mapping[str, TopicShape]
    is_in_use: bool
    """Whether these topics already belong to the ledger."""
    partitions: int | None
    replication: int | None
    partitions_claimed: int
    mended: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _refusals: list[str] = field(default_factory=list)

    async def run(self) -> dict[str, Surveyed]:
        """Raises `WiringError` with all that it cannot mend, once it has mended the rest."""
        topics = self.settings.topics
        missing = [
            each._replace(partitions=self._partitions_for(each.name))
            for name in all_names(topics)
            for each in topics.definitions(1, self._replication_for(name))
            if each.name == name and name not in self.cluster.topics
        ]
        await changes.create(self.admin, missing)
        for topic in (await self._survey()).values():
            await self._check_settings(topic)
        if not self._refusals:
            for name in sorted(self.cluster.topics, key=lambda name: name == topics.commands):
                await self._check_partitions(name)
        if self._refusals:
            raise WiringError("\n".join(self._refusals))
        return await self._survey()

    async def _survey(self) -> dict[str, Surveyed]:
        names = all_names(self.settings.topics)
        while True:  # a broker that has just heard of a topic may not know its settings yet
            found = await survey(self.admin, (await require_topics(self.admin, *names)).topics)
            if len(found) == len(names):
                return {name: found[name] for name in names}

    def _partitions_for(self, name: str) -> int:
        role, commands = role_of(name), self.cluster.topics.get(self.settings.topics.commands)
        if name in (self.settings.topics.relay_position, self.settings.topics.checkpoints):
            return 1
        if self.partitions and (role in _FOLLOWING_COMMANDS or role not in self.remembered):
            return self.partitions
        if role in self.remembered:
            return self.remembered[role].partitions
        # One partition is what a broker gives a topic that it creates by itself.
        if commands and (self.is_in_use or len(commands.partitions) > 1):
            return len(commands.partitions)
        return self.partitions_claimed or _DEFAULT_PARTITIONS

    def _replication_for(self, name: str) -> int:
        remembered, commands = (
            self.remembered.get(role_of(name)),
            self.cluster.topics.get(self.settings.topics.commands),
        )
        usual = max(min(REPLICATION_MAX, len(self.cluster.brokers)), commands.replication if commands else 1)
        return self.replication or (remembered.replication if remembered else usual)

    async def _check_settings(self, topic: Surveyed) -> None:
        name, brokers = topic.state.name, self.cluster.brokers
        flaws = flaws_of(topic, self.settings.topics, is_in_use=self.is_in_use)
        wanted = self._replication_for(name)
        if wanted > topic.state.replication and wanted > len(brokers) and self.replication:
            raise WiringError(
                f"a replication factor of {wanted} needs as many brokers, and {len(brokers)} are up"
            )
        needed = min(wanted, len(brokers)) if self.replication or not self.is_in_use else 1
        advised = self.replication or min(max(wanted, REPLICATION_MAX), len(brokers))
        if flaw := too_few_replicas(topic, needed, brokers):
            flaws.append(flaw)
        elif flaw := too_few_replicas(topic, advised, brokers):
            flaws.append(flaw._replace(init_will="keep"))
        for flaw in flaws:
            await self._deal_with(flaw, topic)

    async def _deal_with(self, flaw: Flaw, topic: Surveyed) -> None:
        why_not = ""
        if flaw.init_will == "mend":
            value, why_not = await changes.mend(self.admin, flaw, topic.state)
            if value is not None:
                self.mended.append(f"{flaw.topic}: changed {flaw.setting} from {flaw.found} to {value}")
                return
            why_not = f" Kafka refused to change it: {why_not.rstrip('.')}."
        command = flaw.command(self.settings.kafka_bootstrap_servers)
        line = f"{flaw}: {flaw.risk}.{why_not} To mend it: {command}"
        (self._refusals if flaw.is_danger and flaw.init_will != "keep" else self.warnings).append(line)

    async def _check_partitions(self, name: str) -> None:
        state, wanted, role = self.cluster.topics[name], self._partitions_for(name), role_of(name)
        found = len(state.partitions)
        if name == self.settings.topics.relay_position and found > 1:
            line = (
                f"{name} has partitions={found}, and must have 1: the balances view elects its writer by it"
            )
            servers = self.settings.kafka_bootstrap_servers
            mend = f"kafka-topics.sh --bootstrap-server {servers} --delete --topic {name}"
            if self.is_in_use:
                self.warnings.append(f"{line}. Run one view only.")
            else:
                self._refusals.append(f"{line}. To mend it: {mend}")
        if found >= wanted:
            return
        if role not in _FOLLOWING_COMMANDS:  # their readers rely on where a key is
            if self.is_in_use or await changes.has_been_written(self.settings, state):
                return
        elif (
            role == COMMANDS and not self.partitions and await changes.has_been_written(self.settings, state)
        ):
            self._refusals.append(
                f"{name} has partitions={found} rather than {wanted}, and holds commands that later "
                "ones could "
                f"overtake if it grew. To grow it: kuatia-stream init --partitions {wanted}. "
                f"To keep it: kuatia-stream init --partitions {found}"
            )
            return
        await changes.grow(self.admin, name, wanted)
        self.mended.append(f"{name}: changed partitions from {found} to {wanted}")

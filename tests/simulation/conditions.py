"""What a seed decides before its run begins. Seeds differ in kind, so that no one mix hides a fault."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conditions:
    atomic: bool
    """Whether a unit of work is a transaction, as on PostgreSQL, or can die after any primitive."""
    theme: str
    """Which race the workload leans towards."""
    money_bits: int
    huge_amounts: bool
    postings_max: int
    batch_size_max: int
    lease_ms: int
    workers: int
    callers: int
    partitions: int
    accounts: int
    assets: int
    commands: int
    rebalances: int
    crash_rate: float
    fault_rate: float
    pause_rate: float
    """These three are chances at each store call."""

    @classmethod
    def draw(cls, random):
        return cls(
            atomic=random.random() < 0.4,
            theme=random.choice(["anything", "anything", "anything", "floors", "closing", "sagas"]),
            money_bits=random.choice([64, 64, 64, 128]),
            huge_amounts=random.random() < 0.2,
            postings_max=random.choice([2, 3, 5000, 5000]),
            batch_size_max=random.choice([1, 2, 4, 8, 1000, 1000]),
            lease_ms=random.choice([0, 5, 50, 300]),
            workers=random.choice([1, 2, 2, 3, 3]),
            callers=random.choice([0, 1, 2, 2]),
            partitions=random.randint(2, 4),
            accounts=random.randint(2, 4),
            assets=random.choice([1, 1, 2]),
            commands=random.randint(8, 26),
            rebalances=random.randint(0, 4),
            crash_rate=random.choice([0, 0.005, 0.02]),
            fault_rate=random.choice([0, 0.005, 0.02]),
            pause_rate=random.choice([0, 0.01, 0.03]),
        )

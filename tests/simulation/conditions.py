"""What a seed decides before its run begins. Seeds differ in kind, so that no one mix hides a fault."""

from dataclasses import dataclass

STORES = ("primitives", "transactions", "batches")
THEMES = (
    "anything",
    "anything",
    "anything",
    "floors",
    "closing",
    "sagas",
    "undoing",
    "duels",
    "holds",
    "refunds",
    "periods",
)

# For steering a run.
CROWD = {"workers": 3, "callers": 2, "tasks": 4, "accounts": 2, "commands": 50, "theme": "anything"}
CALM = {"crash_rate": 0, "fault_rate": 0, "pause_rate": 0, "cancel_rate": 0, "rebalances": 0}


@dataclass(frozen=True)
class Conditions:
    store: str
    """What takes effect whole: each primitive, each unit of work, or each batch call, as on PostgreSQL."""
    theme: str
    """Which race the workload leans towards. It may also name one duel."""
    money_bits: int
    huge_amounts: bool
    postings_max: int
    batch_size_max: int
    lease_ms: int
    workers: int
    callers: int
    tasks: int
    """How many calls each caller makes at once on its one ledger."""
    cancel_rate: float
    partitions: int
    accounts: int
    assets: int
    commands: int
    rebalances: int
    labelled: bool
    """Whether commands may use names and codes."""
    clock_falls: bool
    crash_rate: float
    fault_rate: float
    pause_rate: float
    """These three are chances at each store call."""

    @classmethod
    def draw(cls, random):
        return cls(
            store=random.choices(STORES, [4, 1, 4])[0],
            theme=random.choice(THEMES),
            money_bits=random.choice([64, 64, 64, 128]),
            huge_amounts=random.random() < 0.2,
            postings_max=random.choice([2, 3, 5000, 5000]),
            batch_size_max=random.choice([1, 2, 4, 8, 1000, 1000]),
            lease_ms=random.choice([0, 5, 50, 300]),
            workers=random.choice([1, 2, 2, 3, 3]),
            callers=random.choice([0, 1, 2, 2]),
            tasks=random.choice([1, 2, 4]),
            cancel_rate=random.choice([0, 0.1, 0.3]),
            partitions=random.randint(2, 4),
            accounts=random.randint(2, 4),
            assets=random.choice([1, 1, 2]),
            commands=random.randint(8, 26),
            rebalances=random.randint(0, 4),
            crash_rate=random.choice([0, 0.005, 0.02]),
            fault_rate=random.choice([0, 0.005, 0.02]),
            pause_rate=random.choice([0, 0.01, 0.03]),
            labelled=random.random() < 0.4,
            clock_falls=random.random() < 0.3,
        )

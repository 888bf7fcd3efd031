"""The evaluation: a cost, an interval and the method that gave them."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from switch_env.scenario import Scenario

EXACT, BRACKET, SIMULATED = "exact", "bracket", "simulate"


@dataclass(frozen=True)
class Packets:
    """What a simulation saw of packets. Delays are in slots; a packet served at its first chance has delay 1."""

    mean_delay: float | None
    delay_p50: int | None
    delay_p99: int | None
    throughput: float | None  # departures / arrivals


@dataclass(frozen=True)
class Comparison:
    """A policy's cost less the best baseline's on the same arrivals, with a paired 95% interval."""

    baseline: str
    difference: float
    difference_low: float
    difference_high: float


@dataclass(frozen=True)
class Evaluation:
    """A policy's cost on a scenario.

    Attributes:
        cost: discounted from the start state, or per slot in the long run. None where the policy is unstable.
        low, high: the interval around it.
        method: "exact" (the interval is within the tolerance), "bracket" (the same computation, but a limit left the
            interval wider) or "simulate" (the interval is a 95% one).
        note: how the figure was obtained, in a sentence.
        gap_percent: `100 · (cost / optimum − 1)`. None where no oracle applies.
        stable: under the average criterion, whether the queues stay bounded.
        packets: delays and throughput, from a simulation. Its fields are attributes of the evaluation too.
        comparison: from `compare`, where no oracle applies.
    """

    policy: str
    scenario: Scenario = field(repr=False)
    criterion: str
    cost: float | None
    low: float | None
    high: float | None
    method: str
    note: str
    gap_percent: float | None = None
    stable: bool | None = None
    packets: Packets | None = None
    comparison: Comparison | None = None
    samples: tuple[float, ...] = field(default=(), repr=False)  # episode costs or batch means, for pairing

    def __getattr__(self, name: str) -> Any:
        if name in {item.name for item in fields(Packets)}:
            return getattr(self.packets, name, None)
        raise AttributeError(f"Evaluation has no attribute {name!r}")

    def to_dict(self) -> dict[str, Any]:
        """The row that tables, JSON and the report show."""
        row = {key: getattr(self, key) for key in ("policy", "cost", "low", "high", "method", "gap_percent")}
        if self.stable is not None:
            row["stable"] = self.stable
        for part in (self.packets, self.comparison):
            row |= asdict(part) if part else {}
        return row | {"note": self.note}

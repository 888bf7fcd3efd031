"""The evaluation: a cost, an interval and the method that gave them."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

from switch_env.scenario import Scenario
from switch_env.support import SwitchError, unknown

# Methods
EXACT = "exact"
BRACKET = "bracket"
SIMULATED = "simulate"
OVERLOADED = "overloaded"  # the method of a long-run cost that no policy can keep finite

# Criteria
DISCOUNTED = "discounted"
AVERAGE = "average"
TOLERANCES = {DISCOUNTED: 1e-5, AVERAGE: 1e-3}  # the default relative width of an exact interval

_PRINTS_AS_ALWAYS = 0.995  # a probability above this rounds to 100%
_PRINTS_WHOLE = 9.95  # a percentage from which two digits need no decimal point


def check_criterion(criterion: str, scenario: Scenario) -> None:
    """Refuse an unknown criterion, and a long-run average that no policy can keep finite."""
    if criterion not in TOLERANCES:
        raise unknown("criterion", criterion, TOLERANCES)
    if criterion == AVERAGE and scenario.overloaded:
        raise SwitchError(
            f"The average cost is infinite under every policy: {scenario.busiest_port} has load {scenario.load:g}. "
            "Bring every port's load below 1, or use the discounted criterion."
        )


@dataclass(frozen=True)
class StateRegret:
    """One state's part of the excess cost."""

    queues: tuple[int, ...]
    region: str
    action: str  # the wrong action that the policy takes there
    probability: float  # … and how often
    regret: float
    share_percent: float
    schedule: tuple[int, ...] = ()  # that action, as each input's output
    best: tuple[int, ...] = ()  # … and an optimal one
    mode: str = ""  # the state's circuit, wait and phase in words, where the switch has them

    def __str__(self) -> str:
        often = "" if self.probability > _PRINTS_AS_ALWAYS else f" {self.probability:.0%} of the time"
        state = ",".join(map(str, self.queues))
        share = f"{self.share_percent:.0f}" if self.share_percent >= _PRINTS_WHOLE else f"{self.share_percent:.2g}"
        acts = f"with {self.mode}, it chooses" if self.mode else "it serves"
        return f"at ({state}) {acts} {self.action}{often}, and that is {share}% of its gap"


@dataclass(frozen=True)
class Regret:
    """A policy's excess cost `total = J_π − J*`, summed `by_region`, with the ten costliest `states`."""

    total: float
    by_region: dict[str, float]
    states: tuple[StateRegret, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return asdict(self)


@dataclass(frozen=True)
class Packets:
    """What a simulation saw of packets. Delays are in slots; a packet served at its first chance has delay 1."""

    mean_delay: float | None
    delay_p50: int | None
    delay_p99: int | None
    throughput: float | None  # departures / arrivals
    mean_delay_low: float | None = None  # its 95% interval in the long run, from the cost's batches
    mean_delay_high: float | None = None


@dataclass(frozen=True)
class Comparison:
    """A policy's cost less the best baseline's on the same arrivals, with a paired 95% interval."""

    baseline: str
    difference: float
    difference_low: float
    difference_high: float


class AnyStart(NamedTuple):
    """The worst discounted gap over every start with at most `packets`, its bounds, and that start."""

    packets: int
    gap_percent: float
    low: float
    high: float | None  # None where the other starts were only estimated
    state: tuple[int, ...]


RemarkKind = Literal["no_oracle", "gap", "any_start", "not_exact", "assumed", "unstable", "batches", "wide", "rounding"]


class Remark(NamedTuple):
    """A sentence that changes how a figure reads. Code asks for its `kind`, and only people read its `text`."""

    kind: RemarkKind
    text: str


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
        gap_low, gap_high: the interval around it, from the cost's and the optimum's.
        stable: under the average criterion, whether the queues stay bounded.
        packets: delays and throughput, from a simulation. Its fields are attributes of the evaluation too.
        comparison: from `compare`, where no oracle applies.
        guard_share: of the slots, discounted under that criterion, that a guard decided. None with no guard.
        drop_rate: with buffers, the share of the arriving packets that are dropped, discounted in the same way.
        reconfiguring: on a circuit switch, the share of the slots that changes of circuit take, discounted likewise.
        lower_bound: what no policy can cost less than, where the optimum is bracketed too loosely for a gap.
        gap_at_most_percent: for a simulated cost with no gap, the upper end of a paired 95% interval for
            `100 · (cost / bound − 1)`. It is no gap: part of it is the bound's own slack.
        bound, bound_method: that `hindsight_bound`, on the same arrivals.
        any_start, long_run: the worst gap from any start, and the long-run cost, if those were asked for.
        regret: where the excess cost arises, if that was asked for and the cost is exact.
        remarks: the sentences of `note` that tables show below the figures.

    Example:
        >>> import baselines
        >>> scenario = Scenario([0.3] * 4, costs=[1, 3, 2, 1], discount=0.9, buffer=2)
        >>> result = baselines.evaluate("c-mu", scenario)
        >>> result.method, result.low <= result.cost <= result.high
        ('exact', True)
        >>> result.note
        "The policy's values over all 81 states; the interval is a proof."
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
    regret: Regret | None = field(default=None, repr=False)
    gap_low: float | None = None
    gap_high: float | None = None
    guard_share: float | None = None
    any_start: AnyStart | None = None
    long_run: "Evaluation | None" = field(default=None, repr=False)
    drop_rate: float | None = None
    lower_bound: float | None = None
    remarks: tuple[Remark, ...] = field(default=(), repr=False)
    reconfiguring: float | None = None
    gap_at_most_percent: float | None = None
    bound: float | None = None
    bound_method: str | None = None

    def with_remark(self, kind: RemarkKind, text: str) -> "Evaluation":
        """A copy with `text` among its remarks and at the end of its note. Empty text adds nothing."""
        if not text:
            return self
        return replace(self, note=f"{self.note} {text}".lstrip(), remarks=(*self.remarks, Remark(kind, text)))

    @property
    def any_start_gap_percent(self) -> float | None:
        """The worst gap over the starts of `any_start`."""
        return self.any_start.gap_percent if self.any_start else None

    @property
    def worst_start(self) -> tuple[int, ...] | None:
        """The start that has it."""
        return self.any_start.state if self.any_start else None

    def __getattr__(self, name: str) -> Any:
        """The fields of `packets`, each None where there are none."""
        if name in {item.name for item in fields(Packets)}:
            return getattr(self.packets, name, None)
        raise AttributeError(f"Evaluation has no attribute {name!r}")

    def to_dict(self) -> dict[str, Any]:
        """The row that tables, JSON and the report show."""
        row = {key: getattr(self, key) for key in ("policy", "cost", "low", "high", "method", "gap_percent")}
        if self.gap_low is not None:
            row["gap_low"] = self.gap_low
            row["gap_high"] = self.gap_high
        for key in ("stable", "guard_share", "lower_bound", "gap_at_most_percent", "bound", "bound_method"):
            if getattr(self, key) is not None:
                row[key] = getattr(self, key)
        for key in self._share_keys():
            row[key] = getattr(self, key)
        if self.any_start:
            row["any_start"] = self.any_start.packets
            row["any_start_gap_percent"] = self.any_start.gap_percent
            row["any_start_low"] = self.any_start.low
            row["any_start_high"] = self.any_start.high
            row["worst_start"] = list(self.any_start.state)
        if self.long_run:
            for key in ("cost", "low", "high", "method", "stable", "guard_share", *self._share_keys(), "note"):
                row[f"long_run_{key}"] = getattr(self.long_run, key)
        if self.packets:
            row.update(asdict(self.packets))
        if self.comparison:
            row.update(asdict(self.comparison))
        if self.remarks:
            row["remarks"] = [remark._asdict() for remark in self.remarks]
        row["note"] = self.note
        if self.regret:
            row["regret"] = self.regret.to_dict()
        return row

    def _share_keys(self) -> list[str]:
        """Those of `drop_rate` and `reconfiguring` that its scenario has."""
        keys = []
        if self.scenario.buffer:
            keys.append("drop_rate")
        if self.scenario.reconfiguration:
            keys.append("reconfiguring")
        return keys

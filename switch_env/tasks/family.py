"""A family of tasks, and the generator that draws its instances.

The k-th random number of an instance is the SHA-256 hash of "SUITE/FAMILY/INSTANCE/k", read as a fraction. So it
depends on no library's generator. Every drawn value is rounded, which hides a platform's last bit of `pow` too.
"""

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from switch_env.scenario import Scenario, quietly
from switch_env.support import MAX_SEED, whole_number
from switch_env.tasks.task import Task, env_id, episode_slots

Range = Sequence[float]  # the lowest and the highest value
_DECIMALS = 4


@dataclass(frozen=True)
class Family:
    """Tasks of one kind, whose rates and costs are drawn anew for each instance.

    Attributes:
        tests, criterion, starts: as in `Task`.
        ports, buffer, reconfiguration: as in `Scenario`. Arrivals are Bernoulli, and the discount is the default.
        costs: the range of the costs, which are log-uniform.
        load: the range of the busiest port's load. Each rate is uniform in `spread`, and then all are scaled to it.
        stay, busy, quiet: in place of `load`, for two phases at 2×2. These are the ranges of a phase's probability of
            staying, of schedule k's rates in phase k, and of the other rates.
        shipped: the stored instances, from 0: each has the scenario's drawn keys, and the `optimum`.
    """

    suite: str
    name: str
    tests: str
    ports: int
    criterion: str = "discounted"
    starts: int | None = None
    buffer: int | None = None
    reconfiguration: int = 0
    costs: Range = (1, 10)
    spread: Range = (0.2, 1)
    load: Range = ()
    stay: Range = ()
    busy: Range = ()
    quiet: Range = ()
    shipped: Mapping[int, Mapping[str, Any]] = field(default_factory=dict, repr=False, compare=False)

    @property
    def env_id(self) -> str:
        """For `gym.make` and `gym.make_vec`, with their keyword `instance=`."""
        return env_id(self.suite, self.name)

    @property
    def episode_slots(self) -> int:
        """Where its env truncates by default."""
        return episode_slots(self.criterion)

    def for_seed(self, seed: int) -> Task:
        """The task that a seed trains on: the instance with its number."""
        instance = whole_number("instance", seed, 0, MAX_SEED)
        keys = dict(self.shipped.get(instance) or self.draw(instance))
        optimum = tuple(keys.pop("optimum", ())) or None
        with quietly():  # an overload is meant
            scenario = Scenario(
                **keys,
                buffer=self.buffer,
                reconfiguration=self.reconfiguration,
                name=f"{self.name}-{self.suite}-{instance}",
            )
        return Task(self.name, scenario, self.tests, self.criterion, self.starts, self.suite, instance, optimum)

    def draw(self, instance: int) -> dict[str, Any]:
        """An instance's costs and traffic, as keywords of `Scenario`."""
        fractions = _fractions(f"{self.suite}/{self.name}/{instance}")
        least, most = self.costs
        costs = [round(least * (most / least) ** next(fractions), _DECIMALS) for _ in range(self.ports**2)]
        traffic = self._draw_phases(fractions) if self.stay else self._draw_rates(fractions)
        return {"costs": costs} | traffic

    def _draw_phases(self, fractions: Iterator[float]) -> dict[str, Any]:
        first = _uniform(self.stay, fractions)
        second = _uniform(self.stay, fractions)
        transitions = [[first, round(1 - first, _DECIMALS)], [round(1 - second, _DECIMALS), second]]
        phases = []
        for served in ((0, 3), (1, 2)):  # the queues of straight, then of cross
            spans = [self.busy if queue in served else self.quiet for queue in range(self.ports**2)]
            phases.append([_uniform(span, fractions) for span in spans])
        return {"phases": phases, "transitions": transitions}

    def _draw_rates(self, fractions: Iterator[float]) -> dict[str, Any]:
        ports = self.ports
        rates = [_uniform(self.spread, fractions) for _ in range(ports**2)]
        rows = [rates[port * ports : (port + 1) * ports] for port in range(ports)]
        columns = [rates[port::ports] for port in range(ports)]
        scale = _uniform(self.load, fractions) / max(math.fsum(line) for line in rows + columns)
        return {"rates": [round(scale * rate, _DECIMALS) for rate in rates]}


def _fractions(label: str) -> Iterator[float]:
    """An instance's random numbers, in [0, 1)."""
    for index in itertools.count():
        digest = hashlib.sha256(f"{label}/{index}".encode()).digest()
        yield int.from_bytes(digest[:6], "big") / 2**48


def _uniform(span: Range, fractions: Iterator[float]) -> float:
    low, high = span
    return round(low + (high - low) * next(fractions), _DECIMALS)

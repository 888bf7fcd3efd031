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
        fractions, queues = _fractions(f"{self.suite}/{self.name}/{instance}"), range(self.ports**2)

        def uniform(span: Range) -> float:
            return round(span[0] + (span[1] - span[0]) * next(fractions), _DECIMALS)

        least, most = self.costs
        costs = [round(least * (most / least) ** next(fractions), _DECIMALS) for _ in queues]
        if self.stay:
            first, second = uniform(self.stay), uniform(self.stay)
            transitions = [[first, round(1 - first, _DECIMALS)], [round(1 - second, _DECIMALS), second]]
            served = [(0, 3), (1, 2)]  # the queues of each schedule
            phases = [[uniform(self.busy if queue in own else self.quiet) for queue in queues] for own in served]
            return {"costs": costs, "phases": phases, "transitions": transitions}
        rates, size = [uniform(self.spread) for _ in queues], self.ports
        lines = [line for port in range(size) for line in (rates[port * size : (port + 1) * size], rates[port::size])]
        scale = uniform(self.load) / max(map(math.fsum, lines))
        return {"costs": costs, "rates": [round(scale * rate, _DECIMALS) for rate in rates]}


def _fractions(label: str) -> Iterator[float]:
    for index in itertools.count():
        yield int.from_bytes(hashlib.sha256(f"{label}/{index}".encode()).digest()[:6], "big") / 2**48

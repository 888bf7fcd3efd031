"""How long a switch and its traffic remember their past, and so whether a long run can show the long-run cost."""

import math

import numpy as np

from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints
from switch_env.traffic import burst_length, stationary_law

_RELAXATIONS = 50  # time scales after which a start is forgotten, with a wide margin
_BATCH_MEMORIES = 8  # time scales in a batch; its variance is then about an eighth short of a long batch's
_FEWEST_VISITS = 10  # to the rarest state of the traffic, for its cost to show in an interval
_NEVER = 1e-12  # a probability that counts as 0


def relaxation_time(scenario: Scenario) -> float:
    """The slots that a switch takes to forget its past: its queues at the mean load, and its phases."""
    return _RELAXATIONS * max(_queue_memory(scenario, scenario.load), _phase_memory(scenario))


def settling_time(scenario: Scenario) -> float:
    """The slots that the queues take to settle while the traffic stays in its heaviest phase or bursts."""
    return _RELAXATIONS * _queue_memory(scenario, _peak_load(scenario))


def shortest_batch(scenario: Scenario) -> float:
    """The slots that a batch needs, for the traffic's phases or bursts to leave it independent of the next."""
    memory = _traffic_memory(scenario)
    if memory <= 1:
        return 0.0
    if not scenario.buffer and scenario.load < 1 <= _peak_load(scenario):
        memory /= (1 - scenario.load) ** 2  # the backlog of one phase or burst outlives it
    return _BATCH_MEMORIES * memory


def slots_for_rare_traffic(scenario: Scenario, runs: int) -> float:
    """The slots in which `runs` runs meet the rarest phase, or a burst, often enough."""
    if scenario.transitions:
        law = _phase_law(scenario)
        share = float(law[law > _NEVER].min())
    elif _traffic_memory(scenario) > 1 and np.any(scenario.rates):
        share = min(float(np.sum(scenario.rates)), 1.0)
    else:
        return 0.0
    return (_FEWEST_VISITS / share - runs) * 2 * _traffic_memory(scenario)


def stationary_phases(scenario: Scenario, runs: int) -> Ints | None:
    """A first phase for each run, shape (runs,), in the shares of the long run. Bursts always begin in theirs."""
    if not scenario.transitions:
        return None
    return np.searchsorted(_phase_law(scenario).cumsum(), (np.arange(runs) + 0.5) / runs)


def _peak_load(scenario: Scenario) -> float:
    """The busiest port's load in the heaviest phase, or while every input bursts to one output."""
    if (burst_length(scenario.arrivals) or 1) > 1:
        return scenario.ports
    rates = scenario.rate_matrices
    return float(max(rates.sum(axis=1).max(), rates.sum(axis=2).max()))


def _queue_memory(scenario: Scenario, load: float) -> float:
    """A port's time scale: 1 / (1 − load)², or its buffers' size squared. A reconfiguration delay lengthens it."""
    room = scenario.ports * max(scenario.buffer) if scenario.buffer else math.inf
    return min(1 / max(1 - load, 1e-9), room) ** 2 * (1 + scenario.reconfiguration)


def _phase_memory(scenario: Scenario) -> float:
    """The phases' time scale, which is one over their spectral gap; 1 with no phases."""
    slower_modes = np.sort(np.linalg.eigvals(np.array(scenario.transitions or [[1.0]])).real)[:-1]
    return 1 / max(1 - float(slower_modes.max(initial=0)), _NEVER)


def _traffic_memory(scenario: Scenario) -> float:
    return max(_phase_memory(scenario), burst_length(scenario.arrivals) or 1.0)


def _phase_law(scenario: Scenario) -> Floats:
    return stationary_law(np.array(scenario.transitions))

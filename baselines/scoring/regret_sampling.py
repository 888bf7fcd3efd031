"""A quick estimate of a policy's discounted cost: the optimum plus its simulated regret.

Only mistakes add noise to it, so a few short episodes measure a gap of 0.1% that plain costs could not in millions of
slots. It needs the oracle's advantages, and so falls back on plain costs where the queues leave the oracle's box.
"""

import math
from threading import Event

import numpy as np

from baselines.evaluation import DISCOUNTED, SIMULATED, Evaluation, Regret
from baselines.oracle import Solution, regions_of
from baselines.policy import Policy
from baselines.scoring.regret_split import advantages
from baselines.simulation import Simulator, evaluation_streams, mean_interval
from switch_env.model import PermutationActions, modes_of
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints
from switch_env.traffic import compile_traffic

_EPISODES = 96  # few, since a monitor makes this estimate many times in a run
_FINAL_DISCOUNT = 0.01  # an episode ends when βᵗ has fallen to this; its last slot stands for the rest
_MOST_SLOTS = 5000  # of an episode; that is enough up to β = 0.999
_MOST_OUTSIDE = 0.01  # of the discounted time spent outside the oracle's box, where its advantages are not known


def sample_cost(policy: Policy, solution: Solution) -> Evaluation:
    """The estimate, always on the same arrivals, with its regret by region where that was used."""
    scenario = solution.scenario
    beta = scenario.discount
    slots = min(math.ceil(math.log(_FINAL_DISCOUNT) / math.log(beta)) + 1, _MOST_SLOTS)
    states, schedules = _play(policy, scenario, slots)
    weights = beta ** np.arange(slots, dtype=np.float64)
    weights[-1] /= 1 - beta

    queues = states[..., : scenario.ports**2]
    outside = (queues > solution.caps).any(axis=2).mean(axis=1)  # the share of the episodes, in each slot
    if (1 - beta) * weights @ outside > _MOST_OUTSIDE:
        kind = "Cost"
        samples = weights @ (queues @ np.ravel(scenario.costs))
        regret = None
    else:
        kind = "The optimum plus regret"
        excess, regret = _sampled_regret(solution, states, schedules, weights)
        samples = solution.cost + excess
    note = f"{kind} over {_EPISODES} episodes of {slots:,} slots, extrapolated after them; 95% interval."
    cost, low, high = mean_interval(samples)
    return Evaluation(policy.name, scenario, DISCOUNTED, cost, low, high, SIMULATED, note, regret=regret)


def _play(policy: Policy, scenario: Scenario, slots: int) -> tuple[Ints, Ints]:
    """The episodes' states, shape (slots, episodes, D), and the schedules chosen in them, (slots, episodes, N)."""
    streams = evaluation_streams(0, _EPISODES)
    simulator = Simulator(policy, scenario, compile_traffic(scenario), streams, scenario.discount, False, Event())
    states = np.empty((slots, _EPISODES, modes_of(scenario).width), dtype=np.int64)
    schedules = np.empty((slots, _EPISODES, scenario.ports), dtype=np.int64)
    for slot in range(slots):
        states[slot] = simulator.rows()
        simulator.run(1)
        schedules[slot] = simulator.state.schedules
    return states, schedules


def _sampled_regret(solution: Solution, states: Ints, schedules: Ints, weights: Floats) -> tuple[Floats, Regret]:
    """Each episode's Σ weights[t] · A*(q(t), a(t)), shape (episodes,); and their mean, split by region."""
    slots, episodes, _ = states.shape
    steps = slots * episodes
    states = states.reshape(steps, -1)
    actions = PermutationActions(solution.scenario.ports).encode(schedules.reshape(steps, -1))
    lost = advantages(solution, states)[np.arange(steps), actions]
    parts = weights[:, None] * lost.reshape(slots, episodes)
    names, regions_at = regions_of(solution.scenario)
    totals = np.bincount(regions_at(states), parts.ravel(), len(names)) / episodes
    return parts.sum(axis=0), Regret(float(totals.sum()), dict(zip(names, totals.tolist(), strict=True)), ())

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
from switch_env.traffic import compile_traffic

_EPISODES = 96
_FINAL_DISCOUNT = 0.01  # an episode ends when βᵗ has fallen to this; its last slot stands for the rest
_MOST_SLOTS = 5000
_MOST_OUTSIDE = 0.01  # of the discounted time


def sample_cost(policy: Policy, solution: Solution) -> Evaluation:
    """The estimate, always on the same arrivals, with its regret by region where that was used."""
    scenario, beta = solution.scenario, solution.scenario.discount
    slots = min(math.ceil(math.log(_FINAL_DISCOUNT) / math.log(beta)) + 1, _MOST_SLOTS)
    streams = evaluation_streams(0, _EPISODES)
    simulator = Simulator(policy, scenario, compile_traffic(scenario), streams, beta, False, Event())
    widths = modes_of(scenario).width, scenario.ports
    states, schedules = (np.empty((slots, _EPISODES, width), dtype=np.int64) for width in widths)
    for slot in range(slots):
        states[slot] = simulator.rows()
        simulator.run(1)
        schedules[slot] = simulator.state.schedules
    weights = beta ** np.arange(slots)
    weights[-1] /= 1 - beta

    regret, queues = None, states[..., : scenario.ports**2]
    if (1 - beta) * weights @ (queues > solution.caps).any(axis=2).mean(axis=1) > _MOST_OUTSIDE:
        samples, kind = weights @ (queues @ np.ravel(scenario.costs)), "Cost"
    else:
        flat, (names, regions_at) = states.reshape(slots * _EPISODES, -1), regions_of(scenario)
        actions = PermutationActions(scenario.ports).encode(schedules.reshape(len(flat), -1))
        parts = weights[:, None] * advantages(solution, flat)[np.arange(len(flat)), actions].reshape(slots, -1)
        totals = np.bincount(regions_at(flat), parts.ravel(), len(names)) / _EPISODES
        regret = Regret(float(totals.sum()), dict(zip(names, totals.tolist(), strict=True)), ())
        samples, kind = solution.cost + parts.sum(axis=0), "The optimum plus regret"
    note = f"{kind} over {_EPISODES} episodes of {slots:,} slots, extrapolated after them; 95% interval."
    return Evaluation(policy.name, scenario, DISCOUNTED, *mean_interval(samples), SIMULATED, note, regret=regret)

"""Estimate a switch's traffic from its observations, given the form of its dynamics.

A queue's arrival shows as `q' − y`, where y is its length after service. A full buffer hides its arrivals, so only
slots with y below the buffer count. That is settled before the arrival is drawn, so it does not bias the estimate.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from agents.networks import post_decision_rows
from baselines.rules import make_rule
from switch_env.model import PHASE, modes_of
from switch_env.scenario import Scenario, quietly

_PRIOR = 0.5  # added to the count of each outcome (Jeffreys' prior), so that no estimate is 0 or 1


def estimate_scenario(envs: VectorEnv[Any, Any, Any], form: Mapping[str, Any], slots: int, seed: int) -> Scenario:
    """The scenario of this `form` whose Bernoulli rates and phase moves are those seen in `slots` slots of `envs`.

    `form` has the keywords of `Scenario` without the traffic. `envs` shows raw observations, and must not reset itself.
    Adaptive MaxWeight plays meanwhile, since it keeps most buffers from filling.
    """
    rows = envs.reset(seed=seed)[0]
    size = np.size(form["costs"])
    phases = rows.shape[1] - modes_of(Scenario(np.zeros(size), **form)).width  # 0 where the traffic has none
    tables = max(phases, 1)
    arrived = np.zeros((tables, size))  # packets, by phase and queue
    visible = np.zeros((tables, size))  # slots in which that queue had room
    moves = np.zeros((tables, tables))  # from phase to phase

    def estimate() -> Scenario:
        rates = (arrived + _PRIOR) / (visible + 2 * _PRIOR)
        transitions = (moves + _PRIOR) / (moves + _PRIOR).sum(axis=1, keepdims=True)
        traffic = {"phases": rates, "transitions": transitions} if phases else {"rates": rates[0]}
        with quietly():  # an estimate may be an overload
            return Scenario(**traffic, **form, name="estimate")

    prior = estimate()
    modes = modes_of(prior)
    rule = make_rule("adaptive-max-weight", prior, "permutation")
    assert rule
    buffer = np.array(form["buffer"] or np.inf)
    for _ in range(slots):
        actions = rule.predict(rows)[0]
        left, mode = modes.split(post_decision_rows(modes, rows, actions).astype(np.int64))
        rows = envs.step(actions)[0]
        queues, next_mode = modes.split(rows.astype(np.int64))
        phase = mode[:, PHASE]
        np.add.at(arrived, phase, queues - left)
        np.add.at(visible, phase, left < buffer)
        np.add.at(moves, (phase, next_mode[:, PHASE]), 1)
    return estimate()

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
    phases = rows.shape[1] - modes_of(Scenario(np.zeros(size), **form)).width
    arrived, visible = np.zeros((2, max(phases, 1), size))
    moves = np.zeros((len(arrived), len(arrived)))

    def estimate() -> Scenario:
        rates = (arrived + _PRIOR) / (visible + 2 * _PRIOR)
        transitions = (moves + _PRIOR) / (moves + _PRIOR).sum(axis=1, keepdims=True)
        traffic = {"phases": rates, "transitions": transitions} if phases else {"rates": rates[0]}
        with quietly():  # an estimate may be an overload
            return Scenario(**traffic, **form, name="estimate")

    modes, rule = modes_of(estimate()), make_rule("adaptive-max-weight", estimate(), "permutation")
    assert rule
    for _ in range(slots):
        actions = rule.predict(rows)[0]
        left, before = modes.split(post_decision_rows(modes, rows, actions).astype(np.int64))
        rows = envs.step(actions)[0]
        queues, after = modes.split(rows.astype(np.int64))
        np.add.at(arrived, before[:, PHASE], queues - left)
        np.add.at(visible, before[:, PHASE], left < np.array(form["buffer"] or np.inf))
        np.add.at(moves, (before[:, PHASE], after[:, PHASE]), 1)
    return estimate()

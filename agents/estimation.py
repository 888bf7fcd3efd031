"""Estimate a switch's traffic from its observations, given the form of its dynamics.

A queue's arrival shows as `q' − y`, where y is its length after service. A full buffer hides its arrivals, so only
slots with y below the buffer count. That is settled before the arrival is drawn, so it does not bias the estimate.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from agents.networks import post_decision_rows
from baselines import make
from switch_env.model import PHASE, modes_of
from switch_env.scenario import Scenario, quietly

_PRIOR = 0.5  # added to the count of each outcome (Jeffreys' prior), so that no estimate is 0 or 1


class TrafficEstimator:
    """Counts the Bernoulli arrivals and the phase moves that `envs` show.

    `form` has the keywords of `Scenario` without the traffic. `envs` shows raw observations, and must not reset itself.
    Adaptive MaxWeight plays meanwhile, since it keeps most buffers from filling.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any], form: Mapping[str, Any], seed: int) -> None:
        self._envs = envs
        self._form = form
        self._rows = envs.reset(seed=seed)[0]
        self._slots = 0  # played so far
        size = np.size(form["costs"])
        self._phases = self._rows.shape[1] - modes_of(Scenario(np.zeros(size), **form)).width  # 0 with no phases
        tables = max(self._phases, 1)
        self._arrived = np.zeros((tables, size))  # packets, by phase and queue
        self._visible = np.zeros((tables, size))  # slots in which that queue had room
        self._moves = np.zeros((tables, tables))  # from phase to phase
        prior = self.scenario()
        self._modes = modes_of(prior)
        self._rule = make("adaptive-max-weight", prior, actions="permutation")

    def play_until(self, slots: int) -> None:
        """Play and count, until so many slots have been played in all."""
        modes = self._modes
        buffer = np.array(self._form["buffer"] or np.inf)
        while self._slots < slots:
            actions = self._rule.predict(self._rows)[0]
            left, mode = modes.split(post_decision_rows(modes, self._rows, actions).astype(np.int64))
            self._rows = self._envs.step(actions)[0]
            queues, next_mode = modes.split(self._rows.astype(np.int64))
            phase = mode[:, PHASE]
            np.add.at(self._arrived, phase, queues - left)
            np.add.at(self._visible, phase, left < buffer)
            np.add.at(self._moves, (phase, next_mode[:, PHASE]), 1)
            self._slots += 1

    def scenario(self) -> Scenario:
        """The scenario of this form whose traffic is that seen so far."""
        rates = (self._arrived + _PRIOR) / (self._visible + 2 * _PRIOR)
        transitions = (self._moves + _PRIOR) / (self._moves + _PRIOR).sum(axis=1, keepdims=True)
        traffic = {"phases": rates, "transitions": transitions} if self._phases else {"rates": rates[0]}
        with quietly():  # an estimate may be an overload
            return Scenario(**traffic, **self._form, name="estimate")


def estimate_scenario(envs: VectorEnv[Any, Any, Any], form: Mapping[str, Any], slots: int, seed: int) -> Scenario:
    """What a `TrafficEstimator` finds in `slots` slots."""
    estimator = TrafficEstimator(envs, form, seed)
    estimator.play_until(slots)
    return estimator.scenario()

"""Estimate a switch's traffic from its observations, given the form of its dynamics.

A queue's arrival shows as `q' − y`, where y is its length after service. A full buffer hides its arrivals, so only
slots with y below the buffer count. That is settled before the arrival is drawn, so it does not bias the estimate.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from agents.networks import post_decision_rows
from baselines import make
from switch_env.model import PHASE, modes_of
from switch_env.scenario import Scenario, quietly
from switch_env.support import Ints, Observations

_PRIOR = 0.5  # added to the count of each outcome (Jeffreys' prior), so that no estimate is 0 or 1


class TrafficEstimator:
    """Counts the Bernoulli arrivals and the phase moves in raw observations of `width` columns.

    `form` has the keywords of `Scenario` without the traffic.
    """

    def __init__(self, form: Mapping[str, Any], width: int) -> None:
        self._form = form
        size = np.size(form["costs"])
        self._phases = width - modes_of(Scenario(np.zeros(size), **form)).width  # 0 where the traffic has none
        tables = max(self._phases, 1)
        self._arrived = np.zeros((tables, size))  # packets, by phase and queue
        self._visible = np.zeros((tables, size))  # slots in which that queue had room
        self._moves = np.zeros((tables, tables))  # from phase to phase
        self._modes = modes_of(self.scenario())

    def count(self, rows: Observations, actions: Ints, following: Observations) -> None:
        """Add steps, from the observations `rows` to `following`."""
        left, mode = self._modes.split(post_decision_rows(self._modes, rows, actions).astype(np.int64))
        queues, next_mode = self._modes.split(following.astype(np.int64))
        phase = mode[:, PHASE]
        np.add.at(self._arrived, phase, queues - left)
        np.add.at(self._visible, phase, left < np.array(self._form["buffer"] or np.inf))
        np.add.at(self._moves, (phase, next_mode[:, PHASE]), 1)

    def scenario(self) -> Scenario:
        """The scenario of this form whose traffic is that seen so far."""
        rates = (self._arrived + _PRIOR) / (self._visible + 2 * _PRIOR)
        transitions = (self._moves + _PRIOR) / (self._moves + _PRIOR).sum(axis=1, keepdims=True)
        traffic = {"phases": rates, "transitions": transitions} if self._phases else {"rates": rates[0]}
        with quietly():  # an estimate may be an overload
            return Scenario(**traffic, **self._form, name="estimate")


def estimates(
    envs: VectorEnv[Any, Any, Any], form: Mapping[str, Any], stops: Sequence[int], seed: int
) -> Iterator[Scenario]:
    """The estimate after each of `stops` slots of `envs`, which show raw observations and do not reset themselves.

    Adaptive MaxWeight plays meanwhile, since it keeps most buffers from filling.
    """
    rows = envs.reset(seed=seed)[0]
    estimator = TrafficEstimator(form, rows.shape[1])
    rule = make("adaptive-max-weight", estimator.scenario(), actions="permutation")
    for first, last in pairwise([0, *stops]):
        for _ in range(first, last):
            actions = rule.predict(rows)[0]
            following = envs.step(actions)[0]
            estimator.count(rows, actions, following)
            rows = following
        yield estimator.scenario()


def estimate_scenario(envs: VectorEnv[Any, Any, Any], form: Mapping[str, Any], slots: int, seed: int) -> Scenario:
    """The one estimate after `slots` slots."""
    return next(estimates(envs, form, [slots], seed))

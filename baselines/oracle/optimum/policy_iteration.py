"""Modified policy iteration under the average criterion, from V = minus the quadratic `Potential`.

It exists for `lumping`, whose corrections hold for one policy: mixed into value iteration, they can diverge.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from baselines.oracle.bellman import Box2x2, Residual, extended, iterate, one_sweep, value_correction
from switch_env.model import Potential
from switch_env.support import Floats

# The sweeps of one round. More of any kind make fewer rounds, but spend longer on a policy that is about to change.
_GREEDY_SWEEPS = 12  # of V, by the best action
_MASS_SWEEPS = 12  # of d
_POLICY_SWEEPS = 33  # of V, by the round's policy
_PATIENCE = 6  # rounds without halving the error, before value iteration is left to do the rest
_WARM_UP_SLOTS = 10**5  # slots of mean arrivals, from which the potential learns the loads


def first_values(box: Box2x2, guess: Floats | None) -> Floats:
    """Relative values to start from: those of a smaller box where there are any, continued by the potential."""
    potential = Potential(box.scenario.costs, 1.0)
    potential.observe(np.broadcast_to(box.rates, (_WARM_UP_SLOTS, len(box.rates))))
    values = np.zeros(box.shape)
    for weight, queues in zip(potential.arrays["port_weights"].ravel(), box.port_queues, strict=True):
        lines = [np.arange(size if used else 1) for used, size in zip(queues, box.shape, strict=True)]
        values -= weight * functools.reduce(np.add.outer, lines) ** 2
    if guess is not None:
        values += extended(guess - values[tuple(map(slice, guess.shape))], box.shape, "edge")
    return values


def improve(
    box: Box2x2,
    values: Floats,
    mass: Floats,
    offsets: Sequence[Floats],
    error: Callable[[Residual], float],
    target: float,
) -> int:
    """Bring `values` toward an `error` of `target`, and `mass` toward their policy's law. Returns the sweeps made."""
    rewards = np.zeros(len(box.shape))
    post_values = np.empty(box.shape)
    sweep = box.backups(values, 1.0, rewards, offsets)
    best = values.copy()  # the values with the least error so far
    least = math.inf
    sweeps = 0
    waited = 0
    while waited < _PATIENCE:
        sweep(_GREEDY_SWEEPS - 1)
        sweeps += _GREEDY_SWEEPS
        size = error(one_sweep(values, lambda count: sweep(count, post_values), np.empty(values.size)))
        if size <= target:
            return sweeps
        waited = 0 if size < least / 2 else waited + 1
        if size < least:
            least = size
            best[:] = values
        cross = box.greedy(post_values, rewards)
        box.flows(mass, cross, 1.0, clip=True)(_MASS_SWEEPS)
        follow = box.backups(values, 1.0, rewards, offsets, policy=cross)
        correct = value_correction(box, values, mass, cross)
        _, made = iterate(values, follow, error, target / 2, _POLICY_SWEEPS, up_to_constant=True, correct=correct)
        sweeps += _MASS_SWEEPS + made
    values[:] = best
    return sweeps

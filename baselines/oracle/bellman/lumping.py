"""Aggregation (lumping) for long-run iterations: corrections from the chain of the busiest ports' backlogs.

Near full load those backlogs wander for about 1 / (1 − ρ)² slots, while all else mixes in tens. So sweeps leave an
error that depends on little but them. States with the same backlogs form a *group*. The groups' chain P is small enough
to solve `(I − P) x = residual` directly, and x is spread back over the states. This only proposes tables.
"""

import functools
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from baselines.oracle.bellman.box_2x2 import Box2x2
from baselines.oracle.bellman.fixed_point import Correction
from switch_env.kernels import kernel
from switch_env.support import Floats

Groups = NDArray[np.int32]
LUMPING_BYTES = 12  # its group, and its weight there
_LONG = 64  # a box with no longer axis mixes sooner than corrections pay
_PORTS = 2  # with more, the groups' chain is too large to factorise
_BURST = 3  # packets; it takes larger bursts as more of this size, which keeps their mean and keeps it sparse
_LEAK = 1e-10  # keeps the equations regular where some groups never reach the others
_REFIT = 6  # corrections between fits, after the first few


def mixes_slowly(box: Box2x2) -> bool:
    """Whether corrections are worth their cost."""
    return max(box.caps) >= _LONG


def mass_correction(box: Box2x2, mass: Floats, cross: Floats) -> Correction | None:
    """What moves `mass` toward the stationary law of the policy `cross`; None where sweeps alone do as well."""
    return _LumpedChain(box, mass, cross).correct_mass if mixes_slowly(box) else None


def value_correction(box: Box2x2, values: Floats, mass: Floats, cross: Floats) -> Correction:
    """What moves `values` toward that policy's relative values, given a guess at its law."""
    return functools.partial(_LumpedChain(box, mass, cross).correct_values, values.reshape(-1))


class _LumpedChain:
    """The groups' chain, fitted now and then to a policy and its `mass`, which may change meanwhile."""

    def __init__(self, box: Box2x2, mass: Floats, cross: Floats) -> None:
        self._box, self._mass, self._cross, self._uses = box, mass.reshape(-1), cross, 0
        ports = box.port_queues[np.argsort(-box.port_queues @ box.rates, kind="stable")][:_PORTS]
        # A label spells the backlogs as digits, so a packet of a given queue always adds the same step to it.
        base = int(ports[-1] @ (np.array(box.shape) + [len(pmf) for pmf in box.pmfs]))
        self._steps = base ** np.arange(len(ports))[::-1] @ ports
        lines = [step * np.arange(size) for step, size in zip(self._steps, box.shape, strict=True)]
        labels = functools.reduce(np.add.outer, lines).ravel()
        self._labels = np.flatnonzero(np.bincount(labels))
        self._group_of = np.full(self._labels[-1] + 2, -1, dtype=np.int32)
        self._group_of[self._labels] = np.arange(len(self._labels))
        self._groups = self._group_of[labels]

    def correct_mass(self, before: Floats) -> None:
        """Add the mass that each group would yet gain, given that a sweep took `before` to the mass."""
        change = self._gathered(self._mass, before, weighted=False)
        change[0] = 0.0  # this equation keeps the total
        _spread(self._mass, self._groups, self._factors.solve(change, "T"), self._weights)

    def correct_values(self, values: Floats, before: Floats) -> None:
        """Add the value that each group would yet gain, relative to the first."""
        change = self._gathered(values, before, weighted=True)
        gains = self._factors.solve(change)
        gains[0] = 0.0  # this unknown is the gain per slot
        _spread(values, self._groups, gains, np.empty(0))

    def _gathered(self, after: Floats, before: Floats, weighted: bool) -> Floats:
        change = np.zeros(len(self._labels))
        if self._uses in (0, 2) or self._uses % _REFIT == _REFIT - 1:
            self._fit()
        self._uses += 1
        _gather(change, self._groups, after, before, self._weights if weighted else np.empty(0))
        return change

    def _fit(self) -> None:
        box, count = self._box, len(self._labels)
        # A group that no mass has reached is taken to keep its packets on the longest axes.
        weights = functools.reduce(np.multiply.outer, [np.geomspace(1e-8, 1e-13, size) for size in box.shape]).ravel()
        weights += np.abs(self._mass)
        weights /= np.bincount(self._groups, weights)[self._groups]
        served, probs, arrivals = box.moves(self._groups, count, weights, self._cross)
        moves: dict[int, Floats] = defaultdict(lambda: np.zeros(count))
        for queues, prob in zip(served, probs.T, strict=True):
            moves[-int(queues @ self._steps)] += prob
        for step, law in zip(self._steps.tolist(), arrivals, strict=True):
            earlier, moves = moves, defaultdict(lambda: np.zeros(count))
            law[:, 0] -= law[:, _BURST:] @ (np.arange(_BURST, law.shape[1]) / _BURST - 1)
            law[:, _BURST : _BURST + 1] = law[:, _BURST:] @ np.arange(_BURST, law.shape[1])[:, None] / _BURST
            for packets in np.flatnonzero(law[:, : _BURST + 1].any(axis=0)).tolist():
                for shift, prob in earlier.items():
                    moves[shift + packets * step] += prob * law[:, packets]
        targets = self._group_of[np.clip(np.add.outer(list(moves), self._labels), -1, len(self._group_of) - 1)]
        flows = np.array(list(moves.values())) * (targets >= 0)
        kept = (flows != 0) & (targets > 0)
        onward = sparse.csc_array((flows[kept], (kept.nonzero()[1], targets[kept])), shape=(count, count))
        # I − P fixes values only up to a constant. So the first is 0, and its column is that of the gain per slot.
        first = sparse.csc_array((np.ones(count), np.arange(count), [0, count]), shape=(count, 1))
        rest = (sparse.diags_array(flows.sum(axis=0) + _LEAK).tocsc() - onward)[:, 1:]
        self._weights, self._factors = weights, splu(sparse.hstack([first, rest], format="csc"))


@kernel
def _gather(out: Floats, groups: Groups, after: Floats, before: Floats, weights: Floats) -> None:
    for state in range(len(groups)):
        out[groups[state]] += (after[state] - before[state]) * (weights[state] if len(weights) else 1.0)


@kernel
def _spread(table: Floats, groups: Groups, amounts: Floats, weights: Floats) -> None:
    for state in range(len(groups)):
        table[state] += amounts[groups[state]] * (weights[state] if len(weights) else 1.0)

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
Moves = dict[int, Floats]  # for each change of a label, its probability in each group
LUMPING_BYTES = 12  # for each state: its group, and its weight there
_LONG = 64  # a box with no longer axis mixes sooner than corrections pay
_PORTS = 2  # with more, the groups' chain is too large to factorise
_BURST = 3  # packets; it takes larger bursts as more of this size, which keeps their mean and keeps it sparse
_LEAK = 1e-10  # keeps the equations regular where some groups never reach the others
_FIRST_FITS = (0, 2)  # the corrections that begin with a fit while the mass still moves fast
_REFIT = 6  # corrections between the later fits, each of which costs a factorisation
_PRIOR = (1e-8, 1e-13)  # factors of a state's weight at the two ends of each axis, far below any mass that matters
_UNWEIGHTED = np.empty(0)  # for `_gather` and `_spread`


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
        self._box = box
        self._mass = mass.reshape(-1)
        self._cross = cross
        self._uses = 0
        busiest_first = np.argsort(-box.port_queues @ box.rates, kind="stable")
        ports = box.port_queues[busiest_first[:_PORTS]]
        # A label spells the backlogs as digits, so a packet of a given queue always adds the same step to it.
        base = int(ports[-1] @ (np.array(box.shape) + [len(pmf) for pmf in box.pmfs]))
        self._steps = base ** np.arange(len(ports))[::-1] @ ports
        lines = [step * np.arange(size) for step, size in zip(self._steps, box.shape, strict=True)]
        labels = functools.reduce(np.add.outer, lines).ravel()
        self._labels = np.flatnonzero(np.bincount(labels))
        self._group_of = np.full(self._labels[-1] + 2, -1, dtype=np.int32)  # −1 for a label that no state has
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
        _spread(values, self._groups, gains, _UNWEIGHTED)

    def _gathered(self, after: Floats, before: Floats, weighted: bool) -> Floats:
        """Each group's sum of `after − before`, or its `weighted` mean. The chain is fitted first, if that is due."""
        change = np.zeros(len(self._labels))
        if self._uses in _FIRST_FITS or self._uses % _REFIT == _REFIT - 1:
            self._fit()
        self._uses += 1
        _gather(change, self._groups, after, before, self._weights if weighted else _UNWEIGHTED)
        return change

    def _fit(self) -> None:
        """Weigh the states of each group by the present mass, and factorise the chain that this gives."""
        # A group that no mass has reached is taken to keep its packets on the longest axes.
        priors = [np.geomspace(*_PRIOR, size) for size in self._box.shape]
        weights = functools.reduce(np.multiply.outer, priors).ravel()
        weights += np.abs(self._mass)
        weights /= np.bincount(self._groups, weights)[self._groups]
        self._weights = weights
        self._factors = splu(self._equations(self._moves()))

    def _moves(self) -> Moves:
        """One slot of the groups' chain: service, and then each queue's arrivals."""
        count = len(self._labels)
        served, probs, arrivals = self._box.moves(self._groups, count, self._weights, self._cross)
        moves: Moves = defaultdict(lambda: np.zeros(count))
        for queues, prob in zip(served, probs.T, strict=True):
            moves[-int(queues @ self._steps)] += prob
        for step, law in zip(self._steps.tolist(), arrivals, strict=True):
            earlier = moves
            moves = defaultdict(lambda: np.zeros(count))
            bursts = _in_small_bursts(law)
            for packets in np.flatnonzero(bursts.any(axis=0)).tolist():
                for shift, prob in earlier.items():
                    moves[shift + packets * step] += prob * bursts[:, packets]
        return moves

    def _equations(self, moves: Moves) -> sparse.csc_array:
        """I − P, but for its first column.

        I − P fixes values only up to a constant. So the first is 0, and its column is that of the gain per slot.
        """
        count = len(self._labels)
        labels = np.add.outer(list(moves), self._labels)
        targets = self._group_of[np.clip(labels, -1, len(self._group_of) - 1)]
        flows = np.where(targets >= 0, np.array(list(moves.values())), 0.0)
        kept = (flows != 0) & (targets > 0)
        onward = sparse.csc_array((flows[kept], (kept.nonzero()[1], targets[kept])), shape=(count, count))
        first = sparse.csc_array((np.ones(count), np.arange(count), [0, count]), shape=(count, 1))
        rest = (sparse.diags_array(flows.sum(axis=0) + _LEAK).tocsc() - onward)[:, 1:]
        return sparse.hstack([first, rest], format="csc")


def _in_small_bursts(law: Floats) -> Floats:
    """Arrival laws, shape (groups, support), with k > b = `_BURST` packets taken as b, k / b times as often."""
    small = law[:, : _BURST + 1].copy()
    if law.shape[1] > _BURST:
        sizes = np.arange(_BURST, law.shape[1])
        small[:, 0] -= law[:, _BURST:] @ (sizes / _BURST - 1)
        small[:, _BURST] = law[:, _BURST:] @ sizes / _BURST
    return small


@kernel
def _gather(out: Floats, groups: Groups, after: Floats, before: Floats, weights: Floats) -> None:
    """Add each state's `after − before` to its group in `out`, times its weight unless `weights` is empty."""
    for state in range(len(groups)):
        weight = weights[state] if len(weights) else 1.0
        out[groups[state]] += (after[state] - before[state]) * weight


@kernel
def _spread(table: Floats, groups: Groups, amounts: Floats, weights: Floats) -> None:
    """Add its group's amount to each state of `table`, times its weight unless `weights` is empty."""
    for state in range(len(groups)):
        weight = weights[state] if len(weights) else 1.0
        table[state] += amounts[groups[state]] * weight

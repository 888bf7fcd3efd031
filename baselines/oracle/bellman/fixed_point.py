"""Fixed-point iteration x ← T(x) on a table, with Anderson acceleration (Walker and Ni, 2011).

Acceleration only proposes tables. Every bound comes from the residual T(x) − x of one plain sweep, so a poor proposal
costs time and never correctness.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.oracle.progress import report
from switch_env.kernels import kernel, reduction
from switch_env.support import Floats

History = NDArray[np.float32]
Correction = Callable[[Floats], None]  # improves a table in place, given what it was before its last sweep
DEPTH = 3  # past steps that a proposal mixes with the newest
ITERATION_BYTES = 16 + 8 * DEPTH  # the table, its copy, and two float32 histories
STRIDE = 16  # plain sweeps between proposals, at first
_SAMPLE = 10**4  # states that are enough to tell the level of a table
_PATIENCE = 6  # proposals without halving the error before the stride doubles, at the stride STRIDE
_ROUNDING = 4e-15  # relative; a change this small, about 18 units in the last place, may be rounding alone
_RIDGE = 1e-7  # relative; the precision of float32 histories, added to the diagonal of their Gram matrix
_PIECE = 1024  # states; the pieces of all tables that a proposal reads then fit in the first-level cache


class Residual(NamedTuple):
    """A summary of T(x) − x, the change that one sweep made to a table."""

    least: float
    most: float
    lost: float  # the sum of its negative entries, negated
    gained: float  # the sum of its positive entries

    @property
    def l1_norm(self) -> float:
        """The sum of its absolute values."""
        return self.lost + self.gained

    def widened(self, noise: float) -> "Residual":
        """With room for this much rounding in each entry."""
        return self._replace(least=self.least - noise, most=self.most + noise)


def one_sweep(table: Floats, sweep: Callable[[int], None], before: Floats) -> Residual:
    """Sweep `table` once. `before` receives what it was, flattened."""
    before[:] = table.reshape(-1)
    sweep(1)
    return Residual(*_compare(table.reshape(-1), before))


def iterate(
    table: Floats,
    sweep: Callable[[int], None],
    error: Callable[[Residual], float],
    target: float,
    max_sweeps: float,
    *,
    up_to_constant: bool = False,
    correct: Correction | None = None,
    stride: int = STRIDE,
    depth: int = DEPTH,
) -> tuple[Residual, int]:
    """Call `sweep(count)`, which updates `table` in place, until `error` is at most `target` or the sweeps run out.

    Returns the residual of the last sweep, and the sweeps made. With `up_to_constant` the table is a value function,
    whose level is left to the caller's span bounds. `correct` is applied before each run of plain sweeps.
    """
    flat = table.reshape(-1)
    before = np.empty_like(flat)
    anderson = _Anderson(flat.size, depth)
    patience = _PATIENCE * STRIDE // stride
    sweeps = 0
    worst = 0.0  # error so far
    best = math.inf  # the error when it last halved
    waited = 0  # proposals since then
    while True:
        residual = one_sweep(table, sweep, before)
        sweeps += 1
        size = error(residual)
        change = residual.most - residual.least if up_to_constant else max(residual.most, -residual.least)
        noise = _ROUNDING * np.abs(flat).max() if waited >= patience else 0.0
        if size <= target or sweeps >= max_sweeps or change <= noise:
            return residual, sweeps
        worst = max(worst, size)
        report(table.shape, worst, size, target)

        waited += 1
        if size < best / 2:
            best = size
            waited = 0
        elif waited > patience:  # proposals do not help, so rely more on plain sweeps
            stride *= 2
            patience = max(patience // 2, _PATIENCE)
            best = size
            waited = 0
            anderson.forget()

        if correct:
            correct(before)
        sweep(stride - 1)
        sweeps += stride - 1
        level = 0.0
        if up_to_constant:
            flat -= flat[0]
            every = 1 + flat.size // _SAMPLE
            level = float(flat[::every].mean() - before[::every].mean())
        anderson.propose(flat, before, level, change)


class _Anderson:
    """The last few steps x → g of an iteration, with their changes f = g − x.

    The next x is the mix Σ wᵢ gᵢ, with Σ wᵢ = 1, whose weights make ‖Σ wᵢ fᵢ‖ smallest. So w ∝ G⁻¹ 1, where G is the
    Gram matrix of the f's.
    """

    def __init__(self, size: int, depth: int) -> None:
        self._changes = np.zeros((depth, size), dtype=np.float32)  # each older f
        self._steps = np.zeros((depth, size), dtype=np.float32)  # each older g's offset from x
        self._gram = np.zeros((depth + 1, depth + 1))  # the last row and column are the newest f's
        self._taken = 0  # steps
        self._unit = 0.0  # of the histories, so that float32 neither overflows nor underflows

    def forget(self) -> None:
        """Start again with no past steps."""
        self._taken = 0

    def propose(self, table: Floats, before: Floats, level: float, scale: float) -> None:
        """Move the flat `table` from the newest g to the mix. `before` holds x, and is overwritten with f.

        The constant `level` is left out of f. `scale`, about the size of f, sets the unit on the first call.
        """
        gram, depth = self._gram, len(self._changes)
        self._unit = self._unit or scale
        older = min(self._taken, depth)
        gram[-1, -1] = _to_change(before, table, level, 1 / self._unit)
        for other in range(older):
            gram[-1, other] = gram[other, -1] = _dot(before, self._changes[other])
        slot = self._taken % depth
        _propose(table, before, self._steps, self._weights(older), slot, self._unit, np.empty(_PIECE))
        self._changes[slot] = before
        gram[slot] = gram[-1]
        gram[:, slot] = gram[:, -1]
        self._taken += 1

    def _weights(self, older: int) -> Floats:
        """The weights of the older steps; the newest has the rest. All are 0 where the equations fail."""
        mixed = [*range(older), -1]
        gram = self._gram[np.ix_(mixed, mixed)]
        ridge = np.diag(np.diag(gram) * _RIDGE + 1e-300)
        mix = np.linalg.solve(gram + ridge, np.full(older + 1, gram[-1, -1]))
        if np.isfinite(mix).all() and mix.sum() > 0:
            return np.asarray(mix[:-1] / mix.sum())
        return np.zeros(older)


@reduction
def _compare(after: Floats, before: Floats) -> tuple[float, float, float, float]:
    """The fields of the `Residual` of `after − before`."""
    least = most = after[0] - before[0]
    total = size = 0.0
    for index in range(len(after)):
        change = after[index] - before[index]
        least = change if change < least else least
        most = change if change > most else most
        total += change
        size += abs(change)
    return least, most, (size - total) / 2, (size + total) / 2


@reduction
def _to_change(before: Floats, swept: Floats, level: float, scale: float) -> float:
    """Overwrite `before` with f = (swept − before − level) · scale, and return f·f."""
    total = 0.0
    for index in range(len(swept)):
        change = (swept[index] - before[index] - level) * scale
        before[index] = change
        total += change * change
    return total


@reduction
def _dot(left: Floats, right: History) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel
def _propose(
    table: Floats, change: Floats, steps: History, weights: Floats, slot: int, unit: float, move: Floats
) -> None:
    """Move `table` from the newest g to the mix. `steps` become offsets from it, with the newest g's in `slot`.

    `change` is the newest f, and `move` is scratch.
    """
    for first in range(0, len(table), len(move)):  # in pieces that stay in the cache
        piece = table[first : first + len(move)]
        newest = change[first:]
        for index in range(len(piece)):
            move[index] = 0.0
        for other in range(len(weights)):
            step = steps[other, first:]
            weight = weights[other]
            for index in range(len(piece)):
                move[index] += weight * (step[index] - newest[index])
        for other in range(len(weights)):
            step = steps[other, first:]
            for index in range(len(piece)):
                step[index] -= newest[index] + move[index]
        step = steps[slot, first:]
        for index in range(len(piece)):
            step[index] = -move[index]
            piece[index] += unit * move[index]

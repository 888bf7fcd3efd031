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
_PATIENCE = 6  # proposals without halving the error before the stride doubles


class Residual(NamedTuple):
    """A summary of T(x) − x, the change that one sweep made to a table."""

    least: float
    most: float
    lost: float  # the sum of its negative entries, negated
    gained: float  # the sum of its positive entries

    @property
    def l1_norm(self) -> float:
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
    changes, steps = (np.zeros((depth, flat.size), dtype=np.float32) for _ in range(2))
    gram = np.zeros((depth + 1, depth + 1))
    sweeps, held, best, waited, patience = 0, 0, math.inf, 0, _PATIENCE * STRIDE // stride
    worst, sample = 0.0, 1 + flat.size // _SAMPLE
    unit = 0.0  # histories are kept in this unit, so that float32 neither overflows nor underflows
    while True:
        residual = one_sweep(table, sweep, before)
        sweeps += 1
        size = error(residual)
        rounding = max(residual.most, -residual.least) if not up_to_constant else residual.most - residual.least
        stalled = waited >= patience
        if size <= target or sweeps >= max_sweeps or rounding <= (4e-15 * np.abs(flat).max() if stalled else 0):
            return residual, sweeps
        worst = max(worst, size)
        report(table.shape, worst, size, target)
        best, waited = (size, 0) if size < best / 2 else (best, waited + 1)
        if waited > patience:
            stride, held, best, waited, patience = 2 * stride, 0, size, 0, max(patience // 2, _PATIENCE)
        if correct:
            correct(before)
        sweep(stride - 1)
        sweeps += stride - 1
        level = 0.0
        if up_to_constant:
            flat -= flat[0]
            level = float(flat[::sample].mean() - before[::sample].mean())
        unit = unit or rounding

        # With g the swept table and f = g − x, the next x mixes the last g's with the weights that make the same mix
        # of f's smallest. Histories hold each older f, and each older g's offset from x. The newest f takes the place
        # of `before`, and the last row of `gram`.
        slot, count, held = held % depth, min(held, depth), held + 1
        gram[-1, -1] = _to_change(before, flat, level, 1 / unit)
        for other in range(count):
            gram[-1, other] = gram[other, -1] = _dot(before, changes[other])
        mixed = [*range(count), -1]
        block = gram[np.ix_(mixed, mixed)]
        mix = np.linalg.solve(block + np.diag(np.diag(block) * 1e-7 + 1e-300), np.full(count + 1, gram[-1, -1]))
        weights = mix[:-1] / mix.sum() if np.isfinite(mix).all() and mix.sum() > 0 else np.zeros(count)
        _propose(flat, before, steps, weights, slot, unit, np.empty(1024))
        changes[slot] = before
        gram[slot] = gram[-1]
        gram[:, slot] = gram[:, -1]


@reduction
def _compare(after: Floats, before: Floats) -> tuple[float, float, float, float]:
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
    """Overwrite `before` with f, and return f·f."""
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
    """Move `table` from the newest g to the mix. `steps` become offsets from it, with the newest g's in `slot`."""
    for first in range(0, len(table), len(move)):  # in pieces that stay in the cache
        piece, newest = table[first : first + len(move)], change[first:]
        for index in range(len(piece)):
            move[index] = 0.0
        for other in range(len(weights)):
            step, weight = steps[other, first:], weights[other]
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

"""Geometric arrivals as a recursion along an axis, which takes one step per state where a band takes dozens.

Tables have shape (before, length, after), with the queue's axis in the middle. After each packet another comes with
probability `more`. Both passes work in place.
"""

import numpy as np

from switch_env.kernels import inline, kernel
from switch_env.support import Floats

_TOGETHER = 16  # blocks take turns, so that no step waits for the one before it


def geometric_ratio(pmf: Floats, rate: float) -> float:
    """`more` for a law that is geometric up to rounding, and 0 for any other."""
    more = float(rate / (1 + rate))
    expected = (1 - more) * more ** np.arange(len(pmf))
    return more if more ** len(pmf) < 1e-15 and np.abs(pmf - expected).max() < 1e-15 else 0.0


@inline
def _step(blocks: Floats, level: int, neighbour: int, own: float, other: float) -> None:
    """In each block, set a level to a mix of itself and its neighbour."""
    if blocks.shape[2] == 1:
        to, source = np.uint64(level), np.uint64(neighbour)  # unsigned indices need no check for wrapping
        for block in range(len(blocks)):
            blocks[block, to, 0] = own * blocks[block, to, 0] + other * blocks[block, source, 0]
        return
    for block in range(len(blocks)):
        here, there = blocks[block, level], blocks[block, neighbour]
        for p in range(len(here)):
            here[p] = own * here[p] + other * there[p]


@kernel
def expect(table: Floats, more: float) -> None:
    """V(y) ← E V(min(y + A, cap))."""
    for first in range(0, len(table), _TOGETHER):
        blocks = table[first : first + _TOGETHER]
        for level in range(table.shape[1] - 2, -1, -1):
            _step(blocks, level, level + 1, 1 - more, more)


@kernel
def propagate(table: Floats, more: float, clip: bool) -> None:
    """The transpose of `expect`. Mass that would pass the cap stays there where `clip`, and is lost otherwise."""
    cap = table.shape[1] - 1
    for first in range(0, len(table), _TOGETHER):
        blocks = table[first : first + _TOGETHER]
        _step(blocks, 0, cap, 1 - more, 0.0)
        for level in range(1, cap + 1):
            _step(blocks, level, level - 1, 1 - more, more)
        if clip:
            _step(blocks, cap, 0, 1 / (1 - more), 0.0)

"""The 2×2 switch's transition operator as compiled loops, with no transition matrix.

Tables have shape (n11, n12, n21·n22): the last two axes form a flat *plane* that stays in the first-level cache, so
each pass is one long vector loop. `E V(y + A)` factors into one pass for each axis, with that axis's `Box.band`:
`_expect_*` are these passes, and `_propagate*` their transposes. Both sweeps work in place, one *slab* (a length of
q11) at a time. A *ring* is a circular buffer of the last few planes or slabs.

Geometric arrivals need no band. They are a recursion along an axis, one step for each state where a band takes dozens.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from switch_env.kernels import inline, kernel
from switch_env.support import Floats

# numba compiles a function again for each plain number that it is called with, and these are typed as any integer.
_ZERO = cast(int, np.int64(0))
_ONE = cast(int, np.int64(1))
_TOGETHER = 16  # blocks that take turns in a recursion: enough that no step waits for the one before it


class Bands(NamedTuple):
    """The arrivals on each axis. `q11` carries the discount."""

    q11: Floats  # (support, n11)
    q12: Floats  # (support, n12)
    q21: Floats  # (support, plane)
    q22: Floats  # (support, plane)
    row: int  # n22


@inline
def _blend(out: Floats, first: float, x: Floats, second: float, y: Floats) -> None:
    """out = first · x + second · y."""
    for p in range(len(out)):
        out[p] = first * x[p] + second * y[p]


@inline
def _add_scaled(out: Floats, weight: float, x: Floats) -> None:
    """out += weight · x."""
    for p in range(len(out)):
        out[p] += weight * x[p]


@inline
def _add_product(out: Floats, weights: Floats, x: Floats) -> None:
    """out[p] += weights[p] · x[p], as far as both `out` and `x` reach."""
    for p in range(min(len(out), len(x))):
        out[p] += weights[p] * x[p]


@inline
def _expect_far(out: Floats, band: Floats, table: Floats, at: int, size: int, column: int) -> None:
    """out += Σ_k band[k, at] · table[at + k, column] over k ≥ 2; `table` is a ring over `size` levels."""
    for k in range(2, min(len(band), size - at)):
        _add_scaled(out, band[k, at], table[(at + k) % len(table), column])


@inline
def _propagate_far(out: Floats, band: Floats, table: Floats, at: int, column: int) -> None:
    """out += Σ_k band[k, at − k] · table[at − k, column] over k ≥ 2, where `table` is a ring."""
    for k in range(2, min(len(band), at + 1)):
        _add_scaled(out, band[k, at - k], table[(at - k) % len(table), column])


@inline
def _expect_rows(out: Floats, band: Floats, x: Floats, row: int) -> None:
    """out[p] = Σ_t band[t, p] · x[p + t·row]. Away from the cap the band is constant, and need not be read."""
    inner = max(len(out) - len(band) * row, 0)
    _blend(out[:inner], band[0, 0], x, band[1, 0], x[row:])
    edge, stay, here = out[inner:], band[0, inner:], x[inner:]
    for p in range(len(edge)):
        edge[p] = stay[p] * here[p]
    _add_product(edge, band[1, inner:], here[row:])
    for k in range(2, len(band)):
        _add_scaled(out[:inner], band[k, 0], x[k * row :])
        _add_product(edge, band[k, inner:], here[k * row :])


@inline
def _expect_columns(out: Floats, band: Floats, x: Floats, offsets: Floats, offset: float) -> None:
    """out[p] = Σ_t band[t, p] · x[p + t] + offsets[p] + offset."""
    stay, move, ahead = band[0], band[1], x[1:]
    for p in range(len(ahead)):
        out[p] = stay[p] * x[p] + move[p] * ahead[p] + offsets[p] + offset
    out[-1] = stay[-1] * x[-1] + offsets[-1] + offset
    for k in range(2, len(band)):
        _add_product(out, band[k], x[k:])


@inline
def _propagate(out: Floats, band: Floats, x: Floats, stride: int) -> None:
    """out[p + t·stride] = Σ_t band[t, p] · x[p]: the transpose of an expectation."""
    stay, move = band[0, stride:], band[1]
    here, ahead = x[stride:], out[stride:]
    for p in range(stride):
        out[p] = band[0, p] * x[p]
    for p in range(len(ahead)):
        ahead[p] = stay[p] * here[p] + move[p] * x[p]
    for k in range(2, len(band)):
        _add_product(out[k * stride :], band[k], x)


@kernel
def backward(
    values: Floats,
    bands: Bands,
    rewards: Floats,
    policy: Floats | None,
    outer_offset: Floats,
    plane_offset: Floats,
    post_values: Floats,
    ring: Floats,
    planes: Floats,
    sweeps: int,
) -> None:
    """`V(q) ← max_s r(q, s) + W(y)` with `W(y) = β E V(y + A) + offset(y)`, `sweeps` times.

    With a `policy`, its probability of cross in each state takes the place of the maximum.
    `post_values` is a ring of planes that receives W. It needs one plane more than a slab, and keeps all of the last W
    if it has the size of the box. `ring` (a plane for each row of q12's band) and the two `planes` are scratch.
    """
    n11, n12, _ = values.shape
    row = bands.row
    support = len(ring)
    after_q12, after_q21 = planes[0], planes[1]  # a plane after the passes up to that axis
    for _ in range(sweeps):
        for i in range(n11):
            for j in range(n12):
                # The ring takes q11's pass of the planes that q12's pass reads: all at first, and then one more.
                first_new = j + support - 1 if j > 0 else 0
                for new in range(first_new, min(j + support, n12)):
                    plane = ring[new % support, 0]
                    _blend(plane, bands.q11[0, i], values[i, new], bands.q11[1, i], values[min(i + 1, n11 - 1), new])
                    _expect_far(plane, bands.q11, values, i, n11, new)
                here = ring[j % support, 0]
                above = ring[min(j + 1, n12 - 1) % support, 0]
                _blend(after_q12, bands.q12[0, j], here, bands.q12[1, j], above)
                _expect_far(after_q12, bands.q12, ring, j, n12, _ZERO)
                _expect_rows(after_q21, bands.q21, after_q12, row)
                at = i * n12 + j
                post_plane = post_values[at % len(post_values)]
                _expect_columns(post_plane, bands.q22, after_q21, plane_offset, outer_offset[i, j])

                sent11, sent12 = min(i, 1), min(j, 1)  # packets, if the queue is served
                straight = post_values[(at - n12 * sent11) % len(post_values)]
                cross = post_values[(at - sent12) % len(post_values)]
                r11, r12 = rewards[0] * sent11, rewards[1] * sent12
                if policy is not None:
                    _follow(values[i, j], policy[i, j], straight, cross, r11, r12, rewards, row)
                else:
                    _choose(values[i, j], straight, cross, r11, r12, rewards, row)


@inline
def _choose(out: Floats, straight: Floats, cross: Floats, r11: float, r12: float, rewards: Floats, row: int) -> None:
    """One plane of the maximum. `straight` and `cross` are planes of W whose outer queue is already served."""
    full_straight, full_cross = r11 + rewards[3], r12 + rewards[2]
    target, left = out[row:], straight[row - 1 :]
    for p in range(len(target)):
        a, b = left[p] + full_straight, cross[p] + full_cross
        target[p] = a if a > b else b
    for first in range(np.uint64(row), np.uint64(len(out)), np.uint64(row)):  # q22 is empty
        a, b = straight[first] + r11, cross[first - np.uint64(row)] + full_cross
        out[first] = a if a > b else b
    target, above = out[1:row], cross[1:]
    for p in range(len(target)):  # q21 is empty
        a, b = straight[p] + full_straight, above[p] + r12
        target[p] = a if a > b else b
    out[0] = max(straight[0] + r11, cross[0] + r12)


@inline
def _follow(
    out: Floats, prob: Floats, straight: Floats, cross: Floats, r11: float, r12: float, rewards: Floats, row: int
) -> None:
    """`_choose` for a policy that serves cross with this `prob`."""
    full_straight, full_cross = r11 + rewards[3], r12 + rewards[2]
    target, left, weight = out[row:], straight[row - 1 :], prob[row:]
    for p in range(len(target)):
        a = left[p] + full_straight
        target[p] = a + weight[p] * (cross[p] + full_cross - a)
    for first in range(np.uint64(row), np.uint64(len(out)), np.uint64(row)):  # q22 is empty
        a = straight[first] + r11
        out[first] = a + prob[first] * (cross[first - np.uint64(row)] + full_cross - a)
    for p in range(row):  # q21 is empty
        a = straight[p - 1] + full_straight if p else straight[0] + r11
        out[p] = a + prob[p] * (cross[p] + r12 - a)


@kernel
def forward(
    mass: Floats,
    cross: Floats,
    bands: Bands,
    start: tuple[int, int, int],
    source: float,
    ring: Floats,
    slab: Floats,
    planes: Floats,
    sweeps: int,
) -> None:
    """`d ← source · e_start + β Pᵀ d`, `sweeps` times, for the policy that serves cross with probability `cross`.

    `ring` (a slab for each row of q11's band), `slab` and the two `planes` are scratch.
    """
    n11, n12, size = mass.shape
    row = bands.row
    slots = len(ring)
    served, spare = planes[0], planes[1]
    for _ in range(sweeps):
        for i in range(n11):
            here = ring[i % slots]
            for j in range(n12):
                # Service brings mass down from the next length. Length 0 also keeps its own.
                for p in range(size):
                    served[p] = 0.0
                for origin in range(i + min(i, 1), min(i + 2, n11)):
                    _serve_straight(served, mass[origin, j], cross[origin, j], spare, row)
                for origin in range(j + min(j, 1), min(j + 2, n12)):
                    _serve_cross(served, mass[i, origin], cross[i, origin], row)

                _propagate(spare, bands.q22, served, _ONE)
                _propagate(slab[j, 0], bands.q21, spare, row)
                below = max(j - 1, 0)
                inflow = bands.q12[1, below] if j > 0 else 0.0
                _blend(here[j], bands.q12[0, j], slab[j, 0], inflow, slab[below, 0])
                _propagate_far(here[j], bands.q12, slab, j, _ZERO)
            below = max(i - 1, 0)
            inflow = bands.q11[1, below] if i > 0 else 0.0
            for j in range(n12):
                _blend(mass[i, j], bands.q11[0, i], here[j], inflow, ring[below % slots, j])
                _propagate_far(mass[i, j], bands.q11, ring, i, j)
        mass[start] += source


@inline
def _serve_straight(out: Floats, mass: Floats, cross: Floats, moving: Floats, row: int) -> None:
    """Add to `out` the part of a plane's `mass` that serves straight, after q22 sends. `moving` is scratch."""
    for p in range(len(out)):
        moving[p] = mass[p] - mass[p] * cross[p]
    for first in range(np.uint64(0), np.uint64(len(out)), np.uint64(row)):  # an empty q22 stays empty
        out[first] += moving[first]
        moving[first] = 0.0
    _add_scaled(out[:-1], 1.0, moving[1:])


@inline
def _serve_cross(out: Floats, mass: Floats, cross: Floats, row: int) -> None:
    """Add to `out` the part of a plane's `mass` that serves cross, after q21 sends."""
    _add_product(out[:row], cross, mass)  # an empty q21 stays empty
    _add_product(out, cross[row:], mass[row:])


@kernel
def tally(groups: NDArray[np.int32], weights: Floats, cross: Floats, served: Floats, room: Floats) -> None:
    """Sum the `weights` of each group of states by what service does there. These three tables have four axes.

    `served[group, action, a, b]` is by whether the action's two queues send a packet, and `room[group, axis, n]` by the
    places then left below the cap, with the last n for any more.
    """
    n11, n12, n21, n22 = weights.shape
    most = room.shape[2] - 1
    for i, j, k in np.ndindex(n11, n12, n21):
        for m in range(n22):
            group = groups[i, j, k, m]
            crossing = weights[i, j, k, m] * cross[i, j, k, m]
            straight = weights[i, j, k, m] - crossing
            served[group, 0, min(i, 1), min(m, 1)] += straight
            served[group, 1, min(j, 1), min(k, 1)] += crossing
            _tally_room(room[group, 0], n11, i, straight, crossing, most)
            _tally_room(room[group, 1], n12, j, crossing, straight, most)
            _tally_room(room[group, 2], n21, k, crossing, straight, most)
            _tally_room(room[group, 3], n22, m, straight, crossing, most)


@inline
def _tally_room(room: Floats, size: int, length: int, scheduled: float, waiting: float, most: int) -> None:
    """`tally` for one queue, which is served with the weight `scheduled` and not with the weight `waiting`."""
    free = size - 1 - length
    if free >= most:
        room[most] += scheduled + waiting
    else:
        room[free] += waiting
        room[free + min(length, 1)] += scheduled


@kernel
def expect_geometric(table: Floats, more: float) -> None:
    """V(y) ← E V(min(y + A, cap)) in place, where after each packet another comes with probability `more`.

    `table` has shape (before, cap + 1, after). The recursion is W(y) = (1 − more) V(y) + more · W(y + 1).
    """
    for first in range(0, len(table), _TOGETHER):
        blocks = table[first : first + _TOGETHER]
        for level in range(table.shape[1] - 2, -1, -1):
            _mix_levels(blocks, level, level + 1, 1 - more, more)


@kernel
def propagate_geometric(table: Floats, more: float, clip: bool) -> None:
    """The transpose of `expect_geometric`. Mass that would pass the cap stays there where `clip`, or else is lost."""
    cap = table.shape[1] - 1
    for first in range(0, len(table), _TOGETHER):
        blocks = table[first : first + _TOGETHER]
        _mix_levels(blocks, 0, cap, 1 - more, 0.0)
        for level in range(1, cap + 1):
            _mix_levels(blocks, level, level - 1, 1 - more, more)
        if clip:
            _mix_levels(blocks, cap, 0, 1 / (1 - more), 0.0)


@inline
def _mix_levels(blocks: Floats, level: int, neighbour: int, own: float, other: float) -> None:
    """blocks[:, level] = own · blocks[:, level] + other · blocks[:, neighbour]."""
    if blocks.shape[2] == 1:
        to, source = np.uint64(level), np.uint64(neighbour)  # unsigned indices need no check for wrapping
        for block in range(len(blocks)):
            blocks[block, to, 0] = own * blocks[block, to, 0] + other * blocks[block, source, 0]
        return
    for block in range(len(blocks)):
        here, there = blocks[block, level], blocks[block, neighbour]
        for p in range(len(here)):
            here[p] = own * here[p] + other * there[p]

"""The N×N switch's transition operator as compiled passes over a flat table, with no transition matrix.

Such a box has N² short axes. `E V(y + A)` is one banded pass for each, so they are fused by where the data can stay:

- the last axes form a *block* in the first-level cache, whose passes are long loops with the bands spread over it;
- the other axes go in *groups*, a strip at a time, which stays in the second-level cache.

A *line* is the states that differ only in the last input's queues. Each schedule reads one other line, so the best of
the N! is a few vector maxima and N lookups for each state.
"""

from typing import Any, NamedTuple

import numpy as np

from switch_env.kernels import inline, kernel, reduction
from switch_env.support import Floats, Ints


class Passes(NamedTuple):
    """The passes of `E V(y + A)`. `bands[axis]` is that queue's `Box.band`, of `support[axis]` rows."""

    shape: Ints
    strides: Ints
    support: Ints
    bands: Floats
    spread: Floats  # (the block's axes, support, block): their bands at each place of a block


class Service(NamedTuple):
    """Where schedules lead, and what they earn."""

    shape: Ints
    strides: Ints
    schedules: Ints  # (N!, N)
    rewards: Floats  # (N²,)
    served: Any  # uint32 (N, line): the place in a line after the last input sends to each output
    earned: Floats  # (N, line): the reward for that


class SparsePolicy(NamedTuple):
    """A policy over a box. States that have the same probabilities share a row of a sparse table."""

    rows: Any  # int32 (states,)
    firsts: Ints  # (rows + 1,): where each row begins in the next two
    actions: Any  # int32
    probs: Floats


class Scratch(NamedTuple):
    """One thread's working space."""

    blocks: Floats  # (2, block)
    best: Floats  # (N, line)
    shifts: Ints  # (N!,): how far back each schedule's line lies
    gains: Floats  # (N!,): what it earns at the other inputs
    waiting: Ints  # (N²,)


@inline
def _expect_strip(target: Floats, source: Floats, passes: Passes, axes: tuple[int, int], base: int, width: int) -> None:
    """The passes of a range of axes, over the rows of `width` that they span from `base`. The first reads `source`."""
    first, last = axes
    pitch = passes.strides[last - 1]
    for axis in range(first, last):
        size, stride, band = passes.shape[axis], passes.strides[axis], passes.bands[axis]
        for outer in range(base, base + passes.shape[first] * passes.strides[first], size * stride):
            for inner in range(outer, outer + stride, pitch):
                for level in range(size):
                    at, support = inner + level * stride, min(passes.support[axis], size - level)
                    out, stay, move = target[at : at + width], band[0, level], band[1, level]
                    if axis == first:
                        here, ahead = source[at:], source[at + stride * (support > 1) :]
                        for p in range(width):
                            out[p] = stay * here[p] + move * ahead[p]
                    elif support > 1:
                        ahead = target[at + stride :]
                        for p in range(width):
                            out[p] = stay * out[p] + move * ahead[p]
                    elif stay != 1.0:
                        for p in range(width):
                            out[p] *= stay
                    for k in range(2, support):
                        weight, ahead = band[k, level], (source if axis == first else target)[at + k * stride :]
                        for p in range(width):
                            out[p] += weight * ahead[p]


@kernel
def expect_group(
    target: Floats, source: Floats, passes: Passes, axes: tuple[int, int], width: int, _: Scratch, first: int, last: int
) -> None:
    """The passes of a group of axes, for a range of its strips."""
    pitch, span = passes.strides[axes[1] - 1], passes.shape[axes[0]] * passes.strides[axes[0]]
    per_span = (pitch + width - 1) // width
    for strip in range(first, last):
        offset = strip % per_span * width
        _expect_strip(target, source, passes, axes, strip // per_span * span + offset, min(width, pitch - offset))


@kernel
def expect_blocks(
    target: Floats,
    source: Floats,
    passes: Passes,
    offsets: tuple[Floats, Floats],
    scratch: Scratch,
    first: int,
    last: int,
) -> None:
    """The passes of the block's axes on a range of blocks, plus `offsets`: each block's own, and each place's."""
    count, size = len(passes.spread), passes.spread.shape[2]
    for block in range(first, last):
        x = source[block * size : (block + 1) * size]
        for step in range(count):
            axis, band, out = len(passes.shape) - count + step, passes.spread[step], scratch.blocks[step & 1]
            stride = passes.strides[axis]
            stay, move, ahead = band[0], band[1], x[stride:]
            for p in range(size - stride):
                out[p] = stay[p] * x[p] + move[p] * ahead[p]
            edge, stay, ahead = out[size - stride :], stay[size - stride :], x[size - stride :]
            for p in range(stride):
                edge[p] = stay[p] * ahead[p]
            for k in range(2, passes.support[axis]):
                move, ahead = band[k], x[k * stride :]
                for p in range(len(ahead)):
                    out[p] += move[p] * ahead[p]
            x = out
        out, own, each = target[block * size : (block + 1) * size], offsets[0][block], offsets[1]
        for p in range(size):
            out[p] = x[p] + each[p] + own


@inline
def _enter_line(service: Service, at: int, scratch: Scratch) -> None:
    """Each schedule's shift and gain at all inputs but the last, for the line that begins at `at`."""
    count, ports = service.schedules.shape
    for queue in range(ports * (ports - 1)):
        scratch.waiting[queue] = (
            np.uint64(at) // np.uint64(service.strides[queue]) % np.uint64(service.shape[queue]) > 0
        )
    for action in range(count):
        shift, gain = 0, 0.0
        for port in range(ports - 1):
            chosen = np.uint64(port * ports + service.schedules[action, port])
            shift += scratch.waiting[chosen] * service.strides[chosen]
            gain += scratch.waiting[chosen] * service.rewards[chosen]
        scratch.shifts[action], scratch.gains[action] = shift, gain


@reduction
def choose(values: Floats, post_values: Floats, service: Service, scratch: Scratch, first: int, last: int) -> None:
    """`V(q) ← max_s r(q, s) + W((q − s)⁺)` on a range of lines."""
    (count, ports), size = service.schedules.shape, service.served.shape[1]
    for at in range(first * size, last * size, size):
        _enter_line(service, at, scratch)
        begun = 0
        for action in range(count):
            output, gain = service.schedules[action, ports - 1], scratch.gains[action]
            best, line = scratch.best[output], post_values[at - scratch.shifts[action] :]
            if begun >> output & 1:
                for p in range(size):
                    best[p] = max(best[p], line[p] + gain)
            else:
                for p in range(size):
                    best[p] = line[p] + gain
            begun |= 1 << output
        out = values[at : at + size]
        best, served, earned = scratch.best[0], service.served[0], service.earned[0]
        for p in range(size):
            out[p] = best[served[p]] + earned[p]
        for output in range(1, ports):
            best, served, earned = scratch.best[output], service.served[output], service.earned[output]
            for p in range(size):
                out[p] = max(out[p], best[served[p]] + earned[p])


@kernel
def best_actions(actions: Any, post_values: Floats, service: Service, scratch: Scratch, first: int, last: int) -> None:
    """The first schedule that attains the maximum of `choose`."""
    (count, ports), size = service.schedules.shape, service.served.shape[1]
    for at in range(first * size, last * size, size):
        _enter_line(service, at, scratch)
        best = scratch.best[0]
        for action in range(count):
            output, line = service.schedules[action, ports - 1], post_values[at - scratch.shifts[action] :]
            for p in range(size):
                value = line[service.served[output, p]] + scratch.gains[action] + service.earned[output, p]
                if action == 0 or value > best[p]:
                    best[p], actions[at + p] = value, action


@kernel
def follow(
    values: Floats, post_values: Floats, service: Service, policy: SparsePolicy, scratch: Scratch, first: int, last: int
) -> None:
    """`choose` with a policy's mean in place of the maximum."""
    ports, size = service.schedules.shape[1], service.served.shape[1]
    for at in range(first * size, last * size, size):
        _enter_line(service, at, scratch)
        for p in range(size):
            row, total = np.uint64(policy.rows[at + p]), 0.0
            for entry in range(np.uint64(policy.firsts[row]), np.uint64(policy.firsts[row + np.uint64(1)])):
                action = np.uint64(policy.actions[entry])
                output = np.uint64(service.schedules[action, ports - 1])
                after = post_values[np.uint64(at - scratch.shifts[action] + service.served[output, p])]
                total += policy.probs[entry] * (after + scratch.gains[action] + service.earned[output, p])
            values[at + p] = total


@kernel
def serve(left: Floats, mass: Floats, service: Service, policy: SparsePolicy, scratch: Scratch) -> None:
    """The transpose of `follow`: adds to `left` where `mass` lies after service, with every axis reversed."""
    ports, size, end = service.schedules.shape[1], service.served.shape[1], len(mass) - 1
    for at in range(0, len(mass), size):
        _enter_line(service, at, scratch)
        for p in range(size):
            row = np.uint64(policy.rows[at + p])
            for entry in range(np.uint64(policy.firsts[row]), np.uint64(policy.firsts[row + np.uint64(1)])):
                action = np.uint64(policy.actions[entry])
                after = at - scratch.shifts[action] + service.served[np.uint64(service.schedules[action, ports - 1]), p]
                left[np.uint64(end - after)] += policy.probs[entry] * mass[at + p]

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

    shape: Ints  # (N²,)
    strides: Ints  # (N²,)
    support: Ints  # (N²,)
    bands: Floats  # (N², the largest support, the longest axis)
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
    waiting: Ints  # (N²,): 1 where a queue of those inputs is not empty


class Group(NamedTuple):
    """Neighbouring axes whose passes are fused.

    They cut a table into *spans*, one for each state of the axes before them. A span has a row for each state of their
    own, and a *strip* is the same few places of all its rows.
    """

    first: int  # axis
    last: int  # one past its last axis
    width: int  # of a strip
    strips: int  # in a span


@inline
def entries(policy: SparsePolicy, state: int) -> tuple[np.uint64, np.uint64]:
    """Where a state's actions and probabilities begin and end. Unsigned indices need no check for wrapping."""
    row = np.uint64(policy.rows[np.uint64(state)])
    return np.uint64(policy.firsts[row]), np.uint64(policy.firsts[row + np.uint64(1)])


@inline
def _expect_row(
    target: Floats, source: Floats, in_place: bool, passes: Passes, axis: int, level: int, at: int, width: int
) -> None:
    """One axis's pass over the `width` states from `at`, where its queue has the length `level`."""
    stride, band = passes.strides[axis], passes.bands[axis]
    support = min(passes.support[axis], passes.shape[axis] - level)
    stay, move = band[0, level], band[1, level]
    out = target[at : at + width]
    ahead = source[at + stride :] if support > 1 else source[at:]  # at the cap, `move` is 0
    if not in_place:
        here = source[at:]
        for p in range(width):
            out[p] = stay * here[p] + move * ahead[p]
    elif support > 1:  # the loop above takes no vector instructions where its arrays overlap
        for p in range(width):
            out[p] = stay * out[p] + move * ahead[p]
    elif stay != 1.0:
        for p in range(width):
            out[p] *= stay
    for k in range(2, support):
        weight, ahead = band[k, level], source[at + k * stride :]
        for p in range(width):
            out[p] += weight * ahead[p]


@kernel
def expect_group(
    target: Floats, source: Floats, in_place: bool, passes: Passes, group: Group, _: Scratch, first: int, last: int
) -> None:
    """The passes of a group of axes, on a range of its strips. `in_place` says that `source` is `target`."""
    pitch = passes.strides[group.last - 1]  # the length of a row
    span = passes.shape[group.first] * passes.strides[group.first]
    for strip in range(first, last):
        offset = strip % group.strips * group.width
        base = strip // group.strips * span + offset
        width = min(group.width, pitch - offset)
        for axis in range(group.first, group.last):
            size, stride = passes.shape[axis], passes.strides[axis]
            reads_target = in_place or axis > group.first
            table = target if reads_target else source
            for outer in range(base, base + span, size * stride):
                for inner in range(outer, outer + stride, pitch):
                    for level in range(size):
                        _expect_row(target, table, reads_target, passes, axis, level, inner + level * stride, width)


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
    """The passes of the block's axes on a range of blocks, plus `offsets`: each block's own, and each place's.

    Where the arrays hold several tables, each has the same offsets.
    """
    block_offsets, place_offsets = offsets
    axes, _, size = passes.spread.shape
    for block in range(first, last):
        x = source[block * size : (block + 1) * size]
        for step in range(axes):
            axis = len(passes.shape) - axes + step
            out = scratch.blocks[step % 2]
            _expect_block(out, x, passes.spread[step], passes.strides[axis], passes.support[axis])
            x = out
        out = target[block * size : (block + 1) * size]
        own = block_offsets[block % len(block_offsets)]
        for p in range(size):
            out[p] = x[p] + place_offsets[p] + own


@inline
def _expect_block(out: Floats, x: Floats, band: Floats, stride: int, support: int) -> None:
    """out[p] = Σ_k band[k, p] · x[p + k·stride], over k < `support`."""
    inner = len(out) - stride
    stay, move, ahead = band[0], band[1], x[stride:]
    for p in range(inner):
        out[p] = stay[p] * x[p] + move[p] * ahead[p]
    edge, stay, here = out[inner:], stay[inner:], x[inner:]
    for p in range(stride):
        edge[p] = stay[p] * here[p]
    for k in range(2, support):
        move, ahead = band[k], x[k * stride :]
        for p in range(len(ahead)):
            out[p] += move[p] * ahead[p]


@inline
def _enter_line(service: Service, at: int, scratch: Scratch) -> None:
    """Each schedule's shift and gain at all inputs but the last, for the line that begins at `at`."""
    count, ports = service.schedules.shape
    for queue in range(ports * (ports - 1)):
        length = np.uint64(at) // np.uint64(service.strides[queue]) % np.uint64(service.shape[queue])
        scratch.waiting[queue] = length > 0
    for action in range(count):
        shift = 0
        gain = 0.0
        for port in range(ports - 1):
            chosen = np.uint64(port * ports + service.schedules[action, port])
            shift += scratch.waiting[chosen] * service.strides[chosen]  # by 0 or 1: a branch would be slower
            gain += scratch.waiting[chosen] * service.rewards[chosen]
        scratch.shifts[action] = shift
        scratch.gains[action] = gain


@reduction
def choose(values: Floats, post_values: Floats, service: Service, scratch: Scratch, first: int, last: int) -> None:
    """`V(q) ← max_s r(q, s) + W((q − s)⁺)` on a range of lines.

    First `scratch.best[j]` takes the best of the schedules whose last input sends to output j, before it sends.
    """
    count, ports = service.schedules.shape
    size = service.served.shape[1]
    for at in range(first * size, last * size, size):
        _enter_line(service, at, scratch)
        begun = 0  # the outputs that have a best so far, as bits
        for action in range(count):
            output = service.schedules[action, ports - 1]
            gain = scratch.gains[action]
            best = scratch.best[output]
            line = post_values[at - scratch.shifts[action] :]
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
    """Write the first schedule that attains the maximum of `choose` into `actions`, which is int32."""
    count, ports = service.schedules.shape
    size = service.served.shape[1]
    for at in range(first * size, last * size, size):
        _enter_line(service, at, scratch)
        best = scratch.best[0]
        for action in range(count):
            output = service.schedules[action, ports - 1]
            line = post_values[at - scratch.shifts[action] :]
            for p in range(size):
                value = line[service.served[output, p]] + scratch.gains[action] + service.earned[output, p]
                if action == 0 or value > best[p]:
                    best[p] = value
                    actions[at + p] = action


@kernel
def follow(
    values: Floats, post_values: Floats, service: Service, policy: SparsePolicy, scratch: Scratch, first: int, last: int
) -> None:
    """`choose` with a policy's mean in place of the maximum."""
    ports = service.schedules.shape[1]
    size = service.served.shape[1]
    for at in range(first * size, last * size, size):
        _enter_line(service, at, scratch)
        for p in range(size):
            total = 0.0
            begin, end = entries(policy, at + p)
            for entry in range(begin, end):
                action = np.uint64(policy.actions[entry])
                output = np.uint64(service.schedules[action, ports - 1])
                after = post_values[np.uint64(at - scratch.shifts[action] + service.served[output, p])]
                total += policy.probs[entry] * (after + scratch.gains[action] + service.earned[output, p])
            values[at + p] = total


@kernel
def serve(left: Floats, mass: Floats, service: Service, policy: SparsePolicy, scratch: Scratch) -> None:
    """The transpose of `follow`: adds to `left` where `mass` lies after service, with every axis reversed."""
    ports = service.schedules.shape[1]
    size = service.served.shape[1]
    for at in range(0, len(mass), size):
        _enter_line(service, at, scratch)
        for p in range(size):
            begin, end = entries(policy, at + p)
            for entry in range(begin, end):
                action = np.uint64(policy.actions[entry])
                output = np.uint64(service.schedules[action, ports - 1])
                after = at - scratch.shifts[action] + service.served[output, p]
                left[np.uint64(len(mass) - 1 - after)] += policy.probs[entry] * mass[at + p]

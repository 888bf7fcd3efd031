"""One compiled scheduling decision, for any rule and any N."""

from typing import NamedTuple

import numpy as np

from baselines.iterative import find_requests, iterate_matching
from baselines.policy import TIE
from baselines.weights import weigh
from switch_env.actions import permutations
from switch_env.arrays import Floats, Ints, Streams
from switch_env.compiled import inline, kernel
from switch_env.matching import Workspace, match, new_workspace
from switch_env.streams import SCALE, draw

ISLIP, PIM, GIVEN = -1, -2, -3  # weight rules count from 0. Under GIVEN the caller has written the schedule
_LISTED_PORTS = 4  # up to here it is faster to score all N! schedules, and ties are then exactly uniform


class Scheduler(NamedTuple):
    """A rule and the scratch that it works in."""

    rule: int
    iterations: int
    listed: Ints  # every schedule, where there are few
    weights: Floats  # (N²,)
    square: Floats  # the same memory as (N, N)
    scores: Floats
    sums: Ints
    sets: Ints
    work: Workspace


def new_scheduler(rule: int, iterations: int, ports: int) -> Scheduler:
    """Scratch for one thread."""
    listed = permutations(ports) if ports <= _LISTED_PORTS else np.empty((0, ports), dtype=np.int64)
    weights = np.zeros(ports**2)
    sums, sets = np.zeros(ports, dtype=np.int64), np.zeros((2, ports, 2), dtype=np.int64)
    square, scores = weights.reshape(ports, ports), np.zeros(len(listed))
    return Scheduler(rule, iterations, listed, weights, square, scores, sums, sets, new_workspace(ports))


@inline
def is_iterative(rule: int) -> bool:
    """Whether a rule works from requests, which its caller must keep up to date in `sets`."""
    return (rule == ISLIP) | (rule == PIM)


@inline
def decide(
    scheduler: Scheduler, ports: int, queues: Ints, costs: Floats, pointers: Ints, stream: np.uint64, schedule: Ints
) -> np.uint64:
    """Write the rule's schedule for `queues`, shape (N²,), and return the stream that broke its ties."""
    if is_iterative(scheduler.rule):
        return iterate_matching(scheduler.rule == PIM, scheduler.iterations, scheduler.sets, pointers, stream, schedule)
    if scheduler.rule == GIVEN:
        return stream
    weigh(scheduler.rule, ports, queues, costs, scheduler.weights, scheduler.sums)
    if ports <= _LISTED_PORTS:
        return _best_listed(scheduler, ports, stream, schedule)
    return _best_assignment(scheduler.weights, scheduler.square, scheduler.work, stream, schedule)


@inline
def _best_listed(scheduler: Scheduler, ports: int, stream: np.uint64, schedule: Ints) -> np.uint64:
    listed, scores, count = scheduler.listed, scheduler.scores, 2 if ports == 2 else len(scheduler.listed)
    best = 0.0
    for row in range(count):
        score = 0.0
        for port in range(ports):
            score += scheduler.weights[np.uint64(port * ports + listed[row, port])]
        scores[row] = score
        best = max(best, score)
    best -= TIE * best
    tied = 0
    for row in range(count):
        tied += scores[row] >= best
    stream, value = draw(stream)
    rank, chosen = value * tied >> 53, 0
    for row in range(count):  # count the rows before the tied one of that rank, without a branch
        rank -= scores[row] >= best
        chosen += rank >= 0
    for port in range(ports):
        schedule[port] = listed[np.uint64(chosen), port]
    return stream


@kernel
def _best_assignment(weights: Floats, square: Floats, work: Workspace, stream: np.uint64, schedule: Ints) -> np.uint64:
    # Independent noise, far below any real difference in weight, breaks ties with no favour to any port.
    top = 0.0
    for index in range(len(weights)):
        top = weights[index] if weights[index] > top else top
    if top == 0.0:
        top = 1.0
    for output in range(len(work.prices)):  # last slot's prices are a good start, unless the weights have collapsed
        work.prices[output] = min(max(work.prices[output], -top), top)
    noise = top * 1e-11 / SCALE
    for index in range(len(weights)):
        stream, value = draw(stream)
        weights[index] += value * noise
    match(square, work, schedule)
    return stream


@kernel
def decide_each(
    scheduler: Scheduler, queues: Ints, costs: Floats, pointers: Ints, streams: Streams, schedules: Ints
) -> None:
    """`decide` for a batch of switches, shape (B, N²)."""
    for index in range(len(queues)):
        if is_iterative(scheduler.rule):
            find_requests(queues[index], scheduler.sets)
        decide(scheduler, schedules.shape[1], queues[index], costs, pointers[index], streams[index], schedules[index])

"""One compiled scheduling decision, for any rule and any N.

Ties between schedules are split uniformly up to 4 ports, and beyond that by noise of 10⁻¹¹ of the largest weight.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.policy import TIE
from baselines.rules.rule import Definition, Switch, find_requests, new_switch, with_state
from baselines.rules.sparse import NOISE, Graph, match_sparse, new_graph
from switch_env.kernels import SCALE, call_at, draw, inline, kernel, pointer_to, scaled_below
from switch_env.model import Workspace, match, new_workspace, permutations
from switch_env.support import Floats, Ints, Streams

_MAX_ENUMERATED_PORTS = 4  # up to here it is faster to score all N! schedules, and ties are then exactly uniform


class Scheduler(NamedTuple):
    """A rule and the scratch that it works in."""

    address: int  # 0 where the caller writes the schedules
    hysteresis_address: int  # 0 where the heaviest schedule stands
    by_weight: bool  # as in its `Definition`
    by_age: bool
    switch: Switch
    square: Floats  # the switch's weights as (N, N)
    all_schedules: Ints  # every schedule, where there are few
    scores: Floats  # the weight of each of those
    work: Workspace  # for the dense assignment search
    graph: Graph  # for the sparse one


def new_scheduler(rule: Definition | None, parameter: float, costs: Floats, has_circuit: bool = False) -> Scheduler:
    """A rule's scheduler, for one thread. With no rule, it leaves the schedule as its caller wrote it."""
    switch = new_switch(costs, parameter)
    ports = len(switch.schedule)
    all_schedules = permutations(ports) if ports <= _MAX_ENUMERATED_PORTS else np.empty((0, ports), dtype=np.int64)
    return Scheduler(
        address=rule.address if rule else 0,
        hysteresis_address=rule.hysteresis_address if rule and has_circuit else 0,
        by_weight=rule is not None and rule.by_weight,
        by_age=rule is not None and rule.by_age,
        switch=switch,
        square=switch.weights.reshape(ports, ports),
        all_schedules=all_schedules,
        scores=np.zeros(len(all_schedules)),
        work=new_workspace(ports),
        graph=new_graph(ports),
    )


@inline
def reads_requests(scheduler: Scheduler) -> bool:
    """Whether a rule works from requests, which its caller must keep up to date."""
    return scheduler.address != 0 and not scheduler.by_weight


@inline
def decide(scheduler: Scheduler, ports: int, view: Any, stream: np.uint64, schedule: Ints) -> np.uint64:
    """Write the schedule of the Switch that `view` points to, and return the stream that broke its ties."""
    if scheduler.address:
        stream = call_at(scheduler.address, view, stream)
    if not scheduler.by_weight:
        return stream
    stream = _heaviest(scheduler, ports, stream, schedule)
    if scheduler.hysteresis_address:
        stream = call_at(scheduler.hysteresis_address, view, stream)
    return stream


@inline
def _heaviest(scheduler: Scheduler, ports: int, stream: np.uint64, schedule: Ints) -> np.uint64:
    """Write a heaviest schedule, with ties split at random, by the quickest of three searches."""
    if ports <= _MAX_ENUMERATED_PORTS:
        return _best_by_enumeration(scheduler, ports, stream, schedule)
    done, stream = match_sparse(scheduler.switch.weights, scheduler.graph, stream, schedule)
    if done:
        return stream
    return _best_assignment(scheduler.switch.weights, scheduler.square, scheduler.work, stream, schedule)


@inline
def _best_by_enumeration(scheduler: Scheduler, ports: int, stream: np.uint64, schedule: Ints) -> np.uint64:
    all_schedules = scheduler.all_schedules
    scores = scheduler.scores
    count = len(scores)
    best = -np.inf
    for row in range(count):
        score = 0.0
        for port in range(ports):
            score += scheduler.switch.weights[np.uint64(port * ports + all_schedules[row, port])]
        scores[row] = score
        best = max(best, score)
    best -= TIE * abs(best)
    tied = 0
    for row in range(count):
        tied += scores[row] >= best
    stream, value = draw(stream)
    rank = scaled_below(value, tied)
    chosen = 0
    for row in range(count):  # count the rows before the tied one of that rank, without a branch
        rank -= scores[row] >= best
        chosen += rank >= 0
    for port in range(ports):
        schedule[port] = all_schedules[np.uint64(chosen), port]
    return stream


@kernel
def _best_assignment(weights: Floats, square: Floats, work: Workspace, stream: np.uint64, schedule: Ints) -> np.uint64:
    # Independent noise, far below any real difference in weight, breaks ties with no favour to any port.
    top = 0.0
    for index in range(len(weights)):
        top = abs(weights[index]) if abs(weights[index]) > top else top
    if top == 0.0:
        top = 1.0
    for output in range(len(work.prices)):  # last slot's prices are a good start, unless the weights have collapsed
        work.prices[output] = min(max(work.prices[output], -top), top)
    noise = top * NOISE / SCALE
    for index in range(len(weights)):
        stream, value = draw(stream)
        weights[index] += value * noise
    match(square, work, schedule)
    return stream


@kernel
def decide_each(
    scheduler: Scheduler, queues: Ints, modes: Ints, memory: Ints, ages: Ints, streams: Streams, schedules: Ints
) -> None:
    """`decide` for a batch of switches, shape (B, N²). Only a rule `by_age` needs `ages`, of that shape too."""
    for index in range(len(queues)):
        if scheduler.by_age:
            for queue in range(queues.shape[1]):
                scheduler.switch.ages[queue] = ages[index, queue]
        if reads_requests(scheduler):
            find_requests(queues[index], scheduler.switch.sets)
        view = pointer_to(with_state(scheduler.switch, queues[index], memory[index], schedules[index], modes[index]))
        decide(scheduler, schedules.shape[1], view, streams[index], schedules[index])


@kernel
def weigh_each(scheduler: Scheduler, queues: Ints, weights: Floats) -> None:
    """A weight rule's weights for a batch of switches, shape (B, N²)."""
    switch = scheduler.switch
    for index in range(len(queues)):
        view = pointer_to(with_state(switch, queues[index], switch.memory, switch.schedule, switch.mode))
        call_at(scheduler.address, view, np.uint64(0))
        for queue in range(queues.shape[1]):
            weights[index, queue] = switch.weights[queue]

"""Maximum-weight matching of inputs to outputs, by shortest augmenting paths (Jonker and Volgenant, 1987)."""

from typing import NamedTuple

import numpy as np

from switch_env.kernels import inline, kernel
from switch_env.support import Floats, Ints

_BIDDING_ROUNDS = 3  # any number gives a heaviest matching: a few cheap rounds leave the search few inputs


class Workspace(NamedTuple):
    """Scratch for `match`; each array has shape (N,)."""

    prices: Floats  # the outputs' dual values. Any will do; those of a similar problem make the search short
    distance: Floats
    owner: Ints  # each output's input
    reached_from: Ints
    order: Ints  # the outputs, those already scanned first


def new_workspace(ports: int) -> Workspace:
    """Scratch for an N×N problem."""
    return Workspace(
        prices=np.zeros(ports),
        distance=np.zeros(ports),
        owner=np.zeros(ports, dtype=np.int64),
        reached_from=np.zeros(ports, dtype=np.int64),
        order=np.zeros(ports, dtype=np.int64),
    )


@kernel
def match(weights: Floats, work: Workspace, schedule: Ints) -> None:
    """Write the permutation with the largest sum of finite `weights`, shape (N, N), into `schedule`."""
    _bid(weights, work, schedule)
    for port in range(len(schedule)):
        if schedule[port] < 0:
            _augment(port, weights, work, schedule)


@inline
def _bid(weights: Floats, work: Workspace, schedule: Ints) -> None:
    """Match most inputs, each to its best output at the prices that this leaves. The others get -1.

    An input takes its best output, and raises the price until its second best is as good.
    """
    prices = work.prices
    owner = work.owner
    ports = len(schedule)
    floor = prices[0]
    for output in range(ports):
        owner[output] = -1
        prices[output] -= floor  # only differences count; this keeps them from drifting
    for port in range(ports):
        schedule[port] = -1
    for _ in range(_BIDDING_ROUNDS):
        for port in range(ports):
            if schedule[port] >= 0:
                continue
            best = weights[port, 0] - prices[0]
            second = -np.inf
            choice = 0
            for output in range(1, ports):
                profit = weights[port, output] - prices[output]
                choice = output if profit > best else choice
                second = max(second, min(best, profit))
                best = max(best, profit)
            prices[choice] += best - second
            if owner[choice] >= 0:
                schedule[owner[choice]] = -1
            owner[choice] = port
            schedule[port] = choice


@inline
def _augment(root: int, weights: Floats, work: Workspace, schedule: Ints) -> None:
    """Match the input `root` along the shortest path to a free output, which Dijkstra's search finds."""
    prices, distance, owner, reached_from, order = work
    ports = len(schedule)
    for output in range(ports):
        order[output] = output
        distance[output] = np.inf
    port = root
    offset = 0.0
    scanned = 0
    while True:
        nearest = np.inf
        place = scanned
        for index in range(scanned, ports):
            column = np.uint64(order[np.uint64(index)])
            through = offset + prices[column] - weights[np.uint64(port), column]
            known = distance[column]
            reached_from[column] += (port - reached_from[column]) * (through < known)
            known = min(known, through)
            distance[column] = known
            place = index if known < nearest else place
            nearest = min(nearest, known)
        output = order[place]
        order[place] = order[scanned]
        order[scanned] = output
        scanned += 1
        if owner[output] < 0:
            break
        port = owner[output]
        offset = nearest + weights[port, output] - prices[output]

    for index in range(scanned):
        prices[order[index]] += nearest - distance[order[index]]
    while output >= 0:  # back along the path, each input trades its output for the one that it reached
        port = reached_from[output]
        given_up = schedule[port]
        owner[output] = port
        schedule[port] = output
        output = given_up


@kernel
def match_each(weights: Floats, work: Workspace, schedules: Ints) -> None:
    """`match` for a batch, shape (B, N, N), where each result, ties included, depends on its own weights alone."""
    for index in range(len(weights)):
        for output in range(len(work.prices)):
            work.prices[output] = 0.0
        match(weights[index], work, schedules[index])


def best_matchings(weights: Floats) -> Ints:
    """The maximum-weight schedules, shape (B, N), for finite weights of shape (B, N, N)."""
    schedules = np.empty(weights.shape[:2], dtype=np.int64)
    match_each(np.ascontiguousarray(weights, dtype=np.float64), new_workspace(weights.shape[1]), schedules)
    return schedules

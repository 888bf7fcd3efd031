"""Maximum-weight matching of inputs to outputs, by shortest augmenting paths (Jonker and Volgenant, 1987)."""

from typing import NamedTuple

import numpy as np

from switch_env.kernels import kernel
from switch_env.support import Floats, Ints

_BIDDING_ROUNDS = 3


class Workspace(NamedTuple):
    """Scratch for `match`; each array has shape (N,)."""

    prices: Floats  # the outputs' dual values. Any will do; those of a similar problem make the search short
    distance: Floats
    owner: Ints  # each output's input
    reached_from: Ints
    order: Ints  # the outputs, those already scanned first


def new_workspace(ports: int) -> Workspace:
    """Scratch for an N×N problem."""
    return Workspace(np.zeros(ports), np.zeros(ports), *np.zeros((3, ports), dtype=np.int64))


@kernel
def match(weights: Floats, work: Workspace, schedule: Ints) -> None:
    """Write the permutation with the largest sum of finite `weights`, shape (N, N), into `schedule`."""
    prices, distance, owner, reached_from, order = work
    ports = len(schedule)
    floor = prices[0]
    for output in range(ports):
        owner[output] = -1
        prices[output] -= floor  # only differences count; this keeps them from drifting

    # Every matched input holds its best output at the current prices. A few rounds of bidding match most of them:
    # an input takes its best output, and raises the price until its second best is as good.
    for port in range(ports):
        schedule[port] = -1
    for _ in range(_BIDDING_ROUNDS):
        for port in range(ports):
            if schedule[port] >= 0:
                continue
            best, second, choice = weights[port, 0] - prices[0], -np.inf, 0
            for output in range(1, ports):
                profit = weights[port, output] - prices[output]
                choice = output if profit > best else choice
                second = max(second, min(best, profit))
                best = max(best, profit)
            prices[choice] += best - second
            if owner[choice] >= 0:
                schedule[owner[choice]] = -1
            owner[choice], schedule[port] = port, choice

    for root in range(ports):
        if schedule[root] >= 0:
            continue
        for output in range(ports):
            order[output], distance[output] = output, np.inf
        port, offset, scanned = root, 0.0, 0
        while True:
            nearest, place = np.inf, scanned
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
            order[place], order[scanned] = order[scanned], output
            scanned += 1
            if owner[output] < 0:
                break
            port = owner[output]
            offset = nearest + weights[port, output] - prices[output]
        for index in range(scanned):
            prices[order[index]] += nearest - distance[order[index]]
        while output >= 0:
            port = reached_from[output]
            owner[output] = port
            schedule[port], output = output, schedule[port]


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

"""The heaviest matching where few weights are positive and none is negative, as with the queues of a stable switch.

Inputs join one by one, each along a shortest augmenting path over the positive weights. An input may also stay idle.
The idle ones are then paired with the free outputs at random.
"""

from typing import NamedTuple

import numpy as np

from switch_env.kernels import SCALE, draw, inline, kernel, trailing_zeros
from switch_env.support import Floats, Ints

NOISE = 1e-11  # of the largest weight: far below any real difference, and far above rounding
_DEGREE = 8  # positive weights for each input, on average, above which the dense search is quicker
# Under the dense search, an idle input gains the best of several empty queues' noise. This stands for that.
_IDLE_NOISE = 0.75


class Graph(NamedTuple):
    """Scratch. Those without a shape have (N,)."""

    first: Ints  # (N + 1,): where each input's edges begin
    outputs: Ints  # (edges,)
    weights: Floats  # (edges,)
    prices: Floats  # of the outputs; 0 while free
    profits: Floats  # of the inputs: the weight held, less its price
    distance: Floats  # infinite between searches
    owner: Ints
    reached_from: Ints
    order: Ints  # (N + 1,): the outputs reached, those already scanned first


def new_graph(ports: int) -> Graph:
    """Scratch for an N×N switch."""
    room, (first, owner, reached_from, order) = _DEGREE * ports, np.zeros((4, ports + 1), dtype=np.int64)
    reals = np.zeros(room + ports), np.zeros(ports), np.zeros(ports), np.full(ports, np.inf)
    return Graph(first, np.zeros(room + ports, dtype=np.int64), *reals, owner, reached_from, order)


@kernel
def match_sparse(weights: Floats, graph: Graph, stream: np.uint64, schedule: Ints) -> tuple[bool, np.uint64]:
    """Write the schedule for `weights`, shape (N²,), with ties split at random; or say that they are not sparse."""
    ports = len(schedule)
    top = _list_edges(weights, ports, graph)
    if top < 0:
        return False, stream
    for edge in range(graph.first[ports]):
        stream, value = draw(stream)
        graph.weights[edge] += (value / SCALE - _IDLE_NOISE) * (NOISE * top)
    for port in range(ports):
        schedule[port] = graph.owner[port] = -1
        graph.prices[port] = 0.0
    for port in range(ports):
        _augment(port, graph, schedule)
    return True, _pair_the_rest(graph, stream, schedule)


@inline
def _list_edges(weights: Floats, ports: int, graph: Graph) -> float:
    """The largest weight, or -1 where there are too many or one is negative."""
    count, top, least = 0, 0.0, 0.0
    for port in range(ports):
        for start in range(0, ports, 64):
            chunk, found = weights[port * ports + start : port * ports + min(start + 64, ports)], 0
            for bit in range(len(chunk)):
                found |= int(chunk[bit] != 0) << bit
            while found:
                output, found = trailing_zeros(found), found & (found - 1)
                weight = chunk[np.uint64(output)]
                graph.outputs[np.uint64(count)], graph.weights[np.uint64(count)] = start + output, weight
                count, top, least = count + 1, max(top, weight), min(least, weight)
        graph.first[port + 1] = count
        if count > _DEGREE * min(port + 4, ports) or least < 0:
            return -1.0
    return top


@inline
def _augment(root: int, graph: Graph, schedule: Ints) -> None:
    """Dijkstra's search for the cheapest way to make room: it ends at a free output, or by leaving an input idle."""
    prices, profits, distance, owner, order = graph.prices, graph.profits, graph.distance, graph.owner, graph.order
    port, offset, scanned, reached = np.uint64(root), 0.0, 0, 0
    idle_cost, idle, output = 0.0, port, -1
    while True:
        for edge in range(np.uint64(graph.first[port]), np.uint64(graph.first[port + np.uint64(1)])):
            column = np.uint64(graph.outputs[edge])
            through, known = offset + prices[column] - graph.weights[edge], distance[column]
            order[np.uint64(reached)] = column
            reached += known == np.inf
            graph.reached_from[column] += (np.int64(port) - graph.reached_from[column]) * (through < known)
            distance[column] = min(known, through)
        nearest, place = idle_cost, -1
        for index in range(scanned, reached):
            known = distance[np.uint64(order[np.uint64(index)])]
            place = index if known < nearest else place
            nearest = min(nearest, known)
        if place < 0:
            output, schedule[idle] = schedule[idle], -1
            break
        output = order[np.uint64(place)]
        if owner[np.uint64(output)] < 0:
            break
        order[np.uint64(place)], order[np.uint64(scanned)] = order[np.uint64(scanned)], output
        scanned += 1
        port = np.uint64(owner[np.uint64(output)])
        # The duals move by the search's final distance less this output's: that part now, and the rest below.
        prices[np.uint64(output)] -= nearest
        profits[port] = offset = nearest + profits[port]
        distance[np.uint64(output)] = -np.inf
        idle = port if offset < idle_cost else idle
        idle_cost = min(idle_cost, offset)
    profits[root] = -nearest
    for index in range(scanned):
        column = np.uint64(order[index])
        prices[column] += nearest
        profits[np.uint64(owner[column])] -= nearest
    for index in range(reached):
        distance[np.uint64(order[index])] = np.inf
    while output >= 0:
        port = np.uint64(graph.reached_from[np.uint64(output)])
        owner[np.uint64(output)] = port
        schedule[port], output = output, schedule[port]


@inline
def _pair_the_rest(graph: Graph, stream: np.uint64, schedule: Ints) -> np.uint64:
    free, count = graph.order, 0
    for output in range(len(schedule)):
        free[np.uint64(count)] = output
        count += graph.owner[output] < 0
    for port in range(len(schedule)):
        stream, value = draw(stream)
        place, idle = np.uint64(value * count >> 53), schedule[port] < 0
        schedule[port] += (free[place] + 1) * idle
        count -= idle
        free[place] += (free[np.uint64(count)] - free[place]) * idle
    return stream

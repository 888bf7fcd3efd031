"""The heaviest matching where few weights are positive and none is negative, as with the queues of a stable switch.

Inputs join one by one, each along a shortest augmenting path over the positive weights. An input may also stay idle.
The idle ones are then paired with the free outputs at random.
"""

from typing import NamedTuple

import numpy as np

from switch_env.kernels import SCALE, draw, inline, kernel, scaled_below, trailing_zeros
from switch_env.support import Floats, Ints

NOISE = 1e-11  # of the largest weight: far below any real difference, and far above rounding
_DEGREE = 8  # positive weights for each input, on average, above which the dense search is quicker
# Under the dense search, an idle input gains the best of several empty queues' noise. This stands for that.
_IDLE_NOISE = 0.75


class Graph(NamedTuple):
    """The positive weights as edges from inputs to outputs, and the search's scratch. Other shapes are (N,)."""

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
    edges = (_DEGREE + 1) * ports  # the input that passes the limit is still listed whole
    return Graph(
        first=np.zeros(ports + 1, dtype=np.int64),
        outputs=np.zeros(edges, dtype=np.int64),
        weights=np.zeros(edges),
        prices=np.zeros(ports),
        profits=np.zeros(ports),
        distance=np.full(ports, np.inf),
        owner=np.zeros(ports + 1, dtype=np.int64),
        reached_from=np.zeros(ports + 1, dtype=np.int64),
        order=np.zeros(ports + 1, dtype=np.int64),
    )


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
    """Write the edges into `graph`. Returns the largest weight, or -1 where there are too many or one is negative."""
    count = 0
    top = least = 0.0
    for port in range(ports):
        for start in range(0, ports, 64):  # few weights are not 0, so find those by the bits of a word
            chunk = weights[port * ports + start : port * ports + min(start + 64, ports)]
            found = 0
            for bit in range(len(chunk)):
                found |= int(chunk[bit] != 0) << bit
            while found:
                output = trailing_zeros(found)
                found &= found - 1  # clears the lowest bit
                weight = chunk[np.uint64(output)]
                graph.outputs[np.uint64(count)] = start + output
                graph.weights[np.uint64(count)] = weight
                count += 1
                top = max(top, weight)
                least = min(least, weight)
        graph.first[port + 1] = count
        if count > _DEGREE * min(port + 4, ports) or least < 0:  # the first inputs may run ahead of the average
            return -1.0
    return top


@inline
def _augment(root: int, graph: Graph, schedule: Ints) -> None:
    """Dijkstra's search for the cheapest way to make room: it ends at a free output, or by leaving an input idle."""
    prices = graph.prices
    profits = graph.profits
    distance = graph.distance
    owner = graph.owner
    order = graph.order
    port = np.uint64(root)
    offset = 0.0
    scanned = reached = 0
    idle = port  # the input that is cheapest to leave idle, so far
    idle_cost = 0.0
    output = -1
    while True:
        for edge in range(np.uint64(graph.first[port]), np.uint64(graph.first[port + np.uint64(1)])):
            column = np.uint64(graph.outputs[edge])
            through = offset + prices[column] - graph.weights[edge]
            known = distance[column]
            order[np.uint64(reached)] = column
            reached += known == np.inf
            graph.reached_from[column] += (np.int64(port) - graph.reached_from[column]) * (through < known)
            distance[column] = min(known, through)
        nearest = idle_cost
        place = -1
        for index in range(scanned, reached):
            known = distance[np.uint64(order[np.uint64(index)])]
            place = index if known < nearest else place
            nearest = min(nearest, known)
        if place < 0:
            output = schedule[idle]
            schedule[idle] = -1
            break
        output = order[np.uint64(place)]
        if owner[np.uint64(output)] < 0:
            break
        order[np.uint64(place)] = order[np.uint64(scanned)]
        order[np.uint64(scanned)] = output
        scanned += 1
        port = np.uint64(owner[np.uint64(output)])
        # The duals move by the search's final distance less this output's: that part now, and the rest below.
        prices[np.uint64(output)] -= nearest
        offset = nearest + profits[port]
        profits[port] = offset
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
    while output >= 0:  # back along the path, each input trades its output for the one that it reached
        port = np.uint64(graph.reached_from[np.uint64(output)])
        given_up = schedule[port]
        owner[np.uint64(output)] = port
        schedule[port] = output
        output = given_up


@inline
def _pair_the_rest(graph: Graph, stream: np.uint64, schedule: Ints) -> np.uint64:
    """Give each idle input a free output, drawn uniformly."""
    free = graph.order
    count = 0
    for output in range(len(schedule)):
        free[np.uint64(count)] = output
        count += graph.owner[output] < 0
    for port in range(len(schedule)):
        stream, value = draw(stream)
        place = np.uint64(scaled_below(value, count))
        idle = schedule[port] < 0
        # An idle input takes the output at that place, and the last free output fills the gap.
        schedule[port] += (free[place] + 1) * idle
        count -= idle
        free[place] += (free[np.uint64(count)] - free[place]) * idle
    return stream

"""The rules that serve a matching of the largest weight, each defined by the weight that it gives a queue."""

import math

import numpy as np

from switch_env.arrays import Floats, Ints
from switch_env.compiled import inline, kernel

C_MU, MAX_WEIGHT, C_MAX_WEIGHT, MAX_SIZE, MSMW, MSMW_LOG, LPF, RANDOM = range(8)
WEIGHT_RULES = {
    "c-mu": (C_MU, "the largest reward r(q, s)"),
    "max-weight": (MAX_WEIGHT, "the largest Σ q (MWS)"),
    "c-max-weight": (C_MAX_WEIGHT, "the largest Σ c·q (C-MWS)"),
    "max-size": (MAX_SIZE, "the most non-empty queues"),
    "algorithm-1": (MSMW, "the most non-empty queues, then the largest Σ q"),
    "msmw": (MSMW, "another name for algorithm-1"),
    "msmw-log": (MSMW_LOG, "the most non-empty queues, then the largest Σ log q"),
    "lpf": (LPF, "longest port first: a non-empty queue weighs its row sum plus its column sum"),
    "random": (RANDOM, "a uniform schedule"),
}


@inline
def weigh(rule: int, ports: int, queues: Ints, costs: Floats, weights: Floats, sums: Ints) -> None:
    """Write each queue's weight, at least 0, into `weights`, shape (N²,). `sums`, shape (N,), is scratch."""
    count = ports * ports
    if rule == MAX_WEIGHT:
        for k in range(count):
            weights[k] = queues[k]
    elif rule == C_MAX_WEIGHT:
        for k in range(count):
            weights[k] = costs[k] * queues[k]
    elif rule == C_MU:
        for k in range(count):
            weights[k] = costs[k] * (queues[k] > 0)
    elif rule == LPF:
        for j in range(ports):
            sums[j] = 0
        for i in range(ports):
            for j in range(ports):
                sums[j] += queues[np.uint64(i * ports + j)]
        for i in range(ports):
            row = 0
            for j in range(ports):
                row += queues[np.uint64(i * ports + j)]
            for j in range(ports):
                queue = np.uint64(i * ports + j)
                weights[queue] = (row + sums[j]) * (queues[queue] > 0)
    elif rule == RANDOM:
        for k in range(count):
            weights[k] = 0.0
    elif rule == MAX_SIZE:
        for k in range(count):
            weights[k] = queues[k] > 0
    else:  # one more non-empty queue outweighs anything that the lengths can add
        longest = 1
        for k in range(count):
            longest = max(longest, queues[k])
        if rule == MSMW:
            for k in range(count):
                weights[k] = queues[k] + ports * longest * (queues[k] > 0)
        else:
            bonus = ports * math.log(longest) + 1
            for k in range(count):
                weights[k] = (math.log(queues[k]) if queues[k] > 1 else 0.0) + bonus * (queues[k] > 0)


@kernel
def weigh_each(rule: int, queues: Ints, costs: Floats, weights: Floats, sums: Ints) -> None:
    """`weigh` for a batch, shape (B, N²)."""
    for index in range(len(queues)):
        weigh(rule, len(sums), queues[index], costs, weights[index], sums)

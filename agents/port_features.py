"""What the networks for N×N switches see: features of each port, and the schedules worth considering."""

import math

import numpy as np

from switch_env.arrays import Bools, Floats, Ints, Observations
from switch_env.compiled import kernel

PORT_FEATURES = 13
_UNIT = 0.1  # a typical port holds about ten packets


def port_features(queues: Observations, rates: Floats, costs: Floats) -> Observations:
    """Shape (B, 2, N, PORT_FEATURES): the inputs, then the outputs, of states (B, N²). `costs` has mean 1."""
    ports = len(rates)
    out = np.empty((len(queues), 2, ports, PORT_FEATURES), dtype=np.float32)
    _describe(queues.reshape(-1, ports, ports), rates, costs, np.empty((2, 2, ports)), _LOGS, out)
    return out


_LOGS = np.log1p(np.arange(1024))


@kernel
def _describe(
    queues: Observations, rates: Floats, costs: Floats, totals: Floats, logs: Floats, out: Observations
) -> None:
    ports = len(rates)
    sums, counts = totals[0], totals[1]
    for index in range(len(queues)):
        state = queues[index]
        for side in range(2):
            for port in range(ports):
                total = count = 0.0
                for other in range(ports):
                    length = state[other, port] if side else state[port, other]
                    total += length
                    count += length > 0
                sums[side, port], counts[side, port] = total, count
        for side in range(2):
            for port in range(ports):
                deep = log_sum = longest = weighted = load = idle = rivals = share = 0.0
                for other in range(ports):
                    i, j = (other, port) if side else (port, other)
                    length = state[i, j]
                    busy = 1.0 * (length > 0)
                    deep += length > 1
                    log_sum += logs[min(int(length), len(logs) - 1)]
                    longest = max(longest, length)
                    weighted += costs[i, j] * length
                    load += rates[i, j]
                    idle += rates[i, j] * (1 - busy)
                    rivals += busy * sums[1 - side, other]
                    share += busy / max(counts[1 - side, other], 1.0)
                total, row = sums[side, port], out[index, side, port]
                row[0], row[1], row[2] = total * _UNIT, logs[min(int(total), len(logs) - 1)], total == 0
                row[3], row[4], row[5] = 2 * counts[side, port] / ports, 2 * deep / ports, log_sum / ports
                row[6], row[7], row[8], row[9] = longest * _UNIT, weighted * _UNIT, load, 2 * idle
                row[10], row[11] = rivals * _UNIT / ports, share
                row[12] = math.sqrt(1 + (total * _UNIT) ** 2 * 4) * total * _UNIT / 8  # values grow about quadratically


def candidates(queues: Observations, schedules: Ints, largest_only: bool) -> Bools:
    """Shape (B, N!): one schedule for each maximal set of non-empty queues, or for each of the largest sets."""
    out = np.empty((len(queues), len(schedules)), dtype=bool)
    _mark(queues, schedules, largest_only, np.empty((2, len(schedules)), dtype=np.int64), out)
    return out


@kernel
def _mark(queues: Observations, schedules: Ints, largest_only: bool, scratch: Ints, out: Bools) -> None:
    count, ports = schedules.shape
    served, sizes = scratch[0], scratch[1]
    for index in range(len(queues)):
        largest = 0
        for action in range(count):
            members = size = 0
            for port in range(ports):
                queue = port * ports + schedules[action, port]
                busy = int(queues[index, queue] > 0)
                members |= busy << queue
                size += busy
            served[action], sizes[action] = members, size
            largest = max(largest, size)
        for action in range(count):
            keep = sizes[action] == largest or not largest_only
            if keep:
                for other in range(count):
                    covered = served[action] & ~served[other] == 0
                    keep &= not (covered & ((sizes[other] > sizes[action]) | (other < action)))
            out[index, action] = keep

"""SERENA (Giaccone, Prabhakar and Shah, 2003): merge the last slot's matching with one made from its arrivals.

Each output takes the longest of the queues that got a packet, and the ports left over are paired in order. The paper
has one arrival at an input at most; where there are more, the input offers the longest of those queues. A tie in the
merge goes to the new matching, as in Gong's simulator; that adds about 6% to the delay.
"""

import numpy as np

from baselines.rules.queue_keys import accept_best, fill, output_of, queue_key
from baselines.rules.rule import Switch, matching_rule
from switch_env.kernels import draw, inline
from switch_env.support import Ints

_LAST = 0  # the row of the memory that has each input's last output less its own number, modulo N
_LEFT = 2  # the first of the N rows that have the queues after the last service


@inline
def _complete(schedule: Ints, taken: Ints) -> None:
    """Pair the idle inputs with the free outputs, in order. `taken`, shape (N,), is scratch."""
    fill(taken, 0)
    for port in range(len(schedule)):
        taken[np.uint64(max(schedule[port], 0))] |= schedule[port] >= 0
    free = 0
    for output in range(len(schedule)):  # list the free outputs in place
        is_free = 1 - taken[output]
        taken[np.uint64(free)] = output
        free += is_free
    used = 0
    for port in range(len(schedule)):
        idle = schedule[port] < 0
        schedule[port] += (taken[np.uint64(used)] + 1) * idle
        used += idle


@inline
def merge_with_last(switch: Switch) -> None:
    """Complete `switch.schedule`, and on each cycle that it forms with the last one, keep the heavier half."""
    queues = switch.queues
    schedule = switch.schedule
    ports = len(schedule)
    last = switch.memory[_LAST]
    owner = switch.backlogs[0]  # each output's input in the last matching
    cycle = switch.backlogs[1]  # the first input of each input's cycle
    gains = switch.queue_keys  # for each cycle, the new half's packets less the last one's
    _complete(schedule, owner)
    for port in range(ports):
        last[port] += port - ports * (last[port] + port >= ports)  # now the output itself
        owner[np.uint64(last[port])] = port
        cycle[port] = -1
    for first in range(ports):
        at = np.uint64(first)
        gain = 0
        while cycle[at] < 0:
            cycle[at] = first
            row = np.int64(at) * ports
            gain += queues[np.uint64(row + schedule[at])] - queues[np.uint64(row + last[at])]
            at = np.uint64(owner[np.uint64(schedule[at])])
        gains[first] = gain
    for index in range(ports):
        output = schedule[index] if gains[np.uint64(cycle[index])] >= 0 else last[index]
        schedule[index] = output
        last[index] = output - index + ports * (output < index)


@matching_rule("serena", "SERENA: the last matching, merged with one made from the arrivals", keeps_queues=True)
def serena(switch: Switch, stream: np.uint64) -> np.uint64:
    schedule = switch.schedule
    ports = len(schedule)
    best = switch.backlogs[0]  # the largest key offered to each output
    fill(best, 0)
    for port in range(ports):
        lengths = switch.queues[port * ports : (port + 1) * ports]
        left = switch.memory[_LEFT + port]
        key = 0
        stream, noise = draw(stream)
        for output in range(ports):
            own_noise = (noise * (2 * output + 1)) >> 16  # each output's is a different multiple of one draw
            grew = lengths[output] > left[output]
            key = max(key, queue_key(lengths[output], own_noise, port, output) * grew)
            left[output] = lengths[output]
        best[output_of(key)] = max(best[output_of(key)], key)
    fill(schedule, -1)
    accept_best(best, schedule)
    merge_with_last(switch)
    for port in range(ports):
        left = switch.memory[_LEFT + port]
        served = np.uint64(schedule[port])
        left[served] = max(left[served] - 1, 0)
    return stream

"""The bound "ports": only the inputs limit service, or only the outputs do.

Each port is then one server, and serving its costliest packet makes c·q(t) least at every t at once. So in each slot,
any policy's c·q(t) is at least the larger of the two sides' totals.
"""

from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import NamedTuple

import numpy as np

from baselines.simulation import Plan, evaluation_streams
from switch_env.kernels import inline, kernel
from switch_env.model import PHASE, Dynamics, Flows, Modes, State, modes_of, run_slot
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, Streams, usable_cores
from switch_env.traffic import Traffic, compile_traffic, new_memory

_BLOCK_QUEUES = 2**16  # queues that one thread holds at a time
_DENSE_PORTS = 4  # up to here so many queues get a packet that adding zeros is quicker than a mispredicted branch
_QUEUE_SLOTS_PER_CALL = 2**26  # the kernel returns this often, so that Ctrl-C is heard


class _Classes(NamedTuple):
    """The K classes of packet at each port, from the costliest. The two sides are the inputs and the outputs."""

    costs: Floats  # (N²,)
    prices: Floats  # (2, N·K): the cost of each port's classes, port by port
    places: Ints  # (2, N²): each queue's class, as an index into that


class _Paths(NamedTuple):
    """B paths of arrivals, and the packets that wait on each."""

    streams: Streams  # (B,)
    modes: Ints  # (B, N + 2)
    traffic_memory: Ints
    waiting: Ints  # (B, 2, N·K), in each class
    arrivals: Ints  # (B, N²), of the last slot
    scratch: Ints  # (2, N²): room for the real switch, of which only the arrivals are used
    idle: Ints  # (N,): the schedule that serves nothing


class SeparatePorts:
    """Paths of the simulator's own arrivals under these `streams`, served by each side's ports alone."""

    def __init__(self, scenario: Scenario, traffic: Traffic, streams: Streams, start: Ints, discount: float) -> None:
        count = len(streams)
        ports = scenario.ports
        self._traffic = traffic
        self._modes = modes_of(scenario).for_kernels
        self._discount = discount
        self._classes = _classes(np.array(scenario.costs))
        self._slot = 0
        size = self._classes.prices.shape[1]
        waiting = np.array([np.bincount(places, start, size) for places in self._classes.places], dtype=np.int64)
        self.paths = _Paths(
            streams=streams.copy(),
            modes=modes_of(scenario).first(count),
            traffic_memory=new_memory(count, ports),
            waiting=np.tile(waiting, (count, 1, 1)),
            arrivals=np.zeros((count, ports**2), dtype=np.int64),
            scratch=np.zeros((2, ports**2), dtype=np.int64),
            idle=np.full(ports, -1, dtype=np.int64),
        )

    def run(self, slots: int, stop: Event | None = None) -> Floats:
        """Play so many more slots, and return each path's discounted cost in them, shape (B,)."""
        costs = np.zeros(len(self.paths.streams))
        end = self._slot + slots
        while self._slot < end and not (stop and stop.is_set()):
            step = min(end - self._slot, 1 + _QUEUE_SLOTS_PER_CALL // self.paths.arrivals.size)
            weight = self._discount**self._slot
            _run(self._traffic, self._modes, self._classes, self.paths, step, weight, self._discount, costs)
            self._slot += step
        return costs


def port_costs(scenario: Scenario, plan: Plan, seed: int, start: Ints, discount: float) -> Floats:
    """The bound in each window of a plan, shape (replications, windows), on the arrivals that policies meet."""
    traffic = compile_traffic(scenario)
    streams, _ = evaluation_streams(seed, plan.replications)
    costs = np.empty((plan.replications, plan.windows))
    stop = Event()

    def run_block(rows: Ints) -> None:
        ports = SeparatePorts(scenario, traffic, streams[rows], start, discount)
        if plan.phases is not None:
            ports.paths.modes[:, PHASE] = plan.phases[rows]
        ports.run(plan.warm_up * plan.length, stop)
        for window in range(plan.windows):
            costs[rows, window] = ports.run(plan.length, stop)

    blocks = max(usable_cores(), plan.replications * scenario.ports**2 // _BLOCK_QUEUES)
    with ThreadPoolExecutor(usable_cores()) as pool:
        try:
            list(pool.map(run_block, np.array_split(np.arange(plan.replications), min(blocks, plan.replications))))
        finally:
            stop.set()
    return costs


def _classes(costs: Floats) -> _Classes:
    """From the costs, shape (N, N). Queues of one port that cost the same share a class."""
    ports = len(costs)
    found = [[np.unique(-line, return_inverse=True) for line in side] for side in (costs, costs.T)]
    count = max(len(levels) for side in found for levels, _ in side)
    prices = np.zeros((2, ports, count))
    places = np.zeros((2, ports, ports), dtype=np.int64)
    for side, port in np.ndindex(2, ports):
        levels, ranks = found[side][port]
        prices[side, port, : len(levels)] = -levels
        places[side, port] = port * count + ranks
    places[1] = places[1].T.copy()  # by input and then output, as queues are numbered
    return _Classes(costs.ravel(), prices.reshape(2, -1), places.reshape(2, -1))


@inline
def _serve(waiting: Ints, prices: Floats, ports: int) -> float:
    """Let each port of one side send its costliest packet. Returns what those cost."""
    classes = len(waiting) // ports
    sent = 0.0
    for port in range(ports):
        for place in range(port * classes, (port + 1) * classes):
            if waiting[place]:
                waiting[place] -= 1
                sent += prices[place]
                break
    return sent


@inline
def _holding(waiting: Ints, prices: Floats) -> float:
    cost = 0.0
    for place in range(len(waiting)):
        cost += prices[place] * waiting[place]
    return cost


@kernel
def _run(
    traffic: Traffic,
    modes: Modes | None,
    classes: _Classes,
    paths: _Paths,
    slots: int,
    first_weight: float,
    discount: float,
    costs: Floats,
) -> None:
    """Play each path for `slots` slots, and add their costs to `costs`."""
    ports = len(paths.idle)
    dynamics = Dynamics(ports, classes.costs, traffic, modes)
    for path in range(len(costs)):
        state = State(paths.scratch[0], paths.modes[path], paths.traffic_memory[path])
        flows = Flows(paths.scratch[1], paths.arrivals[path])
        stream = paths.streams[path]
        by_input = paths.waiting[path, 0]
        by_output = paths.waiting[path, 1]
        at_inputs = _holding(by_input, classes.prices[0])
        at_outputs = _holding(by_output, classes.prices[1])
        weight = first_weight
        cost = 0.0
        for _ in range(slots):
            cost += weight * max(at_inputs, at_outputs)
            weight *= discount
            at_inputs -= _serve(by_input, classes.prices[0], ports)
            at_outputs -= _serve(by_output, classes.prices[1], ports)
            _, stream, _ = run_slot(dynamics, state, paths.idle, stream, flows)
            for queue in range(ports * ports):
                packets = flows.arrivals[queue]
                if packets or ports <= _DENSE_PORTS:
                    by_input[classes.places[0, queue]] += packets
                    by_output[classes.places[1, queue]] += packets
                    at_inputs += classes.costs[queue] * packets
                    at_outputs += classes.costs[queue] * packets
        paths.streams[path] = stream
        costs[path] += cost

"""A lower bound on every policy's long-run cost, for switches of any size."""

import numpy as np

from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.traffic import queue_laws


def port_load_bound(scenario: ScenarioLike) -> float | None:
    """The port-load bound on the average cost `c·q` before service, or None where its assumptions fail.

    A port sends at most one packet a slot, so its queues hold at least what one server with the same arrivals A would:
    `E[A(A − 1)] / (2(1 − E A))` packets after service. The bound prices those at the port's least cost, sums them over
    the inputs or the outputs, and adds the slot that every packet waits. It needs arrivals that are i.i.d. over slots
    and a load below 1, and no buffers.

    >>> round(port_load_bound("uniform-80"), 6)  # 1.6 packets arrive in a slot, and 0.8 stay at each of two ports
    3.2
    """
    scenario = get_scenario(scenario)
    laws = queue_laws(scenario.arrivals, scenario.ports**2)
    varying = scenario.replay or scenario.phases
    if scenario.overloaded or scenario.buffer or varying or (laws is None and scenario.arrivals != "port"):
        return None
    rates = np.array(scenario.rates)
    costs = np.array(scenario.costs)
    own_pairs = np.zeros(rates.size)  # E[A(A − 1)] of each queue
    for queue, law in enumerate(laws or ()):
        pmf = law.pmf(np.array(rates.flat[queue]))
        counts = np.arange(len(pmf))
        own_pairs[queue] = pmf @ (counts * (counts - 1))
    waiting = []
    sides = (0, 1) if laws else (0,)  # the outputs and the inputs. Under port arrivals no input gets two at once
    for axis in sides:
        load = rates.sum(axis=axis)
        pairs = load**2 + (own_pairs.reshape(rates.shape) - rates**2).sum(axis=axis)
        waiting.append(costs.min(axis=axis) @ (pairs / (2 * (1 - load))))
    return float((costs * rates).sum() + max(waiting))

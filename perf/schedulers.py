"""The simulator beside a NumPy loop around SciPy's assignment solver, on one core. Run: python perf/schedulers.py

Our times are for whole calls of `baselines.evaluate`, with delays, per slot simulated, warm-up included.
"""

import os
import tracemalloc
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment
from timing import print_machine, race, verdict

import baselines
import switch_env

LOAD, WARM_UP = 0.8, 1.25


def numpy_loop(ports: int, slots: int) -> float:
    rng, queues, total = np.random.default_rng(0), np.zeros((ports, ports)), 0.0
    for _ in range(slots):
        total += queues.sum()
        matched = linear_sum_assignment(queues, maximize=True)
        queues[matched] = np.maximum(queues[matched] - 1, 0)
        queues += rng.random((ports, ports)) < LOAD / ports
    return total / slots


def simulate(name: str, ports: int, slots: int) -> None:
    baselines.evaluate(name, switch_env.get_scenario(ports=ports, load=LOAD), criterion="average", slots=slots)


def microseconds(ports: int, rounds: int) -> dict[str, float]:
    slots = 12_800_000 // ports**2 * 2
    counts = {"NumPy loop": slots // 8, "max-weight": slots * WARM_UP, "islip:4": 3 * slots * WARM_UP}
    rivals = {
        "NumPy loop": partial(numpy_loop, ports, slots // 8),
        "max-weight": partial(simulate, "max-weight", ports, slots),
        "islip:4": partial(simulate, "islip:4", ports, 3 * slots),
    }
    return {name: 1e6 * seconds / counts[name] for name, seconds in race(rivals, rounds).items()}


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print_machine()
    results = {ports: microseconds(ports, 15 if ports == 16 else 3) for ports in (8, 16, 32, 64, 128)}
    for ports, result in results.items():
        print(f"{ports} ports, µs per slot: " + ", ".join(f"{name} {taken:.2f}" for name, taken in result.items()))
    for name, target in (("max-weight", 3), ("islip:4", 15)):
        verdict(f"{name} at 16 ports, speed over the loop", results[16]["NumPy loop"] / results[16][name], target)
    for slots in (50_000, 2_000_000):
        tracemalloc.start()
        simulate("islip:4", 16, slots)
        print(f"peak memory for {slots:,} slots: {tracemalloc.get_traced_memory()[1] / 2**20:.1f} MiB")
        tracemalloc.stop()

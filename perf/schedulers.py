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
LIGHTER = ("greedy", "ilqf:4", "qps:3", "qps-islip:4", "serena", "qps-serena")
RULES = ("max-weight", "max-weight:0.5", "ocf", "islip:4", *LIGHTER)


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
    lengths = {name: slots * (3 if name == "islip:4" else 1) for name in RULES}
    rivals = {"NumPy loop": partial(numpy_loop, ports, slots // 8)}
    rivals |= {name: partial(simulate, name, ports, length) for name, length in lengths.items()}
    counts = {"NumPy loop": slots // 8} | {name: length * WARM_UP for name, length in lengths.items()}
    return {name: 1e6 * seconds / counts[name] for name, seconds in race(rivals, rounds).items()}


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print_machine()
    results = {ports: microseconds(ports, 7 if ports == 16 else 3) for ports in (8, 16, 128)}
    for ports, result in results.items():
        print(f"{ports} ports, µs per slot: " + ", ".join(f"{name} {taken:.2f}" for name, taken in result.items()))
    for name, ports in (("max-weight", 16), ("max-weight", 128), ("islip:4", 16)):
        ratio = results[ports]["NumPy loop"] / results[ports][name]
        verdict(f"{name} at {ports} ports, speed over the loop", ratio)
    for ports in (16, 128):
        slowest = max(LIGHTER, key=results[ports].get)
        ratio = results[ports]["max-weight"] / results[ports][slowest]
        verdict(f"{slowest}, the slowest lighter rule at {ports} ports, speed over max-weight", ratio, 1)
    for slots in (50_000, 2_000_000):
        tracemalloc.start()
        simulate("islip:4", 16, slots)
        print(f"peak memory for {slots:,} slots: {tracemalloc.get_traced_memory()[1] / 2**20:.1f} MiB")
        tracemalloc.stop()

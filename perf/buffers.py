"""The N×N solver beside QuantEcon's DiscreteDP, and its sweep beside an array copy. Run: python perf/buffers.py

QuantEcon's time includes building its matrix. Memory is the rise in a new process's peak over a whole `solve`.
"""

import multiprocessing
import time
from functools import partial

import numpy as np
from scipy import sparse
from solver import resident
from timing import print_machine, race, verdict

import baselines
from baselines.oracle.bellman.box_nxn import BoxNxN
from switch_env import get_scenario

PEERS = [("modified_policy_iteration", k) for k in (20, 50, 100)]  # value and policy iteration are far slower


def weighted(buffer: int):
    return get_scenario("weighted-3x3-buffer-3", buffer=buffer)


def quantecon(method: str, k: int, buffer: int) -> float:
    from quantecon.markov import DiscreteDP

    mdp = baselines.tabular(weighted(buffer))
    actions, states = np.divmod(np.arange(mdp.costs.size), len(mdp.states))
    problem = DiscreteDP(-mdp.costs.T.ravel(), sparse.vstack(mdp.transitions), mdp.discount, states, actions)
    return -problem.solve(method, epsilon=1e-5 * 4000, max_iter=10**5, k=k).v[mdp.start]


def against_quantecon() -> None:
    ours = race({"ours": partial(baselines.solve, weighted(2), cache=False)})["ours"]
    print(f"switch-env: cost {baselines.solve(weighted(2)).cost:.2f}, {ours:.4f} s")
    times = []
    for method, k in PEERS:
        quantecon(method, k, 1)
        began = time.perf_counter()
        cost = quantecon(method, k, 2)
        times.append(time.perf_counter() - began)
        print(f"{method} k={k}: cost {cost:.2f}, {times[-1]:.2f} s")
    verdict("speed over QuantEcon's fastest method", min(times) / ours, 50)


def whole_solve(scenario) -> tuple[float, float]:
    baselines.solve(weighted(3), cache=False)
    before = resident("VmRSS")
    began = time.perf_counter()
    assert baselines.solve(scenario, cache=False).converged
    return time.perf_counter() - began, (resident("VmHWM") - before) * 2**20


def large(scenario) -> None:
    box = BoxNxN(scenario, scenario.buffer, 0.0)
    values = np.ones(box.shape)
    spare = np.ones(box.shape)
    sweep = box.backups(values, 0.99, box.costs, box.overflow)
    count = max(2 * 10**7 // values.size, 1)
    seconds = race({"sweep": partial(sweep, count), "copy": lambda: [np.copyto(spare, values) for _ in range(count)]})
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        taken, memory = pool.apply(whole_solve, (scenario,))
    name = f"{scenario.ports}×{scenario.ports}, {values.size:,} states"
    print(f"{name}: {1e9 * seconds['sweep'] / count / values.size:.1f} ns per state and sweep; solved in {taken:.1f} s")
    verdict(f"{name}: a sweep in copies", seconds["sweep"] / seconds["copy"])
    verdict(f"{name}: memory in arrays", memory / values.nbytes, 6, at_most=True)


if __name__ == "__main__":
    print_machine()
    against_quantecon()
    for each in (weighted(4), weighted(6), get_scenario("uniform-4x4-buffer-1", buffer=2)):
        large(each)

"""The solver of switches with modes beside QuantEcon's DiscreteDP. Run: python perf/modes.py

Times are CPU seconds, over all threads. QuantEcon is timed on `tabular`'s matrices, with and without their building,
and is asked for the same relative error. Memory is the rise in a new process's peak over a whole `solve`.
"""

import multiprocessing
import statistics
import time

import numpy as np
from scipy import sparse
from solver import resident
from timing import print_machine, verdict

import baselines
from baselines.oracle import finite_states
from switch_env import get_scenario

NAME = "circuit-3x3"
PEERS = [("modified_policy_iteration", k) for k in (2, 5, 10, 20, 50)]


def timed(work, *arguments, **keywords):
    began = time.process_time()
    return work(*arguments, **keywords), time.process_time() - began


def build(buffer: int):
    from quantecon.markov import DiscreteDP

    mdp = baselines.tabular(get_scenario(NAME, buffer=buffer), max_memory=2**33)
    actions, states = np.divmod(np.arange(mdp.costs.size), len(mdp.states))
    return DiscreteDP(-mdp.costs.T.ravel(), sparse.vstack(mdp.transitions), mdp.discount, states, actions), mdp.start


def against_quantecon() -> None:
    solution = baselines.solve(NAME, cache=False)
    ours = statistics.median(timed(baselines.solve, NAME, cache=False)[1] for _ in range(5))
    print(f"switch-env: cost {solution.cost:.2f}, {ours:.3f} s")
    build(1)[0].solve(PEERS[-1][0])  # compiles its kernels
    (problem, start), building = timed(build, 2)
    print(f"building the matrix of {problem.Q.nnz:,} probabilities: {building:.1f} s")
    times = []
    for method, k in PEERS:
        result, seconds = timed(problem.solve, method, epsilon=1e-5 * solution.cost, max_iter=10**5, k=k)
        assert abs(result.v[start] / solution.cost + 1) < 1e-5
        times.append(seconds)
        print(f"{method} k={k}: cost {-result.v[start]:.2f}, {seconds:.1f} s")
    verdict("speed over QuantEcon's fastest method, given its matrix", min(times) / ours, 20)
    verdict("speed over QuantEcon's fastest method, with the building", (building + min(times)) / ours, 20)


def memory(buffer: int) -> None:
    scenario = get_scenario(NAME, buffer=buffer)
    baselines.solve(get_scenario(NAME, buffer=1), cache=False)
    before = resident("VmRSS")
    solution, seconds = timed(baselines.solve, scenario, cache=False)
    arrays = (resident("VmHWM") - before) * 2**20 / (8 * finite_states(scenario))
    assert solution.converged
    print(f"buffers of {buffer}: {finite_states(scenario):,} states, solved in {seconds:.2f} s")
    verdict(f"buffers of {buffer}: memory in arrays", arrays, 6, at_most=True)


if __name__ == "__main__":
    print_machine()
    for size in (2, 3):
        process = multiprocessing.get_context("spawn").Process(target=memory, args=(size,))
        process.start()
        process.join()
    against_quantecon()

"""The solver of switches with modes beside a peer. Run: python perf/modes.py [CHECKOUT]

Times are CPU seconds, over all threads, with kernels loaded.

Given the folder of another checkout, such as release 0.3.0's, the peer is that code: two processes take turns at the
same work, and each has its median time. Otherwise the peer is QuantEcon's DiscreteDP. It is timed on `tabular`'s
matrices, with and without their building, and is asked for the same relative error. Memory is the rise in a new
process's peak over a whole `solve`.
"""

import math
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from solver import resident
from timing import print_machine, verdict

import baselines
from baselines.oracle import finite_states
from switch_env import get_scenario

HOME = Path(__file__).resolve().parents[1]
NAME = "circuit-3x3"
PEERS = [("modified_policy_iteration", k) for k in (2, 5, 10, 20, 50)]

UNBOUNDED = "Scenario([0.3, 0.2, 0.25, 0.3], [1, 3, 2, 1], 0.9, reconfiguration=2)"
LONG_DELAY = "get_scenario('circuit', buffer=1, reconfiguration=300)"
WORK = {  # a name: the call, its rounds, and the target for the ratio
    "circuit": ("solve('circuit', cache=False)", 9, 2),
    "slow-circuit": ("solve('slow-circuit', cache=False)", 9, 2),
    "circuit-3x3": ("solve('circuit-3x3', cache=False)", 9, 2),
    "phases": ("solve('phases', cache=False)", 9, 2),
    "an unbounded circuit switch": (f"solve({UNBOUNDED}, cache=False)", 5, 2),
    "a delay of 300": (f"solve({LONG_DELAY}, cache=False)", 1, 2),
    "evaluating a rule on slow-circuit": ("evaluate('exhaustive', 'slow-circuit')", 3, None),
    "evaluating a rule on phases": ("evaluate('exhaustive', 'phases')", 3, None),
}
WARM_UP = ("solve('circuit', cache=False)", "solve('phases', cache=False)", "evaluate('exhaustive', 'phases')")
WORKER = """
import sys, time
from baselines import evaluate, solve
from switch_env import Scenario, get_scenario
for call in sys.stdin:
    began = time.process_time()
    cost = eval(call).cost
    print(cost, time.process_time() - began, flush=True)
"""


def timed(work, *arguments, **keywords):
    began = time.process_time()
    result = work(*arguments, **keywords)
    return result, time.process_time() - began


def start_worker(code: Path) -> subprocess.Popen:
    """A process that runs `WORKER` on the code in a folder."""
    words = [sys.executable, "-P", "-c", WORKER]
    environment = os.environ | {"PYTHONPATH": str(code)}
    return subprocess.Popen(words, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def ask(worker: subprocess.Popen, call: str) -> tuple[float, float]:
    """The cost that a call finds, and its seconds."""
    print(call, file=worker.stdin, flush=True)
    cost, seconds = worker.stdout.readline().split()
    return float(cost), float(seconds)


def against_checkout(checkout: Path) -> None:
    if not (checkout / "baselines").is_dir():
        sys.exit(f"{checkout} is no checkout of switch-env; make one with `git worktree add {checkout} COMMIT`.")
    with start_worker(HOME) as ours, start_worker(checkout) as theirs:
        for call in WARM_UP:
            ask(ours, call)
            ask(theirs, call)
        for name, (call, rounds, target) in WORK.items():
            our_times, their_times = [], []
            for _ in range(rounds):
                our_cost, seconds = ask(ours, call)
                our_times.append(seconds)
                their_cost, seconds = ask(theirs, call)
                their_times.append(seconds)
                assert math.isclose(our_cost, their_cost, rel_tol=1e-5)
            our_time, their_time = statistics.median(our_times), statistics.median(their_times)
            verdict(f"{name}: {our_time:.3f} s beside {their_time:.3f} s; speed", their_time / our_time, target)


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
    if len(sys.argv) > 1:
        against_checkout(Path(sys.argv[1]).resolve())
    else:
        for size in (2, 3):
            process = multiprocessing.get_context("spawn").Process(target=memory, args=(size,))
            process.start()
            process.join()
        against_quantecon()

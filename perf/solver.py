"""The exact solver beside QuantEcon's DiscreteDP, and its sweep beside an array copy. Run: python perf/solver.py

Each solver runs in a new process, after a warm-up on a tiny box that compiles its kernels. Extra memory is the rise
in peak resident memory over the solve. QuantEcon solves one side of the bracket, with its matrix build counted; we
solve both sides, on two threads.
"""

import ctypes
import itertools
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from timing import print_machine, race, verdict

import baselines
import switch_env
from baselines.oracle.bellman.box_2x2 import Box2x2
from baselines.oracle.rewards import cost_from_value

SCENARIO = switch_env.get_scenario("costly-cross")
CAP = 20
TOLERANCE = 1e-5
# Policy iteration and linear programming factorise a 194,481-state system, which takes minutes at best.
PEERS = [("value_iteration", 0), *(("modified_policy_iteration", k) for k in (20, 50, 100, 200))]


def ours(cap: int) -> float:
    with warnings.catch_warnings(action="ignore"):  # this box leaves the bracket open
        return baselines.solve(SCENARIO, caps=(cap,) * 4, tolerance=TOLERANCE, cache=False).high


def quantecon(method: str, k: int, cap: int) -> float:
    from quantecon.markov import DiscreteDP

    shape = (cap + 1,) * 4
    costs = np.ravel(SCENARIO.costs)
    beta = SCENARIO.discount
    states = np.indices(shape).reshape(4, -1).T
    served = np.array([[1, 0, 0, 1], [0, 1, 1, 0]])
    arrive = sparse.identity(1, format="csr")
    for rate in np.ravel(SCENARIO.rates):
        step = sparse.diags([np.append(np.full(cap, 1 - rate), 1), np.full(cap, rate)], [0, 1])
        arrive = sparse.kron(arrive, step, format="csr")
    left = np.ravel_multi_index(np.maximum(states[:, None] - served, 0).reshape(-1, 4).T, shape)
    rewards = ((states > 0) @ (served * costs).T).ravel()
    indices = np.repeat(np.arange(len(states)), 2), np.tile([0, 1], len(states))
    # Its value is within ε / 2 of the optimum, so this ε makes its cost interval as wide as our tolerance.
    epsilon = TOLERANCE * 2276.7 * (1 - beta) / beta
    result = DiscreteDP(rewards, arrive[left], beta, *indices).solve(method, epsilon=epsilon, max_iter=10**5, k=k)
    return cost_from_value(SCENARIO, result.v[0])


def resident(field: str) -> float:
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measure(solver: partial[float], rounds: int) -> tuple[float, float, float]:
    """The cost, the median seconds and the extra MiB."""
    solver(2)
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = resident("VmRSS")
    seconds = []
    extra = []
    for _ in range(rounds):
        began = time.perf_counter()
        cost = solver(CAP)
        seconds.append(time.perf_counter() - began)
        extra.append(resident("VmHWM") - before)
    return cost, float(np.median(seconds)), extra[0]


def against_quantecon() -> None:
    solvers = {"switch-env": partial(ours)} | {f"{m} k={k}": partial(quantecon, m, k) for m, k in PEERS}
    results = {}
    for name, solver in solvers.items():
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            results[name] = pool.apply(measure, (solver, 9 if name == "switch-env" else 1))
        cost, seconds, memory = results[name]
        print(f"{name}: cost {cost:.3f}, {seconds:.3f} s, {memory:.0f} MiB extra")
    _, seconds, memory = results.pop("switch-env")
    _, peer_seconds, peer_memory = min(results.values(), key=lambda result: result[1])
    verdict("speed over QuantEcon's fastest method", peer_seconds / seconds, 30)
    verdict("extra memory over QuantEcon's", memory / peer_memory, 0.1, at_most=True)


def sweeps() -> None:
    per_sweep = []
    for size in (21, 37, 66):  # about ten times the states at each step
        box = Box2x2(SCENARIO, (size - 1,) * 4, 0.0)
        values = np.ones(box.shape)
        spare = np.ones(box.shape)
        count = max(2 * 10**7 // size**4, 2)
        sweep = box.backups(values, SCENARIO.discount, box.costs, [np.zeros(size)] * 4)

        def copy(values: np.ndarray = values, spare: np.ndarray = spare, count: int = count) -> None:
            for _ in range(count):
                np.copyto(spare, values)

        seconds = race({"sweep": partial(sweep, count), "copy": copy})
        each = {name: 1e9 * taken / count / size**4 for name, taken in seconds.items()}
        print(f"{size**4:,} states: {each['sweep']:.2f} ns per state and sweep, {each['copy']:.2f} ns to copy one")
        per_sweep.append((size**4, each["sweep"] * size**4))
    for (few, quick), (many, slow) in itertools.combinations(per_sweep, 2):
        tenfold = (slow / quick) ** (1 / np.log10(many / few))
        verdict(f"time per sweep for ten times the states, {few:,} to {many:,}", tenfold, 12, at_most=True)


def whole_process() -> None:
    command = [sys.executable, "-m", "switch_bench", "solve", "--no-cache"]
    run = partial(subprocess.run, check=True, capture_output=True, cwd=tempfile.gettempdir(), env=os.environ)
    seconds = race({"solve": partial(run, command), "help": partial(run, [*command[:3], "--help"])}, rounds=5)
    print(f"whole process: switch-bench solve --no-cache {seconds['solve']:.2f} s, --help {seconds['help']:.2f} s")


if __name__ == "__main__":
    print_machine()
    against_quantecon()
    sweeps()
    whole_process()

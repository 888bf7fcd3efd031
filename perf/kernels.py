"""What numba's private names are worth: each beside plain numba. Run: python perf/kernels.py"""

import functools
import os
import subprocess
import sys
import tempfile
import time

import gymnasium as gym
import numpy as np
from timing import print_machine, race, verdict

import switch_env

ENVS = 4096
WORK = """
import time, baselines, switch_env
def simulate():
    began = time.perf_counter()
    baselines.evaluate("max-weight", switch_env.get_scenario(ports=3, load=0.8), criterion="average", slots=4_000_000)
    return time.perf_counter() - began
simulate()  # loads the kernels
print(min(simulate() for _ in range(3)))
"""
COUNTING = "import numba; njit = numba.njit; numba.njit = lambda *f, _nrt=0, **options: njit(*f, **options)\n"


def run(code: str, cache: str) -> tuple[float, float]:
    """The seconds of the simulation, and of its whole process."""
    began = time.perf_counter()
    out = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"SWITCH_ENV_CACHE": cache})
    return float(out), time.perf_counter() - began


def stack_over_general() -> float:
    """A replay of one matrix twice is the same traffic, but takes the general path."""
    plain = switch_env.get_scenario("uniform-80")
    replayed = plain.replace(replay=switch_env.Replay([plain.rates] * 2, 9))
    actions = np.arange(ENVS) % 2
    seconds = {}
    for name, scenario in {"stack": plain, "general": replayed}.items():
        envs = gym.make_vec("Switch2x2-v0", ENVS, scenario=scenario)
        envs.reset(seed=0)
        seconds |= race({name: functools.partial(envs.step, actions)}, rounds=999)
    return seconds["general"] / seconds["stack"]


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        _, cold = run(WORK, folder)
        ours, warm = run(WORK, folder)
        counting, _ = run(COUNTING + WORK, folder)
    verdict("the 2×2 slot on the stack over the general one", stack_over_general(), 1.5)
    verdict("a process with stored kernels over one that compiles", cold / warm, 2)
    verdict("the simulator with no reference counts over plain numba", counting / ours, 1.5)

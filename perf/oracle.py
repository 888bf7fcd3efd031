"""The oracle's slowest cases beside an earlier release. Run: python perf/oracle.py [CASE ...]

Each case runs once for each side, in a new process with an empty cache of solutions, after a warm-up that compiles the
kernels. The ratios are of CPU seconds. The release's side takes about two minutes in all.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from timing import print_machine, verdict

import baselines
from switch_env import Scenario

RELEASE = "06aac4a"
HOME = Path(__file__).resolve().parents[1]
LIGHT = Scenario([0.2] * 4, discount=0.9, arrivals="geometric")
Work = Callable[[], list[Any]]


def optimum(scenario: Any, criterion: str = "discounted") -> Work:
    return lambda: [baselines.solve(scenario, criterion=criterion, cache=False)]


def scores(policies: list[Any], scenario: Any) -> Work:
    baselines.solve(scenario)  # scoring finds it in the cache
    return lambda: [baselines.evaluate(policy, scenario) for policy in policies]


def long_run_policy() -> Work:
    try:
        from baselines.oracle import compute_occupancy
    except ImportError:
        from baselines.oracle.occupancy import occupy as compute_occupancy  # its place in the release

    scenario = Scenario([0.7, 0.2, 0.29, 0.5], [2, 10, 10, 2])
    policy = baselines.make("c-max-weight", scenario)
    return lambda: [compute_occupancy(policy, scenario, "average", 1e-3, 2**30, 6e9).evaluation]


def poor_agent() -> Work:
    import gymnasium
    from stable_baselines3 import PPO

    def untrained(scenario: Any) -> PPO:
        return PPO("MlpPolicy", gymnasium.make("Switch2x2-v0", scenario=scenario), seed=0, device="cpu")

    baselines.evaluate(untrained(LIGHT), LIGHT, method="simulate", slots=100_000)  # a network has kernels of its own
    return scores([untrained("costly-cross")], "costly-cross")


CASES: dict[str, Callable[[], Work]] = {
    "long-run-optimum": partial(optimum, "costly-cross", "average"),
    "long-run-policy": long_run_policy,
    "poisson": lambda: optimum(Scenario([0.6, 0.38, 0.3, 0.55], [2, 5, 7, 1], arrivals="poisson")),
    "geometric": lambda: optimum(Scenario([0.6, 0.3, 0.2, 0.4], [1, 4, 3, 2], arrivals="geometric")),
    "3x3": lambda: optimum(Scenario([0.5 / 3] * 9)),
    "poor-agent": poor_agent,
    "overload": lambda: scores(["c-mu", "max-weight"], Scenario([0.7, 0.6, 0.6, 0.7])),
}


def measure(case: str) -> None:
    """Print one case's figures, for whichever side is on the path."""
    warnings.simplefilter("ignore")
    baselines.solve(Scenario([0.6, 0.37, 0, 0], arrivals="poisson"), criterion="average", cache=False)
    baselines.solve(Scenario([0.1] * 9, buffer=1), cache=False)
    for rule in ("c-mu", "max-weight"):
        baselines.evaluate(rule, LIGHT)
        baselines.evaluate(rule, LIGHT, method="simulate", slots=1000)
    work = CASES[case]()
    cpu = time.process_time()
    wall = time.perf_counter()
    answers = ", ".join(f"{each.low:.7g} to {each.high:.7g} ({each.method})" for each in work())
    print(json.dumps([time.process_time() - cpu, time.perf_counter() - wall, answers]))


def run(case: str, side: str, code: Path, cache: Path) -> float:
    env = os.environ | {"PYTHONPATH": str(code), "SWITCH_ENV_CACHE": str(cache)}
    env |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    done = subprocess.run([sys.executable, __file__, "--measure", case], env=env, check=True, stdout=subprocess.PIPE)
    cpu, wall, answers = json.loads(done.stdout.splitlines()[-1])
    print(f"{case}, {side}: {cpu:.1f} CPU s, {wall:.1f} s; {answers}", flush=True)
    return float(cpu)


def compare(cases: list[str]) -> None:
    if unknown := set(cases) - set(CASES):
        sys.exit(f"Unknown case {', '.join(sorted(unknown))}; choose from {', '.join(CASES)}.")
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = folder / "release"
        release.mkdir()
        archive = subprocess.run(["git", "archive", RELEASE], cwd=HOME, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x"], cwd=release, input=archive, check=True)
        for case in cases:
            ours = run(case, "now", HOME, folder / "ours")
            peer = run(case, "release", release, folder / "theirs")
            verdict(f"{case}, speed over the release", peer / ours)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
    else:
        compare(sys.argv[1:] or list(CASES))

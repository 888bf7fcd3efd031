"""`compile`: fill the store of kernels, by doing a tiny piece of each kind of work."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import gymnasium as gym
import numpy as np

import agents
import baselines
from agents.storage import RunSettings
from agents.training import compile_training
from baselines.rules import RULES
from baselines.scoring import MIN_SLOTS
from switch_bench.output import print_json, print_line, progress_bars
from switch_env import Scenario, SwitchError, get_scenario
from switch_env.scenario import quietly
from switch_env.storage import cache_folder


def compile_all(as_json: bool) -> None:
    """Compile, and say where the machine code is."""
    began = time.perf_counter()
    folder = cache_folder() / "kernels"
    with progress_bars() as bars, quietly():
        for work in bars.track(list(_pieces()), description="compiling"):
            work()
    count = len(list(folder.glob("*.bin")))
    if as_json:
        print_json({"path": str(folder), "kernels": count, "seconds": time.perf_counter() - began})
    elif count:
        print_line(f"{folder} holds {count} kernels, for this kind of processor. SWITCH_ENV_CACHE moves that folder.")
    if not count:
        raise SwitchError(f"Nothing could be stored in {folder}; set SWITCH_ENV_CACHE to a folder that you can write.")


def _pieces() -> Iterator[Callable[[], object]]:
    """One call for each kernel that a first command would wait for."""
    plain = Scenario([0.1] * 4, discount=0.1)
    wide = Scenario([0.1] * 9, discount=0.1, buffer=1)
    circuit = plain.replace(buffer=1, reconfiguration=1)
    small = [plain, plain.replace(buffer=1), wide, circuit]
    for scenario in [*small, plain.replace(arrivals="geometric")]:
        yield partial(_use_the_oracle, scenario)
    yield partial(baselines.solve, plain.replace(rates=[0.48] * 4), (15,) * 4, 0.5, criterion="average", cache=False)
    for scenario in [*small, plain.replace(reconfiguration=1)]:
        yield partial(_step_and_simulate, scenario)
    for spelling, rule in RULES.items():
        family, takes_number, _ = spelling.partition(":")
        name = f"{family}:1" if takes_number else family
        yield partial(_simulate, name, circuit if rule.hysteresis else plain)
    for scenario in [*small, get_scenario(ports=3, load=0.3)]:
        for algorithm in ("ppo", "dqn"):
            yield partial(compile_training, RunSettings.of(algorithm, scenario, 0, {"steps": 1000}))
    for name, scenario in (("costly-cross", plain), ("uniform-3x3-90", get_scenario(ports=3, load=0.3))):
        yield partial(_simulate, agents.load(f"pretrained:ppo/{name}"), scenario)


def _use_the_oracle(scenario: Scenario) -> None:
    for criterion in ("discounted", "average"):
        baselines.solve(scenario, criterion=criterion, cache=False)
    baselines.evaluate("max-weight", scenario, regret=True, any_start=1)


def _step_and_simulate(scenario: Scenario) -> None:
    for env in (gym.make("Switch-v0", scenario=scenario), gym.make_vec("Switch-v0", 2, scenario=scenario, starts=1)):
        env.reset(seed=0)
        env.step(env.action_space.sample())
    baselines.make("max-weight", scenario).predict(gym.make("Switch-v0", scenario=scenario).reset()[0])
    _simulate("max-weight", scenario)
    baselines.hindsight_bound(scenario, slots=MIN_SLOTS)
    _simulate(lambda rows: np.zeros(len(rows), dtype=int), scenario)


def _simulate(policy: object, scenario: Scenario) -> None:
    baselines.evaluate(policy, scenario, method="simulate", slots=MIN_SLOTS)

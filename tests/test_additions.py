"""Each addition in docs/architecture.md works as written: its file is put in a copy, and a new process uses it."""

import os
import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("switch_env", "baselines", "agents", "switch_bench")
START = """
from pathlib import Path

import baselines
import switch_env

assert Path(switch_env.__file__).parents[1].samefile("."), "this is not the copy"
rates = [0.5, 0.2, 0.25, 0.3]
light = switch_env.Scenario(rates, [1, 4, 3, 2], 0.9)
"""
SUITE = """
steps = 1000
budgets = [1000]
seeds = [0, 1]
score = "shifted geometric mean"

[families.small]
ports = 2
load = [0.5, 0.6]
buffer = 2
tests = "A short trial"
"""


def documented(folder):
    """The path and the text of the file that the manual adds to a folder."""
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    (found,) = re.findall(rf'^```python title="({folder}/\w+\.py)"\n(.*?)^```', page, re.MULTILINE | re.DOTALL)
    return found


@pytest.fixture
def run_with(process, tmp_path):
    """Adds a file to a copy of the packages, and runs a program on that copy."""
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.safetensors"))

    def run(path, text, program):
        (tmp_path / path).write_text(text, "utf-8")
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        assert process("-c", f"{START}{program}print('done')", cwd=tmp_path, env=environment) == "done\n"

    return run


def test_a_rule(run_with):
    program = """
exact = baselines.evaluate("squares", light, method="exact")
sampled = baselines.evaluate("squares", light, method="simulate")
assert sampled.low < exact.cost < sampled.high
"""
    run_with(*documented("baselines/rules/builtin"), program)


@pytest.mark.slow
def test_an_arrival_law(run_with):
    program = """
named = light.replace(arrivals="pairs")
listed = light.replace(arrivals=[[1 - rate / 2, 0, rate / 2] for rate in rates])
assert abs(baselines.solve(named).cost / baselines.solve(listed).cost - 1) < 1e-9
"""
    run_with(*documented("switch_env/traffic/laws"), program)


@pytest.mark.slow
def test_an_algorithm(run_with):
    program = """
import agents

policy = agents.load(agents.train("a2c", light, "run", steps=100_000))
assert baselines.evaluate(policy, light).gap_percent < baselines.evaluate("c-mu", light).gap_percent
"""
    run_with(*documented("agents/algorithms"), program)


def test_a_suite(run_with):
    program = """
import gymnasium as gym

played = gym.make("switch_env:Switch/small-v99", instance=1).unwrapped.scenario
assert played == switch_env.SUITES["v99"].scenario("small", 1)
assert played.buffer == (2, 2, 2, 2) and 0.499 < played.load < 0.601
"""
    run_with("switch_env/tasks/v99.toml", SUITE, program)

"""What a trial counts, declares and logs."""

from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import baselines
import switch_bench
from switch_bench.suites.task_handle import TaskHandle, knowledge
from switch_bench.suites.trial import _declare_what_it_is_built_from
from switch_env import Scenario

TRUE = Scenario([0.1, 0.2, 0.3, 0.4], discount=0.5, buffer=1)


def calling(policy):
    return lambda rows: policy.predict(rows)[0]


def holding(*values):
    return lambda rows: np.zeros(len(rows), dtype=int) * len(values)


@pytest.mark.parametrize(
    ("answer", "category"),
    [
        (lambda _: baselines.make("optimal", TRUE), "known dynamics"),
        (lambda _: baselines.make("look-ahead:1", TRUE.replace(discount=0.6)), "known dynamics"),
        (lambda _: calling(baselines.make("optimal", TRUE)), "known dynamics"),
        (lambda _: holding({"rates": np.array(TRUE.rates)}), "known dynamics"),
        (lambda _: baselines.make("optimal", TRUE.replace(rates=[0.2] * 4)), "known form"),
        (lambda _: baselines.make("c-mu", TRUE), "known form"),
        (lambda task: holding(task, gym.make("Switch-v0", scenario=TRUE)), "model-free"),
    ],
)
def test_what_holds_the_true_rates_knows_the_dynamics(tmp_path, answer, category):
    handle = TaskHandle("drops", 0, 1, tmp_path, "v1")
    _declare_what_it_is_built_from(answer(handle), handle, SimpleNamespace(scenario=TRUE))
    assert knowledge(tmp_path) == category


def planner(task):
    """Its policy makes an env only when it is asked, and steps it 30 times."""
    print("ε = 0.1")
    envs = []

    def policy(rows):
        if not envs:
            envs.append(task.make())
            envs[0].reset()
            for _ in range(30):
                envs[0].step(0)
        return (rows[:, 1] + rows[:, 2] > rows[:, 0] + rows[:, 3]).astype(int)

    return policy


@pytest.mark.slow
def test_steps_while_scoring_count_and_any_character_is_logged(bench, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")

    (row,) = switch_bench.suite(
        f"{__file__}:planner", suite="v1", tasks="drops", seeds=[100], steps=100, out="out", report=False
    ).results
    assert (row["steps"], row["method"]) == (30, "exact")
    assert "ε = 0.1" in Path("out/drops/seed-100/output.log").read_text(encoding="utf-8")

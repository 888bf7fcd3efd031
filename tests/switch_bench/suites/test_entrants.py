"""The reference learners: what they are told, what they spend, and that they learn."""

import importlib
import warnings

import gymnasium as gym
import numpy as np
import pytest

from agents.estimation import estimate_scenario
from switch_bench.suites.results import reference_entries, references_beside
from switch_bench.suites.score import summary
from switch_bench.suites.task_handle import TaskHandle, knowledge, score_answer
from switch_env import SUITES
from switch_env.stepping import METER, meter_folder

V1 = SUITES["v1"]


@pytest.mark.parametrize("name", ["drops", "phases"])
def test_estimates_are_not_biased_by_drops(name, tmp_path):
    truth, form = V1.scenario(name, 100), TaskHandle(name, 100, 1, tmp_path, "v1").form
    envs = gym.make_vec(V1.tasks[name].env_id, 1000, instance=100, max_episode_steps=-1)
    found = estimate_scenario(envs, form, 300, seed=0)
    assert found.rate_matrices == pytest.approx(truth.rate_matrices, abs=0.006)
    assert np.array(found.transitions or 0) == pytest.approx(np.array(truth.transitions or 0), abs=0.003)
    assert (found.buffer, found.costs, found.reconfiguration) == (truth.buffer, truth.costs, truth.reconfiguration)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "category"),
    [
        ("estimate_and_solve", "known form"),
        ("ppo", "known form"),
        ("dqn", "known form"),
        ("ppo_free", "model-free"),
        ("dqn_free", "model-free"),
        ("paired_q", "model-free"),
    ],
)
def test_each_learns_within_a_short_budget_and_gives_no_warning(name, category, monkeypatch):
    with meter_folder() as meter, warnings.catch_warnings(action="error", category=UserWarning):
        monkeypatch.setenv(METER, str(meter))
        task = TaskHandle("circuit", 100, 7001, meter, "v1")
        agent = importlib.import_module(f"switch_bench.suites.entrants.{name}").train(task)
        assert 6500 < task.steps_taken <= 7001 and knowledge(meter) == category
    answer = agent if isinstance(agent, tuple) else (agent, None)
    own, rule = (score_answer(*each, V1.task("circuit", 100)).evaluation for each in (answer, ("c-max-weight", None)))
    assert own.gap_percent < rule.gap_percent / (100 if name == "estimate_and_solve" else 3)


def test_the_references_are_whole_and_stand_beside_a_try_on_its_own_trials():
    entries = reference_entries("v1")
    for entry in entries:
        found = summary(V1, entry["results"], entry["steps"])
        assert all(entry[key] == pytest.approx(found[key]) for key in found) and "--suite v1" in entry["command"]
    (rule,) = [entry for entry in entries if entry["name"] == "exhaustive" and entry["comparable"]]
    rows = [row for row in rule["results"] if row["task"] == "circuit" and row["seed"] < 2]
    beside = {entry["name"]: entry for entry in references_beside({**rule, "results": rows, "comparable": False})}
    assert {"ppo", "exhaustive"} < beside.keys() and {len(entry["results"]) for entry in beside.values()} == {2}
    assert beside["exhaustive"]["score"] == pytest.approx(
        np.sqrt(np.prod([row["gap_percent"] + 0.1 for row in rows])) - 0.1
    )

"""Suite offline-v1: its frozen data, its ban on env steps, and the examples."""

import hashlib
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import baselines
import switch_bench
from baselines.offline import suite_dataset
from switch_env import SUITES, SwitchError

OFFLINE = SUITES["offline-v1"]
EXAMPLES = Path(__file__).parents[3] / "examples"
ENTRANTS = """
def stepping(task):
    env = task.make()
    env.reset()
    env.step(0)

def hiding(task):
    try:
        stepping(task)
    except Exception:
        return "c-mu"

def counting(task):
    data = task.dataset()
    assert len(data) == task.steps
    task.log(lambda rows: rows[:, 1] > 0, updates=40)
    return lambda rows: rows[:, 1] + rows[:, 2] > rows[:, 0] + rows[:, 3], data.make_env()
"""


def digest(task, instance):
    data = suite_dataset(OFFLINE, task, instance, 10_000, "shaped", "queues")
    columns = (data.observations, data.actions, data.next_observations, data.truncations, 1e4 * data.action_probs)
    return hashlib.sha256(np.column_stack(columns).round().astype("<i8").tobytes()).hexdigest()[:16]


@pytest.mark.parametrize("task", OFFLINE.tasks)
def test_the_data_never_change(task, samples):
    stored = json.loads((samples / "v4" / "offline-v1-digests.json").read_text())[task]
    assert [digest(task, 0), digest(task, 9)] == stored


def test_it_has_the_instances_and_the_score_of_v1():
    v1 = SUITES["v1"]
    assert (OFFLINE.tasks, OFFLINE.seeds, OFFLINE.score) == (v1.tasks, v1.seeds, v1.score)


@pytest.mark.slow
def test_a_trial_reads_data_and_may_not_step(forked_trials, tmp_path, scalars):
    (tmp_path / "mine.py").write_text(ENTRANTS)

    def run(name):
        keywords = {"suite": "offline-v1", "tasks": "drops", "seeds": [100], "steps": 3000, "out": tmp_path / name}
        return switch_bench.suite(f"{tmp_path / 'mine.py'}:{name}", report=False, **keywords).results[0]

    for name in ("stepping", "hiding"):
        with pytest.raises(SwitchError, match="allows no env step"):
            run(name)
    row = run("counting")
    assert (row["steps"], row["category"], row["method"]) == (3000, "model-free", "exact")
    assert [updates for updates, _ in row["curve"]] == [40, 40]
    assert scalars(tmp_path / "counting" / "drops" / "seed-100")["eval/gap_percent"][0][0] == 40
    assert switch_bench.verify(tmp_path / "counting")["verified"]


@pytest.mark.slow
def test_the_example_s_learners_do_what_their_names_say(forked_trials, tmp_path):
    def gap(entrant, name):
        keywords = {"suite": "offline-v1", "tasks": "slow-circuit", "seeds": [100], "out": tmp_path / name}
        return switch_bench.suite(entrant, report=False, **keywords).score

    rule = baselines.evaluate("adaptive-c-max-weight", OFFLINE.scenario("slow-circuit", 100)).gap_percent
    assert gap(f"{EXAMPLES / 'offline.py'}:cloning", "cloning") == pytest.approx(rule, rel=0.2)
    assert gap(f"{EXAMPLES / 'offline.py'}:cql", "cql") < 0.75 * rule
    assert gap("estimate-and-solve", "solved") < 0.1


def test_off_policy_estimates_approach_the_true_values():
    example = runpy.run_path(str(EXAMPLES / "off_policy_evaluation.py"))
    errors = example["relative_errors"](sizes=(1000, 100_000), seeds=range(2))
    for target in example["TARGETS"]:
        assert errors[target, "fitted Q evaluation"][1] < 5
    few, many = errors["max-weight", "importance sampling"]
    assert many < min(few, 15)

import shutil
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
import switch_bench
from switch_bench.suites.entrant import find_entrant, training_function
from switch_bench.suites.results import reference_entries
from switch_bench.suites.score import summary, trial_row
from switch_env import SUITES, TASKS

ROOT, QUICK = Path(__file__).parents[3], "costly-cross-buffer-8"
V0 = SUITES["v0"]
HELPER = "def heavier(q):\n    return (q[:, 1] + q[:, 2] > q[:, 0] + q[:, 3]).astype(int)\n"


@pytest.fixture
def own(bench):
    """A user's folder with the module `entrants`, and a module that it imports."""
    shutil.copy(Path(__file__).with_name("entrants.py"), "entrants.py")
    Path("own_helper.py").write_text(HELPER)
    yield
    for name in ("entrants", "own_helper"):
        sys.modules.pop(name, None)


@pytest.mark.slow
def test_steps_are_counted_envs_are_found_and_failures_lose_nothing(bench, own, forked_trials):
    words = ["suite", "entrants:varied", "--tasks", QUICK, "--steps", 200, "--out", "out", "--json"]
    first, err = bench(*words, "--seeds", "0-3", status=1)
    truth = baselines.evaluate(sys.modules["own_helper"].heavier, QUICK).gap_percent
    rows = first["results"]
    assert [row["steps"] for row in rows] == [200, 120, 21, None] and not any(row["over_budget"] for row in rows)
    assert [row["gap_percent"] for row in rows] == pytest.approx([truth, truth, 1000, 1000])
    assert [row["mark"] for row in rows] == [None, None, "failed", "failed"]
    assert first["score"] == pytest.approx((truth + 1000) / 2) and first["category"] == "model-free"
    assert not first["comparable"] and "a slip" in err and "status 3" in err and "chatter" not in err
    assert "chatter" in (log := Path("out", QUICK, "seed-2", "output.log").read_text()) and "Traceback" in log

    Path("mended").touch()
    second, err = bench(*words, "--seeds", "0-3", "--no-report")
    assert "2 of 4 trials" in err and second["results"][:2] == rows[:2] and second["worst"] == pytest.approx(truth)
    assert "also holds" in bench(*words, "--seeds", "0", status=2)[1]
    Path("own_helper.py").write_text(HELPER + "# changed")
    assert "other settings (code)" in bench(*words, "--seeds", "0-3", status=2)[1]


@pytest.mark.slow
def test_a_trial_over_budget_leaves_no_score(bench, own):
    answer, _ = bench("suite", "entrants.py:greedy_for_steps", "--tasks", QUICK, "--steps", 200, "--seeds", 0, "--json")
    (row,) = answer["results"]
    assert (row["steps"], row["over_budget"], answer["score"], answer["category"]) == (
        256,
        True,
        None,
        "known dynamics",
    )
    env = sys.modules["entrants"].reordered(gym.make(TASKS[QUICK].env_id))
    truth = baselines.evaluate(agents.load("model.zip", QUICK, env=env), QUICK).gap_percent
    assert row["measured_gap_percent"] == pytest.approx(truth)
    assert "over budget" in Path(answer["report"]).read_text()


@pytest.mark.slow
def test_functions_baselines_and_recipes_enter_and_are_compared(bench, forked_trials, request):
    side = 0  # a closure, as in a notebook, cannot be imported
    suite = partial(switch_bench.suite, report=False)  # one page shows them all, below
    idle = suite(
        lambda task: lambda q: np.full(len(q), side), tasks=["priority-average"], seeds=[0], name="<idle>", out="a"
    )
    assert [(row["mark"], row["gap_percent"]) for row in idle.results] == [("unstable", 1000)]
    rule = suite("c-max-weight", tasks=QUICK, out="b")
    assert rule.score == rule.low == rule.high == pytest.approx(baselines.evaluate("c-max-weight", QUICK).gap_percent)
    assert len(rule.results) == 3 and "not comparable" in repr(rule)
    ours = suite("ppo", tasks=QUICK, steps=5000, seeds="1", out="c")
    assert 4500 < ours.results[0]["steps"] <= 5000 and ours.category == "known dynamics"
    saved = Path("c", QUICK, "seed-1", "policy.safetensors")
    twin = agents.train("ppo", QUICK, "twin", seed=1, steps=ours.results[0]["steps"], envs=39)
    assert saved.read_bytes() == (twin / saved.name).read_bytes()

    report = Path(bench("report", "a", "b", "c/suite.json", "--json")[0]["report"])
    assert r"\textless{}idle" in (report.parent / "tables" / "leaderboard.tex").read_text()
    assert "holds no suite.json" in bench("report", "a", "twin", status=2)[1]

    page = request.getfixturevalue("browser").new_page()  # last, since it skips where there is none
    page.goto(report.resolve().as_uri())
    names = page.locator("table.leaderboard tbody tr td:first-child").all_inner_texts()
    assert {"<idle>", "c-max-weight", "ppo", "ppo (reference)"} < set(names) and page.locator("img").count() == 3


def test_a_trial_runs_the_code_that_entered_even_if_it_has_changed(own, tmp_path):
    entrant = find_entrant("entrants:idle")
    assert set(entrant.code) == {"entrants.py", "own_helper.py"}
    entrant.store(tmp_path / "trial")
    Path("own_helper.py").write_text("raise ImportError")
    del sys.modules["entrants"], sys.modules["own_helper"]
    function = training_function(entrant.name, entrant.kind, entrant.home, tmp_path / "trial")
    assert Path(function.__code__.co_filename).is_relative_to(tmp_path / "trial")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nothing"], "module:function"),
        (["absent:train"], "Cannot import"),
        (["absent.py"], "no file"),
        (["os:sep"], "give a function"),
        (["islip:0"], "islip"),
        (["ppo", "--tasks", "priorty"], "priority"),
        (["ppo", "--steps", 0], "--steps"),
    ],
)
def test_bad_input_is_refused_before_any_folder(bench, words, cause):
    assert cause in bench("suite", *words, status=2)[1] and not Path("runs").exists()


def test_the_score_is_the_mean_of_the_middle_half_with_a_ceiling():
    gaps = [*range(32), 1001, 5000, None, None]
    keys = [(task, seed) for task in TASKS for seed in range(3)]
    rows = [trial_row(V0, *key, 10**6, {"gap_percent": gap, "steps": 1}) for key, gap in zip(keys, gaps, strict=True)]
    found = summary(V0, rows, 10**6)
    assert found["score"] == np.mean(range(9, 27)) and found["low"] < found["score"] < found["high"]
    assert (found["worst"], found["worst_task"], found["comparable"]) == (1000, keys[-1][0], True)
    assert [row["mark"] for row in rows[-5:]] == [None, "capped", "capped", "unstable", "unstable"]
    assert not summary(V0, [row | {"seed": row["seed"] + 1} for row in rows], 10**6)["comparable"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "steps", "rule"),
    [
        ("plain_ppo", 40_000, "c-max-weight"),
        ("actor_critic", 100_000, "c-max-weight"),
        ("q_learning", 400_000, "max-weight"),
    ],
)
def test_the_examples_learn(bench, forked_trials, example, steps, rule):
    """Each beats a rule's exact gap: 15% for c-max-weight, which knows the costs, and 54% for max-weight."""
    path = ROOT / "examples" / f"{example}.py"
    answer, _ = bench("suite", path, "--tasks", QUICK, "--steps", steps, "--seeds", 0, "--no-report", "--json")
    assert answer["category"] == "model-free" and answer["results"][0]["method"] == "exact"
    assert answer["score"] < baselines.evaluate(rule, QUICK).gap_percent


def test_the_reference_entrants_are_whole():
    entries = reference_entries("v0")
    assert {"ppo", "dqn", "plain PPO", "max-weight"} < {entry["name"] for entry in entries}
    for entry in entries:
        found = summary(V0, entry["results"], entry["steps"])
        assert entry["comparable"] and all(entry[key] == pytest.approx(found[key]) for key in found)

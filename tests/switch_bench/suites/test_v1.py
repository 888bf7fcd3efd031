"""Suite v1 as an author meets it: the budget, the categories, settings, curves, `compare` and `verify`."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import baselines
import switch_bench
from baselines.scoring import TablePolicy
from switch_env import SUITES

FILE = Path(__file__).with_name("v1_entrants.py")
V1, ON_DROPS = SUITES["v1"], ["--suite", "v1", "--tasks", "drops"]


@pytest.mark.slow
def test_the_ordinary_line_scores_and_a_curve_changes_nothing(bench, forked_trials, scalars):
    words = ["suite", f"{FILE}:ordinary", *ON_DROPS, "--steps", 1000, "--seeds", 100, "--json"]
    (plain, err), (logged, _) = bench(*words, "--no-report"), bench(*words, "--set", "curve=true")
    ((row,), (same,)) = plain["results"], logged["results"]
    assert (row["steps"], row["over_budget"], row["method"], plain["category"]) == (1040, False, "exact", "model-free")
    assert plain["score"] == pytest.approx(100 * (row["cost"] / row["optimum"] - 1)) and "--suite v1" not in err
    assert (same["steps"], same["gap_percent"], logged["settings"]) == (1040, row["gap_percent"], {"curve": True})
    assert [steps for steps, _ in same["curve"]] == [208, 416, 624, 832, 1040] and same["curve"][-1][1] == row[
        "gap_percent"
    ]
    events = scalars(Path(logged["path"], "drops", "seed-100"))["eval/gap_percent"]
    assert np.array(events) == pytest.approx(np.array(same["curve"]))
    page = Path(logged["report"]).read_text()
    assert "Learning curves" in page and "Its settings were curve=True." in page and "not comparable" in page


@pytest.mark.slow
def test_a_trial_s_run_has_every_tag_on_the_task_s_steps(forked_trials, scalars, tmp_path):
    def logged(entrant, task, seed):
        out = tmp_path / entrant
        found = switch_bench.suite(
            f"{FILE}:{entrant}", suite="v1", tasks=task, seeds=[seed], steps=400, out=out, report=False
        )
        return found.results[0], scalars(out / task / f"seed-{seed}")

    row, tags = logged("in_pieces", "phases", 100)
    assert [steps for steps, _ in row["curve"]] == [100, 200, 300, 400]
    assert tags["eval/reconfiguring"][-1] == (400, pytest.approx(row["reconfiguring"]))
    assert tags["eval/drop_rate"][-1] == (400, pytest.approx(row["drop_rate"]))
    parts = sum(points[-1][1] for tag, points in tags.items() if tag.startswith("regret_percent/"))
    assert parts == pytest.approx(row["measured_gap_percent"], rel=0.15)
    assert {tags[tag][-1][0] for tag in ("critic/bias", "critic/rmse", "train/value_loss", "rollout/ep_rew_mean")} == {
        400
    }

    row, tags = logged("with_a_critic", "drops", 3)
    exact = baselines.evaluate("c-mu", V1.scenario("drops", 3)).gap_percent
    assert tags["eval/gap_percent"][0][1] == pytest.approx(exact, rel=0.25) and row["simulated_points"] == 1
    assert tags["critic/bias"] == [(0, pytest.approx(5, abs=0.1))] and tags["critic/advantage_rmse"][0][1] < 0.1
    assert tags["mine"] == [(0, 7)]


@pytest.mark.slow
def test_instances_categories_comparison_and_verification(bench, forked_trials):
    own, _ = bench(
        "suite", f"{FILE}:by_seed", *ON_DROPS, "--tune", "--set", "bias=1", "--out", "own", "--no-report", "--json"
    )
    assert [Path(f"seen-{seed}").read_text() for seed in V1.tuning_seeds] == [
        f"drops-v1-{seed}" for seed in V1.tuning_seeds
    ]
    assert [row["category"] for row in own["results"]] == ["model-free", "known form", "known dynamics"]
    heavier = runpy.run_path(str(FILE))["heavier"]  # it stepped an env of features, and is shown raw observations
    policies = [lambda rows: heavier(rows, 1), "c-mu", "optimal"]
    truth = [baselines.evaluate(policy, V1.scenario("drops", 100 + k)).gap_percent for k, policy in enumerate(policies)]
    assert [row["gap_percent"] for row in own["results"]] == pytest.approx(truth, rel=1e-3, abs=2e-3)
    assert not own["comparable"] and {row["steps"] for row in own["results"]} == {1}
    assert "other settings" in bench("suite", f"{FILE}:by_seed", *ON_DROPS, "--tune", "--out", "own", status=2)[1]

    rule = switch_bench.suite("c-mu", suite="v1", tasks="drops", tune=True, out="rule", report=False)
    found = bench("compare", "own", "rule", "--json")[0]
    assert rule.category == "known form" and found["ratio"] == pytest.approx(own["score"] / rule.score)
    assert found["wins"] == 0.5 and "A wins" in bench("compare", "own", "rule")[0]

    shutil.rmtree("own/drops/seed-100/entrant")
    assert bench("verify", "own", "--json")[0]["verified"] and "not prove how" in bench("verify", "rule")[0]
    table = TablePolicy.load(path := Path("own/drops/seed-102/policy.npz"), V1.scenario("drops", 102))
    table.probs[0, 1, 0, 0, 0] = [0, 1]
    table.save(path)
    Path("own/drops/seed-101/policy.npz").write_bytes(b"PK")
    Path("own/suite.json").write_text(json.dumps(own | {"score": 0.01}))
    checked, err = bench("verify", "own", "--json", status=1)
    assert [row["status"] for row in checked["results"]] == [
        "confirmed",
        "wrong",
        "wrong",
    ] and "Its score is 0.01" in err


@pytest.mark.slow
def test_a_policy_with_memory_is_not_verifiable(bench, forked_trials):
    bench("suite", "islip:1", *ON_DROPS, "--seeds", 0, "--out", "out")
    checked, _ = bench("verify", "out", "--json")
    assert not checked["verified"] and checked["results"][0]["status"] == "not verifiable"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_a_trial_past_its_budget_stops_and_so_does_the_command(bench, forked_trials, seed):
    words = [f"{FILE}:endless", *ON_DROPS, "--steps", 1000, "--seeds", f"{seed},5", "--workers", 1, "--out", "out"]
    err = bench("suite", *words, status=2)[1]
    steps = json.loads(Path(f"out/drops/seed-{seed}/result.json").read_text())["result"]["steps"]
    assert 1050 < steps < 1070 and "learn(task.steps // rollout * rollout)" in err
    assert not Path("out/drops/seed-5/result.json").exists() and not Path("out/suite.json").exists()


@pytest.mark.slow
def test_a_typo_stops_the_command(bench, forked_trials):
    err = bench("suite", f"{FILE}:typo", "--suite", "v1", "--out", "out", status=2)[1]
    assert "mkae" in err and len(list(Path("out").glob("*/*/output.log"))) <= 5 and not Path("out/suite.json").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["c-mu", "--suite", "v7"], "v1"),
        (["c-mu", "--tune"], "no tuning instances"),
        (["c-mu", "--suite", "v1", "--tune", "--seeds", "0"], "from 100"),
        (["c-mu", "--tasks", "circuit"], "circuit is in --suite v1"),
        (["c-mu", "--set", "lr=1"], "takes no --set"),
        ([f"{FILE}:by_seed", "--set", "bais=1"], "bais"),
    ],
)
def test_bad_input_is_refused_before_any_folder(bench, words, cause):
    assert cause in bench("suite", *words, status=2)[1] and not Path("runs").exists()

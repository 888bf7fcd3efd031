"""Suite v1's score and paired comparison, against their definitions."""

import csv
import json
import pickle

import numpy as np
import pytest
from scipy import stats

import switch_bench
from switch_bench.output import page, table_text
from switch_bench.suites.results import REFERENCES, read_entry
from switch_bench.suites.score import on_trials_of, paired, summary, trial_row
from switch_bench.suites.tables import paired_table
from switch_env import SUITES, SwitchError

V1 = SUITES["v1"]


def entry(gaps, first_seed=0, steps=100_000, **more):
    rows = [
        trial_row(V1, task, first_seed + seed, steps, {"gap_percent": gap, "steps": steps} | more)
        for task, own in zip(V1.tasks, gaps, strict=False)
        for seed, gap in enumerate(own)
    ]
    return {"suite": "v1", "name": "a", "steps": steps, "results": rows} | summary(V1, rows, steps)


def drawn(seed):
    """Gaps whose tasks lie far apart."""
    return np.exp(np.linspace(-3, 4, 10)[:, None] + np.random.default_rng(seed).normal(0, 0.5, (10, 10)))


def test_the_score_and_its_stratified_interval():
    gaps = drawn(0)
    gaps[-1, :2] = 5000
    found, logs = entry(gaps), np.log(np.minimum(gaps, 1000) + 0.1)
    assert found["score"] == pytest.approx(np.exp(logs.mean()) - 0.1)
    variances = logs.var(axis=1, ddof=1)
    half = stats.t.ppf(0.975, 9 * variances.sum() ** 2 / (variances**2).sum()) * np.sqrt(variances.sum() / 10) / 10
    assert np.log((found["high"] + 0.1) / (found["low"] + 0.1)) == pytest.approx(2 * half)
    assert found["interquartile_mean"] == pytest.approx(stats.trim_mean(gaps.ravel(), 0.25))
    assert (found["failures"], found["worst_task"], found["comparable"]) == (2, "phases", True)


def test_what_is_comparable_and_the_categories():
    assert entry(drawn(0), steps=10_000)["comparable"] and not entry(drawn(0), steps=20_000)["comparable"]
    assert entry(drawn(0), 100)["not_comparable_because"] == ["it ran on tuning instances"]
    assert not entry(drawn(0)[:, :9])["comparable"] and not entry(drawn(0)[:9])["comparable"]
    assert entry(drawn(0), category="known form")["category"] == "known form"
    assert SUITES["v0"].category("known form") == "known dynamics"


def test_pairing_sees_a_difference_that_the_instances_spread_hides():
    gaps = drawn(1) + 1
    better, worse = entry(gaps), entry(gaps * 1.05)
    found = paired(better, worse)
    assert better["high"] > worse["low"] and found["low"] <= found["ratio"] <= found["high"] < 1
    assert (found["ratio"], found["wins"]) == (pytest.approx(better["score"] / worse["score"]), 1)
    assert [paired(better, better)[key] for key in ("ratio", "low", "high", "wins")] == [1, 1, 1, 0.5]
    assert paired(better, entry(gaps * 0))["ratio"] is None
    assert [paired(better, entry(gaps[:2, :3]))[key] for key in ("pairs", "unpaired", "ratio")] == [6, 94, 1]
    with pytest.raises(SwitchError, match="share no task"):
        paired(better, entry(gaps, 100))


def test_a_ratio_has_no_upper_end_where_the_second_may_be_optimal():
    found = paired(entry([[4, 5, 6]]), entry([[0.001] * 3], gap_low=-0.001, gap_high=0.003))
    assert found["low"] > 1 and found["high"] is None
    assert " or more" in table_text(paired_table([found]))


@pytest.mark.parametrize(("name", "is_wider"), [("v1/exhaustive-tune.json", True), ("v0/ppo.json", False)])
def test_a_stored_result_keeps_its_score_and_gets_its_suite_s_interval(name, is_wider):
    stored, read = json.loads((REFERENCES / name).read_text()), read_entry(REFERENCES / name)
    assert read["score"] == stored["score"] and read["results"] == stored["results"]
    if is_wider:
        assert read["low"] < stored["low"] and stored["high"] < read["high"]
    else:
        assert [read["low"], read["high"]] == pytest.approx([stored["low"], stored["high"]])


def test_a_report_scores_the_references_on_each_result_s_own_trials(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "render", lambda figure, kind: b"")
    whole = read_entry(REFERENCES / "v1" / "c-mu.json")
    for name, seeds in (("few", 2), ("more", 3)):
        part = on_trials_of(whole, entry(np.ones((1, seeds)))) | {"name": name}
        (tmp_path / f"{name}.json").write_text(json.dumps(part))
    report = switch_bench.report([tmp_path / "few.json", tmp_path / "more.json"], tmp_path / "report")
    assert "tasks and instances of more only" in report.read_text("utf-8")
    with (report.parent / "tables" / "paired.csv").open(encoding="utf-8") as file:
        pairs = {(row["A"], row["pairs"]) for row in csv.DictReader(file) if "reference" in row["B"]}
    assert pairs == {("few", "2"), ("more", "3")}


@pytest.mark.parametrize("suite", SUITES.values(), ids=SUITES)
def test_a_suite_and_its_tasks_can_be_pickled(suite):
    copy = pickle.loads(pickle.dumps(suite))
    assert copy == suite
    for name, task in suite.tasks.items():
        assert pickle.loads(pickle.dumps(task)).for_seed(1) == copy.task(name, 1) == suite.task(name, 1)
    with pytest.raises(TypeError):
        copy.tasks["mine"] = None

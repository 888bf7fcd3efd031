"""Suite v1's score and paired comparison, against their definitions."""

import numpy as np
import pytest
from scipy import stats

from switch_bench.suites.score import paired, summary, trial_row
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
    half = 1.96 * np.sqrt(logs.var(axis=1).sum() / 10) / 10
    assert np.log((found["high"] + 0.1) / (found["low"] + 0.1)) == pytest.approx(2 * half, rel=0.05)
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

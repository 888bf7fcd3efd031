import os
from pathlib import Path

import numpy as np
import pytest

import baselines
import switch_bench
from baselines.scoring import delay_bound, measure_point
from switch_bench.load_curves.figures import load_figure
from switch_env import Scenario, get_scenario


@pytest.mark.slow
def test_rows_are_evaluate_s_and_a_line_ends_where_its_policy_turns_unstable(bench, forked_trials, request):
    words = ["--ports", 8, "--pattern", "uniform,diagonal", "--arrivals", "poisson", "--slots", 30_000, "--workers", 2]
    answer, _ = bench("loads", "pim:1", "--loads", ".9,.4,1.1", *words, "--out", "out", "--json")
    rows = {(row["scenario"], row["policy"], row["load"]): row for row in answer["results"]}
    scenario = get_scenario(ports=8, pattern="diagonal", load=0.4, arrivals="poisson")
    alone = baselines.evaluate("pim:1", scenario, criterion="average", slots=30_000).to_dict()
    assert len(rows) == 6 and alone.items() <= rows["diagonal-8x8", "pim:1", 0.4].items()
    saturated = rows["uniform-8x8", "pim:1", 0.9]
    assert not saturated["stable"] and saturated["throughput"] * 0.9 == pytest.approx(1 - (7 / 8) ** 8, abs=0.005)

    lines = load_figure(answer, "mean_delay").axes[0].lines
    assert [list(line.get_xdata()) for line in lines[:2]] == [[0.4], [0.4]]
    report = Path(bench("report", "out", "--out", "again", "--json")[0]["report"])
    assert sorted(path.name for path in Path("out").glob("[!.]*")) == [
        *("figures", "loads.json", "report.html", "results.csv", "tables")
    ]
    assert "already used" in bench("loads", "lpf", "--out", "out", status=2)[1]

    page = request.getfixturevalue("browser").new_page()  # last, since it skips where there is none
    page.goto(report.resolve().as_uri())
    assert page.locator("img").count() == 3 and "unstable" in page.locator("table").first.inner_text()


@pytest.mark.slow
def test_users_rules_functions_and_files_travel_and_one_failure_loses_no_other(bench, forked_trials):
    @baselines.weight_rule("my-power:P")
    def weight(length, parameter):
        return length**parameter

    def fussy(queues, home=os.getpid()):  # noqa: B008
        return np.full(len(queues), 0 if os.getpid() == home else 7)

    scenario = get_scenario(rates=[0.3, 0.2, 0.1, 0.3], buffer=5)
    found = switch_bench.loads(["my-power:2", "max-weight:2", fussy], scenario, [0.9], slots=20_000)
    assert found.rows[0]["drop_rate"] == found.rows[1]["drop_rate"] > 0
    assert [row["policy"] for row in found.failed] == ["fussy"] and "failed" in repr(found)
    assert (found.path / "figures" / "drop-rate.svg").exists()


@pytest.fixture(autouse=True)
def forget_rules():
    yield
    for table in (baselines.rules.RULES, baselines.POLICIES):
        table.pop("my-power:P", None)


def test_a_point_runs_until_it_is_precise_or_says_that_it_is_not():
    scenario = get_scenario(ports=5, load=0.8)
    row = measure_point("greedy", scenario, 5000, precision=0.02)
    assert row["precision_met"] and row["slots"] > 5000 and row["mean_delay_high"] <= 1.02 * row["mean_delay"]
    row = measure_point("greedy", scenario, 5000, precision=0.001, max_slots=20_000)
    assert (row["precision_met"], row["slots"]) == (False, 20_000) and "--max-slots" in row["note"]


@pytest.mark.slow
def test_delay_intervals_cover_a_closed_form_which_is_the_bound():
    rates = np.zeros((5, 5))
    rates[:, 0] = 0.16  # one output queue
    scenario, truth = Scenario(rates, np.arange(1, 26)), 1 + (4 / 5) * 0.8 / (2 * 0.2)
    assert delay_bound(scenario) == pytest.approx(truth)
    rows = [measure_point("c-mu", scenario, 40_000, seed) for seed in range(60)]
    assert 52 <= sum(row["mean_delay_low"] < truth < row["mean_delay_high"] for row in rows) < 60


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["lpff"], "lpf"),
        (["lpf", "--loads", "0,.5"], "load"),
        (["lpf", "--precision", "5"], "1%"),
        (["lpf", "--pattern", "uniform,uniform", "--ports", 4], "own name"),
        (["pretrained:ppo/uniform-80", "--ports", 4], "4×4"),
    ],
)
def test_bad_input_is_refused_before_any_folder(bench, words, cause):
    assert cause in bench("loads", *words, status=2)[1] and not Path("runs").exists()

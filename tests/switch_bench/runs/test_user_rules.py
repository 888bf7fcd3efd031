"""A user's own rule is a name like ours: from a file or from Python, in every command."""

import json
import re
from pathlib import Path

import pytest

import baselines
import switch_bench
from switch_env import SUITES

RULE = 'import baselines\n@baselines.weight_rule("{name}")\ndef weight(length, cost): return {weight}\n'
LARGE = ["--ports", 5, "--arrivals", "bursty:4", "--slots", 20_000]


def write(name, weight="cost * length"):
    Path("myrule.py").write_text(RULE.format(name=name, weight=weight))


def test_evaluate_gives_a_file_s_rule_its_ceiling(bench):
    write("from-a-file")
    words = ["evaluate", "myrule.py", "max-weight", *LARGE, "--load", 0.7, "--criterion", "average"]
    mine, ours = bench(*words, "--json")[0]["results"]
    assert mine["policy"] == "from-a-file" and mine["gap_percent"] is None
    assert 100 * (mine["cost"] / mine["bound"] - 1) < mine["gap_at_most_percent"] < 100
    assert mine["gap_at_most_percent"] == pytest.approx(ours["gap_at_most_percent"], abs=2)
    printed = bench(*words)[0]
    assert len(re.findall(r"≤ [\d.]+ ", printed)) == 2 and printed.count("slack") == 1


def test_the_linear_program_lowers_the_ceiling_where_costs_differ(bench):
    words = ["evaluate", "c-max-weight", "--ports", 4, "--load", 0.9, "--discount", 0.8, "--slots", 20_000, "--json"]
    words += ["--costs", "1,9,2,7,8,1,6,3,2,7,1,9,9,2,8,1"]
    (by_ports,), (lp,) = (bench(*words, "--bound", bound)[0]["results"] for bound in ("ports", "lp"))
    assert lp["bound_method"] == "lp" and lp["gap_at_most_percent"] < by_ports["gap_at_most_percent"] - 1


def test_a_file_with_no_rule_or_several_names_the_cure(bench):
    Path("myrule.py").write_text("x = 1\n")
    assert "defines no rule" in bench("evaluate", "myrule.py", status=2)[1]
    Path("myrule.py").write_text(RULE.format(name="one", weight="length") + RULE.format(name="two:P", weight="length"))
    assert "myrule.py:one or myrule.py:two:P" in bench("evaluate", "myrule.py", status=2)[1]


@pytest.mark.slow
def test_a_rule_reaches_the_workers_of_loads_and_of_a_suite(bench, forked_trials):
    write("in-workers")
    found = bench("loads", "myrule.py", *LARGE, "--loads", 0.7, "--workers", 1, "--json")[0]
    ((row,), (traffic,)) = found["results"], found["scenarios"]
    assert traffic["delay_bounds"] == [None] and 1 < traffic["hindsight_delays"][0] < row["mean_delay"]
    assert "gap_at_most_percent" in row and "hindsight bound" in Path(found["report"]).read_text()

    words = ["suite", "myrule.py", "--suite", "v1", "--tasks", "drops", "--seeds", 100, "--no-report", "--json"]
    entry = bench(*words)[0]
    scenario = SUITES["v1"].scenario("drops", 100)
    assert entry["score"] == pytest.approx(baselines.evaluate("c-max-weight", scenario).gap_percent, rel=1e-3)
    assert (entry["name"], entry["category"]) == ("in-workers", "known form")
    assert "0 of 1 trials" in bench(*words)[1]

    baselines.weight_rule("in-workers")(lambda length: length)
    again = switch_bench.suite("in-workers", suite="v1", tasks="drops", seeds=[100], report=False)
    assert again.score == pytest.approx(baselines.evaluate("max-weight", scenario).gap_percent, rel=1e-3)
    assert json.loads(Path(entry["path"], "suite.json").read_text())["score"] == entry["score"]

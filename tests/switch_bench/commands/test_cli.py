import json
import sys
from pathlib import Path

import pytest

import baselines

KEYS = {"policy", "cost", "low", "high", "method", "gap_percent"}


@pytest.mark.parametrize("words", [[], ["suite"], ["evaluate"]])
def test_help_shows_no_type_beside_a_flag(bench, words):
    printed, _ = bench(*words, "--help")
    assert "--help" in printed and "<bool>" not in printed


@pytest.mark.slow
def test_help_and_solve_stay_light(process, light_flags):
    code = "import sys; from switch_bench.cli import main\ntry: main()\nexcept SystemExit: print(sorted(sys.modules))"
    for words, absent in ((["--help"], "numpy"), (["--version"], "numpy"), (["solve", *light_flags], "torch")):
        out = process("-c", code, *words)
        assert f"'{absent}'" not in out and ("switch-bench" in out or "Optimal cost" in out)


@pytest.mark.slow
def test_solve(bench, light, light_flags):
    extras = ["--curves", "--state", "3,0,1,2", "--epsilon", "1", "--figure", "curves.svg"]
    answer, _ = bench("solve", *light_flags, *extras, "--json")
    solution = baselines.solve(light)
    assert (answer["cost"], answer["low"], answer["high"]) == (solution.cost, solution.low, solution.high)
    assert answer["state"]["value"] == solution.value([3, 0, 1, 2]) and answer["look_ahead"]["depth"] > 0
    assert answer["curves"][0]["thresholds"] and Path("curves.svg").stat().st_size
    assert f"Optimal cost {solution.cost:.4f}" in bench("solve", *light_flags, *extras[:-2])[0]
    out, err = bench("solve", "--caps", "5,5,5,5")
    assert "only bracketed" in out and "exact" not in out and "Warning" in err


@pytest.mark.slow
def test_evaluate_gives_the_fixed_keys(bench, light, light_flags):
    answer, _ = bench("evaluate", "optimal", "c-mu", "islip:1", *light_flags, "--slots", 50_000, "--json")
    assert answer["scenario"]["rates"] == [[0.5, 0.2], [0.25, 0.3]]
    assert all(set(row) >= KEYS for row in answer["results"])
    assert answer["results"][1]["cost"] == baselines.evaluate("c-mu", light).cost
    assert {"mean_delay", "throughput"} <= set(answer["results"][2])
    unstable = bench("evaluate", "c-mu", "--criterion", "average", "--slots", 500_000, "--json")[0]["results"][0]
    assert (unstable["stable"], unstable["cost"]) == (False, None)
    assert "% of its gap" in bench("evaluate", "c-mu", *light_flags, "--regret")[0]


@pytest.mark.slow
def test_a_large_switch_says_that_it_has_no_oracle(bench):
    words = ["evaluate", "lpf", "islip:4", "--ports", 16, "--pattern", "diagonal", "--load", 0.7, "--slots", 20_000]
    answer, _ = bench(*words, "--criterion", "average", "--json")
    assert [row["gap_percent"] for row in answer["results"]] == [None, None]
    assert answer["results"][1]["baseline"] == "lpf" and answer["results"][1]["difference_low"] > 0
    assert answer["lower_bound"] < answer["results"][0]["low"]
    assert "No oracle" in bench(*words)[0]


def test_a_user_s_module_may_print(bench, light_flags):
    Path("chatty_rule.py").write_text(
        "print('loading')\ndef act(q):\n    print('hi')\n    return q @ [1, -1, -1, 1] < 0\n"
    )
    answer, err = bench("evaluate", "chatty_rule:act", *light_flags, "--json")
    assert answer["results"][0]["method"] == "exact" and "loading" in err
    del sys.modules["chatty_rule"]


def test_overload_warns_and_goes_on(bench):
    answer, err = bench("solve", "--rates", ".6,.6,.2,.2", "--discount", ".8", "--json")
    assert answer["converged"] and err.count("input 1 has load 1.2") == 1


def test_list(bench):
    assert "costly-cross" in bench("list")[0] and "pretrained:ppo/poisson" in bench("list", "--json")[0]["pretrained"]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("run --rates=-.1,.2,.2,.2", "-0.1"),
        ("run --rates nan,.2,.2,.2", "nan"),
        ("run --rates 1.5,.2,.2,.2", "1.5"),
        ("run --rates .1,.2,.2", "3 values"),
        ("run --rates .1,.2,.2,x", "'x'"),
        ("run --discount 1", "discount"),
        ("run --scenario nope", "'nope'"),
        ("run --steps 0", "steps"),
        ("run --seed -1", "seed"),
        ("run --reward plain", "'plain'"),
        ("run --set ppo.epoch=2", "Did you mean 'epochs'"),
        ("run --out used", "already used"),
        ("run --rates .6,.6,.1,.1 --criterion average", "input 1"),
        ("run --start 900,900,900,900", "Refused"),
        ("train", "dqn or ppo"),
        ("train ppo --out used", "already used"),
        ("train --resume used", "not a run folder"),
        ("train --resume used --steps 5", "alone"),
        ("evaluate maxweight", "Did you mean"),
        ("evaluate nowhere:act", "Cannot import"),
        ("evaluate c-mu --method guess", "'guess'"),
        ("evaluate c-mu --slots 1000000000000000", "slots"),
        ("evaluate c-mu --ports 500 --load .5", "128"),
        ("evaluate optimal --ports 4 --load .5", "2×2"),
        ("evaluate pretrained:ppo/priority --ports 3 --load .5", "for a 2×2 switch"),
        ("evaluate c-mu --traffic missing.csv --load .5", "missing.csv"),
        ("solve --caps 900,900,900,900", "Refused"),
        ("solve --max-memory lots", "'lots'"),
        ("sweep --seeds 3-1", "'3-1'"),
        ("sweep --out used", "already used"),
        ("sweep --ray-address nonsense", "HOST:PORT"),
        ("report used", "no finished results"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_changes_nothing(bench, words, named):
    Path("used").mkdir()
    Path("used/notes.txt").write_text("mine")
    out, err = bench(*words.split(), status=2)
    assert not out and err.splitlines()[-1].startswith("Error: ") and named in err.splitlines()[-1]
    assert sorted(map(str, Path().rglob("*"))) == ["used", "used/notes.txt"]


@pytest.mark.slow
def test_train_takes_settings_from_a_file_and_flags(bench, light_flags):
    Path("mine.toml").write_text("steps = 999\nlearning_rate = 0.001\n[ppo]\nepochs = 3\n[dqn]\nbuffer_size = 10\n")
    settings = ["--config", "mine.toml", "--set", "hidden=8,8", "--steps", 2000, "--reward", "service"]
    answer, _ = bench("train", "ppo", *light_flags, *settings, "--json")
    stored = json.loads(Path(answer["path"], "run.json").read_text())
    expected = {"steps": 2000, "learning_rate": 0.001, "epochs": 3, "hidden": [8, 8], "reward": "service"}
    assert stored["settings"].items() >= expected.items()
    again, _ = bench(*stored["command"].replace("'", "").replace(", ", ",").split()[1:], "--out", "again", "--json")
    assert again["results"][0]["cost"] == answer["results"][0]["cost"]
    assert "Already finished" in bench("train", "--resume", "again")[1]
    assert Path(bench("report", "again", "--json")[0]["report"]).exists()


@pytest.mark.slow
def test_reproduce_meets_the_paper_s_table(bench, monkeypatch):
    monkeypatch.setattr("switch_bench.paper.experiments.LOADS", (0.5, 0.9, 0.95, 0.99))  # two exact, two simulated
    answer, _ = bench("reproduce", "--slots", 3_000_000, "--out", "paper", "--json")
    assert [row["exact"] for row in answer["figure_2b"]] == pytest.approx([-31.76, -32.06, -2.30, 14.06, 16.07], abs=2)
    at_90 = {row["policy"]: row["queue"] for row in answer["figure_1"] if row["load"] == 0.9}
    assert (at_90["max-weight"], at_90["lower bound"]) == pytest.approx((8.071 - 1.8, 0.81 / 0.2), rel=2e-3)
    assert {"figure-1a.svg", "figure-1b.pdf", "figure-2a.png", "figure-2b.tex"} <= {
        path.name for path in Path("paper").iterdir()
    }

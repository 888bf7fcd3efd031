"""Which references a report shows, its curve of the score, and its exports."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import switch_bench
from switch_bench.output import as_latex, as_markdown
from switch_bench.suites.figures import ONE_COLUMN, TWO_COLUMNS, heat_map, line_styles
from switch_bench.suites.results import REFERENCES, read_entry, references_beside, shown_references
from switch_bench.suites.score import on_trials_of, score_curve
from switch_bench.suites.tables import entry_labels, gaps_by_task, suite_leaderboard
from switch_env import SUITES, SwitchError, SwitchWarning

V1 = SUITES["v1"]
PAPER = r"""\documentclass[twocolumn]{article}\usepackage{graphicx}\begin{document}
\begin{table*}\input{tables/gaps-by-task.tex}\end{table*}\input{tables/leaderboard.tex}

\noindent\includegraphics[width=\linewidth]{figures/score-column.pdf}\end{document}"""


def stored(name):
    return read_entry(REFERENCES / "v1" / f"{name}.json")


def names(entries):
    return [entry["name"] for entry in entries]


def test_a_few_references_are_shown_unless_others_are_named():
    entry = stored("c-mu")
    assert names(shown_references(entry)) == ["estimate-and-solve", "paired-q", "plain PPO", "exhaustive"]
    assert names(shown_references(entry, "c-mu, dqn")) == ["dqn", "c-mu"]
    assert len(shown_references(entry, "all")) == len(references_beside(entry)) > 10
    assert shown_references(entry, "none") == []
    tuned = stored("exhaustive-tune")
    assert shown_references(tuned, ["all"]) == shown_references(tuned, "all") != []  # and neither warns
    with pytest.warns(SwitchWarning, match="c-mu is left out"):
        assert shown_references(tuned, ["c-mu"]) == []


def test_a_wrong_reference_is_refused_before_any_trial(tmp_path):
    with pytest.raises(SwitchError, match="ppo-free"):
        switch_bench.suite("c-mu", suite="v1", references="ppo-fre", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_no_two_lines_look_alike_in_grey():
    entries = [*references_beside(stored("c-mu")), stored("c-mu")]
    *references, own = styles = line_styles(entries)
    assert len({(style["linestyle"], style["marker"]) for style in styles}) == len(entries)
    assert len({(style["linestyle"], style["color"]) for style in styles}) == len(entries)
    assert own["linestyle"] == "-" and all(own["linewidth"] > style["linewidth"] for style in references)


@pytest.mark.filterwarnings("error::UserWarning")  # as when a layout collapses
@pytest.mark.parametrize("count", [1, 10])
def test_the_heat_map_s_cells_have_room_in_a_column(count):
    entries = [stored("adaptive-c-max-weight") | {"reference": True}, stored("c-mu")]
    figure = heat_map(entries, list(V1.tasks)[:count], ONE_COLUMN)
    figure.draw_without_rendering()
    assert figure.axes[0].get_position().height * figure.get_figheight() > 0.12 * count  # 7-point type, in inches


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("count", "width"), [(1, ONE_COLUMN), (10, ONE_COLUMN), (10, TWO_COLUMNS)])
def test_each_number_of_the_heat_map_lies_within_its_cell(count, width):
    """White digits that spill onto the page cannot be seen, so 84.70 would read as 34.70."""
    own = stored("plain-ppo-100000") | {"name": "Munchausen Rainbow with a MaxWeight Warm Start"}
    with_errors = stored("q-learning-100000")
    entries = [own, with_errors, *shown_references(own)]
    figure = heat_map(entries, list(V1.tasks)[:count], width)
    figure.draw_without_rendering()
    axes = figure.axes[0]
    assert len(axes.texts) == count * len(entries)
    for text in axes.texts:
        in_cells = text.get_window_extent().transformed(axes.transData.inverted())
        assert abs(in_cells.width) < 1 and abs(in_cells.height) < 1, text


def test_the_curve_of_the_score_counts_each_trial_s_latest_gap():
    rows = [
        {"task": "drops", "gap_percent": 0.9, "curve": [[10, 99.9], [20, 9.9], [30, 5], [30, 0.9]]},
        {"task": "drops", "gap_percent": 0.9, "curve": [[12, 9.9], [21, 0.9]]},
        {"task": "drops", "gap_percent": 999.9},
    ]
    steps, scores, lows, highs = zip(*score_curve(V1, rows), strict=True)
    assert steps == (12, 21, 30)
    assert np.array(scores) + 0.1 == pytest.approx(np.cbrt([100 * 10 * 1000, 10 * 1 * 1000, 1 * 1 * 1000]))
    assert (np.array(lows) < scores).all() and (np.array(highs) > scores).all()
    entry = stored("plain-ppo-100000")
    assert score_curve(V1, entry["results"])[-1][1:] == pytest.approx([entry[key] for key in ("score", "low", "high")])


def test_the_best_is_bold_only_among_the_same_trials():
    entries = [stored("exhaustive"), stored("adaptive-c-max-weight")]
    table = gaps_by_task(entries, ["weighted", "circuit", "slow-circuit"])
    assert r"exhaustive & \textbf{7.99} & 10.82 & \textbf{3.01} \\" in as_latex(table)
    assert "| adaptive-c-max-weight | **7.99** | **4.63** | 24.83 |" in as_markdown(table)
    assert suite_leaderboard(entries).bold == [(0, 2)]
    part = on_trials_of(entries[1], {"results": entries[1]["results"][:5]})
    assert not suite_leaderboard([entries[0], part]).bold


def test_the_leaderboard_tells_a_bracketed_gap_from_a_simulated_one():
    entry = stored("c-mu")
    exact = [row | {"method": "exact", "mark": None} for row in entry["results"]]
    rows = [exact[0] | {"method": "bracket"}, exact[1] | {"method": "simulate"}, *exact[2:]]
    assert suite_leaderboard([entry | {"results": rows}]).rows[0][-1] == "1 bracketed, 1 simulated"


def test_a_part_of_the_suite_is_marked_only_beside_other_trials_or_budgets():
    whole = stored("plain-ppo-100000") | {"name": "mine"}
    part = on_trials_of(whole, {"results": whole["results"][:20]})
    beside = shown_references(part, "dqn")
    assert entry_labels([part, *beside]) == ["mine", "dqn (reference)"]
    table = suite_leaderboard([part, *beside])
    assert "trials" not in table.heads and "it has 2 of the 10 tasks" in as_markdown(table)
    for entries in ([part, whole], [part | {"steps": 20_000}, *beside], [part | {"score": None}, *beside]):
        assert entry_labels(entries)[0] == "mine (not comparable)"
        assert suite_leaderboard(entries).rows[0][-1] == "not comparable"


@pytest.mark.slow
def test_a_report_opens_with_the_score_and_its_exports_fit_a_paper(bench, tmp_path):
    (tmp_path / "mine.json").write_text(json.dumps(stored("plain-ppo-100000") | {"name": "mine_1"}))
    bench("report", "mine.json", "--out", "out", "--references", "c-mu,paired-q")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.index("Score as it learns") < page.index("Leaderboard")
    assert "c-mu (reference)" in page and "exhaustive (reference)" not in page
    assert "report mine.json --references c-mu,paired-q" in page
    assert (tmp_path / "out" / "figures" / "gaps-by-task-column.pdf").exists()
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    (tmp_path / "out" / "paper.tex").write_text(PAPER)
    command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    assert b"Overfull" not in subprocess.run(command, cwd=tmp_path / "out", capture_output=True, check=True).stdout


@pytest.mark.slow
def test_the_report_can_be_skipped(bench, forked_trials, tmp_path):
    words = ["suite", "c-mu", "--suite", "v1", "--tasks", "drops", "--seeds", 0, "--no-report", "--out", "out"]
    printed, _ = bench(*words, "--references", "dqn")
    assert "dqn (reference)" in printed and "exhaustive" not in printed and "Report" not in printed
    assert bench(*words, "--json")[0]["report"] is None and not (tmp_path / "out" / "report.html").exists()

"""The main job, and the pages that show it."""

import csv
import io
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import agents
import baselines
from baselines.simulation.estimates import horizon
from switch_bench.runs import figures

pytestmark = pytest.mark.slow
NAME = "=../../<img src=x onerror=alert(1)> $\\oops$ & [bold]_%\x1b[31m"


@pytest.fixture(scope="module")
def finished(tmp_path_factory, process):
    home = tmp_path_factory.mktemp("home") / "deep" / "er"
    home.mkdir(parents=True)
    (home / "s.toml").write_text(
        f"name = {json.dumps(NAME)}\nrates = [0.5, 0.2, 0.25, 0.3]\ncosts = [1, 4, 3, 2]\ndiscount = 0.9"
    )
    answer = json.loads(
        process("-m", "switch_bench", "run", "--scenario", "s.toml", "--steps", 40_000, "--json", cwd=home)
    )
    return home, answer


def test_run_scores_agents_and_baselines_and_stores_them(finished, light):
    home, answer = finished
    rows = {row["policy"]: row for row in answer["results"]}
    assert {"optimal", "dqn", "ppo", "c-mu", "algorithm-1", "max-weight", "c-max-weight"} <= set(rows)
    for name in ("dqn", "ppo"):
        assert baselines.evaluate(agents.load(home / rows[name]["path"]), light).cost == pytest.approx(
            rows[name]["cost"]
        )
    folder = home / answer["path"]
    assert folder.resolve().parent == home / "runs" and [path.name for path in home.parent.parent.iterdir()] == ["deep"]
    with (folder / "results.csv").open() as file:
        assert {row["policy"]: float(row["cost"]) for row in csv.DictReader(file)} == {
            k: v["cost"] for k, v in rows.items()
        }
    assert (folder / "figures" / "gaps.pdf").read_bytes().startswith(b"%PDF")


def test_the_report_works_offline_after_a_move(finished, browser, bench, tmp_path):
    home, answer = finished
    moved = shutil.copytree(home / answer["path"], tmp_path / "moved")
    bench("report", moved, "--out", "shared")
    page, seen = browser.new_context(offline=True).new_page(), []
    page.on("request", lambda request: seen.append(request.url))
    page.on("dialog", lambda dialog: seen.append("dialog"))
    page.goto(Path(shutil.copy("shared/report.html", tmp_path)).as_uri())
    assert [url[:5] for url in seen if not url.startswith("data:")] == ["file:"]
    assert page.locator("h2").inner_text() == NAME.replace("\x1b", "\\x1b")
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 100)") == [True] * 5
    headings = page.locator("h3").all_inner_texts()
    assert {"Leaderboard", "Learning curves", "Decisions", "Regret by region", "Critics", "Training settings"} <= set(
        headings
    )
    shown = [row.split("\t") for row in page.locator("table.leaderboard tbody tr").all_inner_texts()]
    assert [(cells[0], float(cells[1])) for cells in shown] == [
        (row["policy"], pytest.approx(row["cost"], rel=1e-5)) for row in answer["results"]
    ]
    assert "switch-bench run --scenario s.toml --steps 40000" in page.locator("footer").inner_text()


def coloured_pixels(png):
    return (np.ptp(np.asarray(Image.open(io.BytesIO(png)).convert("RGB")), axis=2) > 100).sum()


def test_tensorboard_shows_the_curves_and_hparams(finished, browser):
    home, answer = finished
    command = [Path(sys.executable).with_name("tensorboard"), "--logdir", home / answer["path"]]
    with subprocess.Popen(
        [*command, "--host", "127.0.0.1", "--port", "0"], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            url = next(found[0] for line in server.stderr if (found := re.search(r"http://127\.0\.0\.1:\d+/", line)))
            page = browser.new_page(viewport={"width": 1500, "height": 1000})
            page.route(lambda address: not address.startswith(url), lambda route: route.abort())
            for _ in range(100):
                tags = page.request.get(f"{url}data/plugin/scalars/tags").json()
                if len(tags) == 10 and all("eval/gap_percent" in run for run in tags.values()):
                    break
                page.wait_for_timeout(200)
            page.goto(f"{url}?tagFilter=eval/gap_percent#timeseries")
            card = page.locator("scalar-card").first
            for run in ("dqn/tensorboard", "ppo/tensorboard", "optimal", "c-mu", "algorithm-1", "max-weight"):
                card.get_by_text(run).first.wait_for(state="attached")
            chart = card.locator("line-chart")
            assert any(page.wait_for_timeout(300) or coloured_pixels(chart.screenshot()) > 500 for _ in range(100))
            page.goto(f"{url}#hparams")
            cells = page.locator("tf-hparams-table-view .table-cell")
            for row in (row for row in answer["results"] if "path" in row):
                cells.get_by_text(row["policy"], exact=True).wait_for()
                cells.get_by_text(f"{row['gap_percent']:#.5g}", exact=True).first.wait_for(state="attached")
        finally:
            server.terminate()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "cut off"),
        (lambda text: text.replace('"version": ', '"version": 99'), "Upgrade"),
        (lambda text: text.replace('"low"', '"l"'), "damaged at results.0.low"),
        (lambda text: text.replace('"path": "dqn"', '"path": "../.."'), "point outside"),
    ],
)
def test_damaged_results_leave_the_report_alone(finished, bench, tmp_path, damage, message):
    folder = Path(shutil.copytree(finished[0] / finished[1]["path"], tmp_path / "copy"))
    (folder / "results.json").write_text(damage((folder / "results.json").read_text()))
    before = (folder / "report.html").read_bytes()
    assert message in bench("report", folder, status=2)[1] and (folder / "report.html").read_bytes() == before


def test_without_an_oracle_the_report_compares_on_common_arrivals(bench, monkeypatch):
    drawn, draw = [], figures.learning_curves
    monkeypatch.setattr(figures, "learning_curves", lambda *given: drawn.extend(given) or draw(*given))
    bench("train", "ppo", "--ports", 3, "--load", 0.5, "--discount", 0.8, "--steps", 5000, "--out", "one")
    bench("report", "one")
    with open("one/tables/leaderboard.csv", encoding="utf-8-sig") as table:
        rows = {row["policy"]: row for row in csv.DictReader(table)}
    difference = float(rows["ppo"]["cost"]) - float(rows[rows["ppo"]["baseline"]]["cost"])
    assert float(rows["ppo"]["difference"]) == pytest.approx(difference)

    ((_, curve),), lines = drawn
    agent, slots = agents.load("one"), 64 * horizon(0.8)
    on_the_same_episodes = baselines.compare([agent, lines[0]["policy"]], agent.scenario, slots=slots)
    assert [curve[-1]["cost"], lines[0]["cost"]] == pytest.approx([result.cost for result in on_the_same_episodes])


def test_a_run_with_buffers_has_exact_gaps_and_pictures(bench, forked_trials):
    flags = ["--scenario", "weighted-3x3-buffer-3", "--buffer", "1", "--drop-cost", "30", "--discount", ".9"]
    answer, _ = bench("run", *flags, "--steps", 30_000, "--out", "run", "--json")
    rows = {row["policy"]: row for row in answer["results"]}
    assert all(row["method"] == row["long_run_method"] == "exact" and 0 < row["drop_rate"] < 1 for row in rows.values())
    assert max(rows["dqn"]["gap_percent"], rows["ppo"]["gap_percent"]) < rows["max-weight"]["gap_percent"]
    assert "The costliest states" in Path("run/report.html").read_text("utf-8")
    command = agents.load("run/ppo").origin["command"]
    assert "--buffer 1,1" in command and "--drop-cost 30.0," in command and "--set" not in command
    out, _ = bench("solve", *flags, "--state", "1,1,0,0,1,0,0,0,1")
    assert "3×3 with buffers of 1" in out and "drops" in out and "serve 1→" in out

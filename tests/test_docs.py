"""The manual's examples run, and its links lead somewhere."""

import doctest
import importlib
import json
import re
import shlex
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from switch_bench.cli import app
from switch_bench.output import gap_error, gap_text
from switch_bench.suites.results import reference_entries
from switch_bench.suites.tables import score_text
from switch_env import get_scenario

ROOT = Path(__file__).parents[1]
RUN_IN_FULL = ("tutorial.md", "recipes.md", "offline.md")  # their commands are quick tries
PACKAGES = ("switch_env", "baselines", "agents", "switch_bench")
SOURCES = [path.relative_to(ROOT) for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py"))]
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "runs" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, bench, forked_trials, monkeypatch, tmp_path):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    sys.path.insert(0, "")
    for language, title, code in blocks(page):
        if title and "/" in title:  # an addition to the project, which has a test of its own
            continue
        if title:
            Path(title).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), {})
        elif language == "toml":
            Path("example.toml").write_text(code)
            assert get_scenario("example.toml").ports == 2
        elif language == "console":
            command, *shown = code.splitlines()
            printed = [line.split() for line in bench(*shlex.split(command)[2:])[0].splitlines()]
            assert shown and all(line.split() in printed for line in shown), printed
        elif language == "sh" and page.name in RUN_IN_FULL:
            for line in code.splitlines():
                printed = bench(*shlex.split(line)[1:])[0]
                assert " compare " not in line or re.search(r" 0\.\d+ +\S+ to ", printed), printed  # a ratio below 1
        elif language == "sh":  # these take minutes, so only their flags are checked
            for line in re.findall(r"^switch-bench (.*)", code.replace("\\\n", " "), re.MULTILINE):
                name, *words = shlex.split(line, comments=True)
                assert get_command(app).commands[name].make_context(name, words).params


@pytest.mark.parametrize("path", [path for path in SOURCES if b">>> " in (ROOT / path).read_bytes()], ids=Path.as_posix)
def test_docstrings_examples_run(path, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(".".join(path.with_suffix("").parts).removesuffix(".__init__"))
    failed, attempted = doctest.testmod(module, optionflags=doctest.ELLIPSIS)
    assert attempted and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", sorted(ROOT.glob("runs/reference/*.json")), ids=lambda path: path.name)
def test_the_results_page_shows_every_stored_seed_and_its_command(path):
    page, stored = (ROOT / "docs" / "results.md").read_text("utf-8"), json.loads(path.read_text("utf-8"))
    assert stored["command"] in page
    cells = list(table_cells(page[: page.index(stored["command"])].rpartition("\n## ")[2]))
    for part in stored.get("scenarios", ()):
        scenario = part["scenario"]
        for row in (row for row in part["results"] if "seed" in row):
            value = f"{row['cost']:.2f}" if row["gap_percent"] is None else gap_text(row["gap_percent"], gap_error(row))
            columns = (f"`{scenario['name']}`", f"{scenario['ports']}×{scenario['ports']},")
            (cell,) = [
                cell for name, head, cell in cells if name == row["algorithm"].upper() and head.startswith(columns)
            ]
            assert value == cell.split(", ")[row["seed"]].split()[0].lstrip("≈"), (scenario["name"], row["policy"])


def test_the_readme_shows_the_ppo_example_and_the_reference_leaderboard():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert (ROOT / "examples" / "plain_ppo.py").read_text("utf-8").partition("\n\n")[2] in readme
    cells = {(name.strip("`"), head): cell for name, head, cell in table_cells(readme)}
    entries = {(entry["name"], entry["steps"]): entry for entry in reference_entries("v1") if entry["comparable"]}
    for column, text in (("Score %", score_text), ("95% interval", interval_text)):
        shown = {name: cell for (name, head), cell in cells.items() if head == column}
        assert len(shown) > 4 and shown == {name: text(entries[name, 100_000]) for name in shown}


def test_the_results_page_shows_every_reference_entrant_s_score():
    page = (ROOT / "docs" / "results.md").read_text("utf-8")
    cells = {(name.strip("`"), head.strip("`")): cell for name, head, cell in table_cells(page)}
    for entry in reference_entries("v0"):
        assert cells["Score", entry["name"]] == score_text(entry)
    for entry in (entry for entry in reference_entries("v1") if entry["comparable"]):
        assert cells[entry["name"], f"{entry['steps']:,} steps"] == f"{score_text(entry)} ({interval_text(entry)})"
    for entry in reference_entries("offline-v1"):
        shown = cells[entry["name"], f"{entry['steps']:,} logged steps"]
        assert shown == f"{score_text(entry)} ({interval_text(entry)})"


def interval_text(entry):
    return f"{score_text(entry, 'low')} to {score_text(entry, 'high')}"


def table_cells(text):
    """(the row's first cell, the column's head, the cell) for every cell of the tables in a text."""
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        heads, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        yield from ((row[0], head, cell) for row in rows for head, cell in zip(heads, row, strict=True))

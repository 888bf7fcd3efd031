"""The manual's examples run, and its links lead somewhere."""

import json
import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from switch_bench.cli import app
from switch_env import get_scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "runs" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, bench):
    for language, title, code in blocks(page):
        if title:
            Path(title).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), {})
        elif language == "toml":
            Path("example.toml").write_text(code)
            assert get_scenario("example.toml").ports == 2
        elif language == "console":
            assert bench(*shlex.split(code)[2:], "--json")[0]["results"][0]["gap_percent"] >= 0
        elif language == "sh":  # these take minutes, so only their flags are checked
            for line in re.findall(r"^switch-bench (.*)", code.replace("\\\n", " "), re.MULTILINE):
                name, *words = shlex.split(line, comments=True)
                assert get_command(app).commands[name].make_context(name, words).params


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
    for part in stored.get("scenarios", ()):
        for row in (row for row in part["results"] if "seed" in row):
            assert f" {row['cost'] if row['gap_percent'] is None else row['gap_percent']:.2f}" in page

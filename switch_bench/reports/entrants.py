"""The page that sets suite results beside each other and beside the reference entrants."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from switch_bench.display import (
    CEILING,
    Entry,
    by_task,
    mean_gap,
    ranked,
    suite_leaderboard,
    table_of,
    task_gap_text,
    task_table,
)
from switch_bench.figures import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, label, new_axes
from switch_bench.folders import slug
from switch_bench.reports.layout import Block, Page
from switch_bench.results import SUITE_FILE, read_entry, reference_entries
from switch_bench.startup import command_line
from switch_env.storage import package_versions
from switch_env.support import SwitchError
from switch_env.tasks import SUITE, TASKS

_FLOOR = 0.01  # percent; where the logarithmic scales begin
_PLAIN = FuncFormatter(lambda value, _: f"{value:,g}")


def write_comparison(paths: Sequence[Path], out: Path) -> Path:
    """Write the page for these folders or files into `out`."""
    own = _read(paths)
    entries, page = ranked([*own, *reference_entries()]), Page()
    scores = [{key: value for key, value in entry.items() if key not in ("format", "version")} for entry in entries]
    blocks = [Block("leaderboard", "Leaderboard", table=suite_leaderboard(entries), rows=scores), _gaps(entries)]
    text = (
        "The share of an entrant's trials that come within a gap of the optimum. Higher is better at every point. "
        "Entrants that lack a task are left out."
    )
    if whole := [entry for entry in entries if len(by_task(entry)) == len(TASKS)]:
        blocks.append(Block("profiles", "Performance profiles", text, figure=profiles(whole)))
    page.add(f"Suite {SUITE}", "A gap is how far a policy's cost lies above the optimum.", blocks)
    for number, entry in enumerate(own, 1):
        lines = [
            f"{row['task']}, seed {row['seed']}: {row.get('error') or row.get('note')}" for row in entry["results"]
        ]
        trials = Block("trials", "Every trial", table=task_table(entry), rows=entry["results"])
        method = Block("method", "How each figure was obtained", lines=lines, commands=[entry["command"]])
        subtitle = f"{entry['category'].capitalize()}, with {entry['steps']:,} steps a trial."
        page.add(entry["name"], subtitle, [trials, method], f"{number}-{slug(entry['name'])}-" * (len(own) > 1))
    if len(own) == 1:
        return page.write(out, own[0]["command"], own[0]["versions"])
    return page.write(out, command_line(["report", *map(str, paths)]), package_versions())


def _read(paths: Sequence[Path]) -> list[Entry]:
    for path in paths or [Path()]:
        if not (path.is_file() or (path / SUITE_FILE).is_file()):
            raise SwitchError(f"{path} holds no {SUITE_FILE}. Only finished results of `suite` can be compared.")
    entries = [read_entry(path) for path in paths]
    for path, entry in zip(paths, entries, strict=True):
        if entry["suite"] != SUITE or not set(by_task(entry)) <= set(TASKS):
            raise SwitchError(f"{path} is not of this release's suite {SUITE}. Upgrade switch-env.")
    names = [entry["name"] for entry in entries]
    return [
        {**entry, "name": f"{entry['name']} in {path}"} if names.count(entry["name"]) > 1 else entry
        for path, entry in zip(paths, entries, strict=True)
    ]


def _name(entry: Entry) -> str:
    return entry["name"] + (" (reference)" if "reference" in entry else "" if entry["comparable"] else " (a try)")


def _gap_texts(entry: Entry) -> list[str]:
    trials = by_task(entry)
    return [task_gap_text(trials.get(task, ())) for task in TASKS]


def _gaps(entries: Sequence[Entry]) -> Block:
    means = [{task: mean_gap(trials) for task, trials in by_task(entry).items()} for entry in entries]
    columns = [(_name(entry), True, _gap_texts(entry)) for entry in entries]
    rows = [{"entrant": _name(entry)} | own for entry, own in zip(entries, means, strict=True)]
    table = table_of([("task", False, list(TASKS)), *columns])
    lines = [f"{task.name}: {task.tests}." for task in TASKS.values()]
    text = "In percent, as the mean over seeds."
    return Block("gaps-by-task", "Gaps by task", text, table, rows, heat_map(entries, means), lines, shows_table=False)


def heat_map(entries: Sequence[Entry], means: Sequence[dict[str, float]]) -> Figure:
    """A row for each entrant and a column for each task."""
    figure, axes = new_axes(0.34 * len(entries) + 1.7, 9.5)
    gaps = np.array([[own.get(task, np.nan) for task in TASKS] for own in means])
    image = axes.pcolormesh(
        np.maximum(gaps, _FLOOR), cmap="YlOrBr", norm=LogNorm(_FLOOR, CEILING), edgecolor="white", linewidth=1
    )
    texts = [_gap_texts(entry) for entry in entries]
    for (row, column), gap in np.ndenumerate(gaps):
        text, colour = texts[row][column], "white" if gap > 20 else "black"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=8, color=colour)
    axes.set_xticks(np.arange(len(TASKS)) + 0.5, list(TASKS), rotation=35, ha="right", fontsize=9)
    axes.set_yticks(np.arange(len(entries)) + 0.5, [label(_name(entry)) for entry in entries], fontsize=9)
    for tick, entry in zip(axes.get_yticklabels(), entries, strict=True):
        tick.set_fontweight("normal" if "reference" in entry else "bold")
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.colorbar(image, label="gap (%)", format=_PLAIN, pad=0.02)
    return figure


def profiles(entries: Sequence[Entry]) -> Figure:
    """The distribution of each entrant's gaps over its trials (Agarwal et al., 2021)."""
    figure, axes = new_axes(4, 9.5)
    own = cycle((colour, style) for style in ("-", "--", ":") for colour in ("black", GREEN, PINK))
    ours = cycle((colour, style) for style in ("-", "--", ":") for colour in (RED, BLUE, ORANGE, SKY, GREY))
    for entry in entries:
        gaps = np.sort([max(row["gap_percent"], _FLOOR) for row in entry["results"] if not row["mark"]])
        shares = 100 * np.arange(len(gaps) + 1) / len(entry["results"])
        (colour, style), width = (next(ours), 1.3) if "reference" in entry else (next(own), 2.5)
        points = [_FLOOR, *gaps, CEILING], [*shares, shares[-1]]
        axes.step(*points, where="post", color=colour, linestyle=style, linewidth=width, label=label(_name(entry)))
    axes.set(xscale="log", xlim=(_FLOOR, CEILING), ylim=(-1, 101), xlabel="gap (%)", ylabel="trials within it (%)")
    axes.xaxis.set_major_formatter(_PLAIN)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure

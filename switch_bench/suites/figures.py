"""Figures that set a suite's entrants beside each other."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter

from switch_bench.output import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, Row, label, new_axes
from switch_bench.statistics import CEILING, SCORES
from switch_bench.suites.tables import Entry, by_task, entry_name, mean_gap, task_gap_text
from switch_env import Suite

_FLOOR = 0.01  # percent; where the logarithmic scales begin
_DARK_FROM = 20  # percent; where the heat map's cells get too dark for black text
_PLAIN = FuncFormatter(lambda value, _: f"{value:,g}")


def _lines(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """The keywords of each entry's line. A user's are thick."""
    own = cycle((colour, style, 2.5) for style in ("-", "--", ":") for colour in ("black", GREEN, PINK))
    ours = cycle((colour, style, 1.3) for style in ("-", "--", ":") for colour in (RED, BLUE, ORANGE, SKY, GREY))
    lines = []
    for entry in entries:
        colour, style, width = next(ours if "reference" in entry else own)
        lines.append({"color": colour, "linestyle": style, "linewidth": width, "label": label(entry_name(entry))})
    return lines


def heat_map(entries: Sequence[Entry], tasks: Sequence[str]) -> Figure:
    """A row for each entrant and a column for each task."""
    figure, axes = new_axes(0.34 * len(entries) + 1.7, 9.5)
    trials = [by_task(entry) for entry in entries]
    gaps = np.array([[mean_gap(own[task]) if task in own else np.nan for task in tasks] for own in trials])
    image = axes.pcolormesh(
        np.maximum(gaps, _FLOOR), cmap="YlOrBr", norm=LogNorm(_FLOOR, CEILING), edgecolor="white", linewidth=1
    )
    texts = [[task_gap_text(own.get(task, ())) for task in tasks] for own in trials]
    for (row, column), gap in np.ndenumerate(gaps):
        text = texts[row][column]
        colour = "white" if gap > _DARK_FROM else "black"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=8, color=colour)
    axes.set_xticks(np.arange(len(tasks)) + 0.5, list(tasks), rotation=35, ha="right", fontsize=9)
    axes.set_yticks(np.arange(len(entries)) + 0.5, [label(entry_name(entry)) for entry in entries], fontsize=9)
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
    for entry, line in zip(entries, _lines(entries), strict=True):
        gaps = np.sort([max(row["gap_percent"], _FLOOR) for row in entry["results"] if not row["mark"]])
        shares = 100 * np.arange(len(gaps) + 1) / len(entry["results"])
        axes.step([_FLOOR, *gaps, CEILING], [*shares, shares[-1]], where="post", **line)
    axes.set(xscale="log", xlim=(_FLOOR, CEILING), ylim=(-1, 101), xlabel="gap (%)", ylabel="trials within it (%)")
    axes.xaxis.set_major_formatter(_PLAIN)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def learning_curves(entries: Sequence[Entry], suite: Suite) -> Figure:
    """A panel for each task: each entrant's score on it against steps, over its trials' own faint curves."""
    tasks = list(dict.fromkeys(row["task"] for entry in entries for row in entry["results"] if row.get("curve")))
    columns = min(len(tasks), 4)
    figure = Figure(figsize=(9.5, 2.1 * math.ceil(len(tasks) / columns) + 0.9), layout="constrained")
    for place, task in enumerate(tasks, 1):
        axes = figure.add_subplot(math.ceil(len(tasks) / columns), columns, place)
        for entry, line in zip(entries, _lines(entries), strict=True):
            curves = [_curve(row) for row in by_task(entry).get(task, ()) if row.get("curve")]
            for curve in curves:
                axes.plot(*curve, color=line["color"], linewidth=0.5, alpha=0.3)
            if curves:  # each trial counts with its latest gap, from when all have one
                steps = np.unique(np.concatenate([own for own, _ in curves]))
                steps = steps[steps >= max(own[0] for own, _ in curves)]
                latest = np.array([gaps[np.searchsorted(own, steps, "right") - 1] for own, gaps in curves])
                bold: dict[str, Any] = line | {"linewidth": 1.8}
                axes.plot(steps, SCORES[suite.score].statistic(latest.T), **bold)
        axes.set(yscale="log", xlim=(0, None))
        axes.set_title(task, fontsize=10)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.yaxis.set_major_formatter(_PLAIN)
        low, high = axes.get_ylim()
        axes.set_ylim(10 ** math.floor(math.log10(max(low, _FLOOR))), 10 ** math.ceil(math.log10(high)))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(suite.curve_axis, fontsize=10)
    figure.supylabel("gap (%)", fontsize=10)
    shown = {str(line.get_label()): line for axes in figure.axes for line in axes.get_legend_handles_labels()[0]}
    figure.legend(shown.values(), shown, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def _curve(row: Row) -> tuple[Any, Any]:
    steps, gaps = np.array(row["curve"]).T
    return steps, np.maximum(gaps, _FLOOR)

"""Figures that set a suite's entrants beside each other, in the sizes of a paper."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

from switch_bench.output import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, label, new_axes
from switch_bench.statistics import CEILING
from switch_bench.suites.score import score_curve
from switch_bench.suites.tables import Entry, by_task, entry_labels, mean_gap, steps_taken, task_gap_text
from switch_env import Suite

ONE_COLUMN = 3.25  # inches, as in ICML's style
TWO_COLUMNS = 6.75
_FLOOR = 0.01  # percent; where the logarithmic scales begin
_DARK_FROM = 20  # percent; where the heat map's cells get too dark for black text
_MOST_NUMBERS_IN_A_COLUMN = 6  # cells side by side; narrower ones have only their colour
_ROW_HEIGHT = 0.27  # inches; a row of the heat map holds two lines of type
_NAME_LINE = 24  # characters; a longer line of an entrant's name would leave the cells too narrow for their numbers
_PLAIN = FuncFormatter(lambda value, _: f"{value:,g}")
_TYPE_SIZE = 8  # points
# Five dashes and seven markers make 35 lines that differ in grey too.
_DASHES = ("-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "os^DvPX"
_REFERENCE_COLOURS = (BLUE, RED, ORANGE, SKY, GREY, "#882255")  # six, so that they do not repeat with the dashes
_in_small_type = rc_context({"font.size": _TYPE_SIZE, "xtick.labelsize": _TYPE_SIZE, "ytick.labelsize": _TYPE_SIZE})


def line_styles(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """The keywords of each entry's line. A user's are thick and on top, and get the plainest dashes."""
    own = cycle(["black", GREEN, PINK])
    ours = cycle(_REFERENCE_COLOURS)
    places = sorted(range(len(entries)), key=lambda place: "reference" in entries[place])
    names = entry_labels(entries)
    styles = {}
    for place, dashes, marker in zip(places, cycle(_DASHES), cycle(_MARKERS)):
        style = {"linestyle": dashes, "marker": marker, "label": label(names[place])}
        if "reference" in entries[place]:
            styles[place] = style | {"color": next(ours), "linewidth": 1.1, "markersize": 3.5}
        else:
            styles[place] = style | {"color": next(own), "linewidth": 2.2, "markersize": 4.5, "zorder": 3}
    return [styles[place] for place in range(len(entries))]


def _plot_with_legend(entries: Sequence[Entry], width: float) -> tuple[Figure, Axes]:
    """Axes with room for a legend: beside them on a page, and below them in a column."""
    if width < TWO_COLUMNS:
        return new_axes(2.2 + 0.16 * len(entries), width)
    return new_axes(max(2.8, 0.18 * len(entries)), width)


def _add_legend(figure: Figure) -> None:
    place: Any = "outside lower center" if figure.get_figwidth() < TWO_COLUMNS else "outside right upper"
    figure.legend(loc=place, frameon=False, handlelength=3.5, labelspacing=0.3)


def _gap_against_steps(axes: Axes) -> None:
    """Scale axes that have been drawn in: steps from 0, and whole decades of the gap."""
    axes.set(yscale="log", xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_locator(LogLocator(numticks=8))
    axes.yaxis.set_major_formatter(_PLAIN)
    axes.yaxis.set_minor_formatter(NullFormatter())
    low, high = np.log10(axes.dataLim.intervaly)
    axes.set_ylim(0.85 * 10 ** math.floor(low), 1.15 * 10 ** math.ceil(high))
    axes.spines[["top", "right"]].set_visible(False)


@_in_small_type
def score_curves(entries: Sequence[Entry], suite: Suite, width: float = TWO_COLUMNS) -> Figure:
    """Each entrant's score against steps, with its band. One that has no curve is shown by its final score."""
    curves = [score_curve(suite, entry["results"]) for entry in entries]
    figure, axes = _plot_with_legend(entries, width)
    end = max((curve[-1][0] for curve in curves if curve), default=1)
    is_floored = False
    for entry, curve, style in zip(entries, curves, line_styles(entries), strict=True):
        if not curve:
            is_placed = steps_taken(entry) and not suite.logging  # otherwise it is a level line
            places = [steps_taken(entry)] if is_placed else [0, end]
            curve = [(place, entry["score"], entry["low"], entry["high"]) for place in places]
        steps, *values = np.array(curve, dtype=float).T
        is_floored |= values[0].min() < _FLOOR
        score, low, high = np.maximum(values, _FLOOR)
        if len(curve) == 1:
            axes.vlines(steps, low, high, color=style["color"], linewidth=1)
            style["linestyle"] = "none"
            axes.plot(steps, score, **style)
        else:
            axes.fill_between(steps, low, high, color=style["color"], alpha=0.15, linewidth=0)
            axes.plot(steps, score, markevery=math.ceil(len(curve) / 10), **style)
    _gap_against_steps(axes)
    axes.set(xlabel=suite.curve_axis, ylabel="score (% above optimal)")
    if is_floored:
        axes.yaxis.set_major_formatter(lambda value, _: f"≤{value:g}" if value == _FLOOR else f"{value:,g}")
    _add_legend(figure)
    return figure


@_in_small_type
def heat_map(entries: Sequence[Entry], tasks: Sequence[str], width: float = TWO_COLUMNS) -> Figure:
    """A row for each entrant and a column for each task; at the width of one column, the other way round."""
    trials = [by_task(entry) for entry in entries]
    gaps = np.array([[mean_gap(own[task]) if task in own else np.nan for task in tasks] for own in trials])
    texts = np.array([[task_gap_text(own.get(task, ())) for task in tasks] for own in trials])
    names = [label(name) for name in entry_labels(entries)]
    is_narrow = width < TWO_COLUMNS
    shows_numbers = not is_narrow or len(entries) <= _MOST_NUMBERS_IN_A_COLUMN
    if shows_numbers:
        names = [textwrap.fill(name, _NAME_LINE) for name in names]
    entrant_axis: Axis
    task_axis: Axis
    if is_narrow:
        gaps, texts = gaps.T, texts.T
        longest = max(len(line) for name in names for line in name.splitlines())
        names_height = 0.07 * longest  # in inches, since they stand upright below the cells
        figure, axes = new_axes(_ROW_HEIGHT * len(tasks) + 0.8 + names_height, width)
        entrant_axis, task_axis = axes.xaxis, axes.yaxis
    else:
        figure, axes = new_axes(_ROW_HEIGHT * len(entries) + 1.1, width)
        entrant_axis, task_axis = axes.yaxis, axes.xaxis

    image = axes.pcolormesh(
        np.maximum(gaps, _FLOOR), cmap="YlOrBr", norm=LogNorm(_FLOOR, CEILING), edgecolor="white", linewidth=1
    )
    if shows_numbers:
        for (row, column), gap in np.ndenumerate(gaps):
            colour = "white" if gap > _DARK_FROM else "black"
            text = str(texts[row, column]).replace(" ±", "\n±")
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=7, color=colour)

    task_axis.set_ticks(np.arange(len(tasks)) + 0.5, list(tasks))
    entrant_axis.set_ticks(np.arange(len(entries)) + 0.5, names)
    for tick, entry in zip(entrant_axis.get_ticklabels(), entries, strict=True):
        tick.set_fontweight("normal" if "reference" in entry else "bold")
    for tick in axes.get_xticklabels():
        if is_narrow:
            tick.set(rotation=90, multialignment="right")
        else:
            tick.set(rotation=35, ha="right", rotation_mode="anchor")
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.colorbar(image, label="gap (%)", format=_PLAIN, pad=0.02, location="top" if is_narrow else "right")
    return figure


@_in_small_type
def profiles(entries: Sequence[Entry], width: float = TWO_COLUMNS) -> Figure:
    """The distribution of each entrant's gaps over its trials (Agarwal et al., 2021)."""
    figure, axes = _plot_with_legend(entries, width)
    for entry, style in zip(entries, line_styles(entries), strict=True):
        gaps = np.sort([max(row["gap_percent"], _FLOOR) for row in entry["results"] if not row["mark"]])
        shares = 100 * np.arange(len(gaps) + 1) / len(entry["results"])
        every = math.ceil((len(gaps) + 1) / 6)
        axes.step([_FLOOR, *gaps, CEILING], [*shares, shares[-1]], where="post", markevery=every, **style)
    axes.set(xscale="log", xlim=(_FLOOR, CEILING), ylim=(-2, 102), xlabel="gap (%)", ylabel="trials within it (%)")
    axes.xaxis.set_major_formatter(_PLAIN)
    _add_legend(figure)
    return figure


@_in_small_type
def learning_curves(entries: Sequence[Entry], suite: Suite, width: float = TWO_COLUMNS) -> Figure:
    """A panel for each task: each entrant's score on it against steps, over its trials' own faint curves."""
    tasks = list(dict.fromkeys(row["task"] for entry in entries for row in entry["results"] if row.get("curve")))
    columns = min(len(tasks), 2 if width < TWO_COLUMNS else 4)
    rows = math.ceil(len(tasks) / columns)
    figure = Figure(figsize=(width, 1.4 * rows + 0.6 + 0.15 * len(entries)), layout="constrained")
    for place, task in enumerate(tasks, 1):
        axes = figure.add_subplot(rows, columns, place)
        for entry, style in zip(entries, line_styles(entries), strict=True):
            trials = [row for row in by_task(entry).get(task, ()) if row.get("curve")]
            for trial in trials:
                steps, gaps = np.array(trial["curve"]).T
                axes.plot(steps, np.maximum(gaps, _FLOOR), color=style["color"], linewidth=0.5, alpha=0.3)
            if trials:
                steps, scores, *_ = np.array(score_curve(suite, by_task(entry)[task]), dtype=float).T
                style.update(linewidth=1.5, markersize=2.5)
                axes.plot(steps, np.maximum(scores, _FLOOR), **style)
        _gap_against_steps(axes)
        axes.set_title(task, fontsize=_TYPE_SIZE)
    figure.supxlabel(suite.curve_axis, fontsize=_TYPE_SIZE)
    figure.supylabel("gap (%)", fontsize=_TYPE_SIZE)
    shown = {str(line.get_label()): line for axes in figure.axes for line in axes.get_legend_handles_labels()[0]}
    figure.legend(shown.values(), shown, loc="outside upper center", ncols=math.ceil(columns / 2), frameon=False)
    return figure

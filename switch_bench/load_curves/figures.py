"""Delay and throughput against load, as figures."""

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from switch_bench.load_curves.results import points_of
from switch_bench.load_curves.tables import delay_bounds
from switch_bench.output import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, Row, label

# Each key of a row that can be drawn: its title, and the label of its axis.
MEASURES = {
    "mean_delay": ("Mean delay", "mean delay (slots)"),
    "delay_p99": ("99th percentile of the delay", "99th percentile (slots)"),
    "throughput": ("Throughput", "departures / arrivals"),
    "drop_rate": ("Drop rate", "share of packets dropped"),
    "reconfiguring": ("Reconfiguring", "share of slots spent reconfiguring"),
}

_COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY, GREY)
_MARKERS = "osD^vP<>ph*"
_LINE_STYLES = ("-", "--", ":")

_BOUND_STYLES: dict[str, dict[str, Any]] = {
    "lower bound": {"color": "black", "linewidth": 2},
    "hindsight bound": {"color": "black", "linewidth": 2, "linestyle": (0, (3, 1.5))},
}
_END = {"marker": "x", "markersize": 9, "markeredgewidth": 1.8, "linestyle": ""}


def load_figure(document: Mapping[str, Any], key: str) -> Figure:
    """A panel for each scenario, and a line for each policy."""
    scenarios = document["scenarios"]
    policies = document["policies"]
    columns = min(len(scenarios), 2)
    rows = math.ceil(len(scenarios) / 2)
    figure = Figure(
        figsize=(5.5 + 2.5 * columns, max(0.6 + 3.6 * rows, 0.23 * len(policies) + 1)), layout="constrained"
    )
    panels = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
    styles = [_style(place) for place in range(len(policies))]
    for axes, traffic in zip(panels, scenarios, strict=False):
        for policy, style in zip(policies, styles, strict=True):
            _draw_line(axes, points_of(document, traffic["name"], policy), key, style)
        if key == "mean_delay":
            for name, delays in delay_bounds(traffic).items():
                axes.plot(document["loads"], [delay or math.nan for delay in delays], **_BOUND_STYLES[name])
        axes.set(title=label(traffic["name"]), xlabel="load")
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in panels[len(scenarios) :]:
        axes.set_axis_off()
    for axes in panels[::columns]:
        axes.set_ylabel(MEASURES[key][1])
    _scale(panels[0], key, [row[key] for row in document["results"] if row.get(key)])
    keys = [Line2D([], [], label=label(policy), **style) for policy, style in zip(policies, styles, strict=True)]
    if key == "mean_delay":
        drawn = dict.fromkeys(name for traffic in scenarios for name in delay_bounds(traffic))
        keys += [Line2D([], [], label=name, **_BOUND_STYLES[name]) for name in drawn]
    if "delay" in key and not all(row["stable"] for row in document["results"]):
        keys.append(Line2D([], [], label="unstable at the next load", color="black", **_END))  # type: ignore[arg-type]
    figure.legend(handles=keys, loc="outside right upper", frameon=False, fontsize=9)
    return figure


def _style(place: int) -> dict[str, Any]:
    """The keywords of a policy's line. Its dashes change each time that the colours run out."""
    turn, colour = divmod(place, len(_COLOURS))
    return {
        "color": _COLOURS[colour],
        "marker": _MARKERS[place % len(_MARKERS)],
        "linestyle": _LINE_STYLES[turn % len(_LINE_STYLES)],
        "markersize": 4,
        "linewidth": 1.2,
    }


def _scale(axes: Axes, key: str, values: Sequence[float]) -> None:
    if key == "throughput":
        axes.set_ylim(min([0.99, *values]) - 0.005, 1.005)
    elif key == "reconfiguring":
        axes.set_ylim(0, 1.02)
    elif values:
        axes.set_yscale("log")
        if max(values) < 100 * min(values):
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_line(axes: Axes, points: Sequence[Row], key: str, style: Mapping[str, Any]) -> None:
    shown = list(takewhile(lambda row: row["stable"], points)) if "delay" in key else points
    loads = [row["load"] for row in shown]
    values = [row.get(key) or math.nan for row in shown]
    axes.plot(loads, values, **style)
    if key == "mean_delay":
        ends = ([row[f"mean_delay_{end}"] or math.nan for row in shown] for end in ("low", "high"))
        axes.fill_between(loads, *ends, color=style["color"], alpha=0.2, linewidth=0)  # type: ignore[arg-type]
    if 0 < len(shown) < len(points):
        axes.plot(loads[-1], values[-1], color=style["color"], **_END)  # type: ignore[arg-type]

"""The figures of one scenario's report: gaps, learning curves, regret, the costliest states, and critics."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Rectangle
from matplotlib.ticker import FuncFormatter

from baselines import CriticError
from switch_bench.output import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, Row, gap_error, gap_text, label, new_axes

_STATES_SHOWN = 5  # of each policy
_AGENT_COLOURS = {"dqn": BLUE, "ppo": RED}
_REGION_STYLES = ((SKY, ""), (GREEN, "//"), (PINK, ".."), (ORANGE, ""))
_LINE_STYLES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)))


def _colour(row: Row) -> str:
    return _AGENT_COLOURS.get(row.get("algorithm", row["policy"]), GREY)


def _cost_text(cost: float) -> str:
    return f"{cost:.4g}" if cost < 1e4 else f"{cost:,.0f}"


def _cost_tick(cost: float, _: object) -> str:
    return f"{cost:,.4g}" if cost < 1e4 else f"{cost:,.0f}"


def gap_chart(rows: Sequence[Row]) -> Figure:
    """Each stable policy's gap with its interval; or its cost, where there is no oracle."""
    gaps = all(row["gap_percent"] is not None and row["cost"] for row in rows)
    figure, axes = new_axes(0.3 * len(rows) + 0.8)
    for place, row in enumerate(rows):
        value = row["gap_percent"] if gaps else row["cost"]
        unit = (100 + value) / row["cost"] if gaps else 1.0
        below = unit * (row["cost"] - row["low"])
        above = unit * (row["high"] - row["cost"])
        errors = None if row["method"] == "exact" else [[below], [above]]
        axes.barh(place, value, 0.7, color=_colour(row), xerr=errors, capsize=3)
        text = f"{gap_text(value, gap_error(row))}%" if gaps else _cost_text(value)
        axes.annotate(text, (max(value + above, 0), place), (4, 0), textcoords="offset points", va="center", fontsize=9)
    axes.set_yticks(range(len(rows)), [label(row["policy"]) for row in rows])
    axes.set(xlabel="cost above the optimum (%)" if gaps else "cost", ylim=(len(rows) - 0.4, -0.6))
    axes.margins(x=0.12)
    return figure


def learning_curves(runs: Sequence[tuple[Row, Sequence[Row]]], references: Sequence[Row]) -> Figure:
    """Each (row, curve) against level lines: gaps where they are known, else discounted costs."""
    gaps = all(point["gap_percent"] is not None for _, curve in runs for point in curve)
    key = "gap_percent" if gaps else "cost"
    figure, axes = new_axes(3.8)
    named = set()
    for row, curve in runs:
        name = row.get("algorithm", row["policy"])
        steps = [point["steps"] / 1e6 for point in curve]
        legend = None if name in named else label(name)
        named.add(name)
        axes.plot(steps, [point[key] for point in curve], color=_colour(row), linewidth=1.3, label=legend)
        for x, point in zip(steps, curve, strict=True):
            fill = "white" if point["method"] == "simulate" else _colour(row)
            axes.plot(
                x, point[key], "o" if name == "dqn" else "s", markersize=3.5, color=_colour(row), markerfacecolor=fill
            )
    for row, style in zip([row for row in references if row[key] is not None], cycle(_LINE_STYLES), strict=False):
        colour = "black" if row["policy"] == "optimal" else GREY
        axes.axhline(row[key], color=colour, linestyle=style, linewidth=1, label=label(row["policy"]), zorder=1)
    if gaps:
        axes.set_yscale("symlog", linthresh=0.1, linscale=0.4)
        axes.set_ylim(bottom=-0.02)
    else:
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(FuncFormatter(_cost_tick))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.set(xlabel="env steps (millions)", ylabel="cost above the optimum (%)" if gaps else "discounted cost")
    axes.set_xlim(left=0)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def regret_chart(rows: Sequence[Row]) -> Figure:
    """Each row's regret by region, as shares of its own excess cost."""
    figure, axes = new_axes(0.35 * len(rows) + 1.2)
    lefts = [0.0] * len(rows)
    for region, (colour, hatch) in zip(rows[0]["regret"]["by_region"], _REGION_STYLES, strict=False):
        shares = [100 * row["regret"]["by_region"][region] / row["regret"]["total"] for row in rows]
        axes.barh(
            range(len(rows)), shares, 0.7, lefts, color=colour, hatch=hatch, edgecolor="white", label=label(region)
        )
        lefts = [left + share for left, share in zip(lefts, shares, strict=True)]
    axes.set_yticks(range(len(rows)), [label(row["policy"]) for row in rows])
    axes.set(xlabel="share of the policy's excess cost (%)", xlim=(0, 100), ylim=(len(rows) - 0.4, -0.6))
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def critics_figure(critics: Sequence[CriticError]) -> Figure:
    """A row for each critic, of learned against true values."""
    figure = Figure(figsize=(7.5, 3.9 * len(critics)), layout="constrained")
    for critic, row in zip(critics, figure.subfigures(len(critics), squeeze=False)[:, 0], strict=True):
        critic.plot(row)
    return figure


def mistakes_figure(states: Mapping[str, Sequence[Row]], buffer: Sequence[int], circuits: bool = False) -> Figure:
    """A row for each policy, with its costliest `states` from a regret's dict.

    With `circuits` a schedule is marked on empty queues too, since connecting them is a choice that counts.
    """
    height = 2.25 if any(state.get("mode") for own in states.values() for state in own) else 1.85
    figure = Figure(figsize=(7.5, height * len(states) + 0.4), layout="constrained")
    for row, (name, own) in zip(
        figure.subplots(len(states), _STATES_SHOWN, squeeze=False), states.items(), strict=True
    ):
        for axes, state in zip(row, own, strict=False):
            _switch(axes, state, buffer, circuits)
        for axes in row[len(own) :]:
            axes.set_axis_off()
        row[0].set_ylabel(f"{label(name)}\ninput")
    ring = Line2D([], [], linestyle="", marker="o", markersize=10, markerfacecolor="none", color=RED)
    keys = [Patch(color=SKY), ring, Patch(facecolor="none", edgecolor=GREEN, linewidth=2)]
    verb = "chooses" if circuits else "serves"
    names = ["share of the buffer in use", f"what the policy {verb}", f"what the optimum {verb}"]
    figure.legend(keys, names, loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return figure


def _switch(axes: Axes, state: Row, buffer: Sequence[int], circuits: bool) -> None:
    ports = math.isqrt(len(buffer))
    for (i, j), length, size in zip(np.ndindex(ports, ports), state["queues"], buffer, strict=True):
        axes.add_patch(Rectangle((j - 0.5, i + 0.5), 1, -length / size, color=SKY, linewidth=0, alpha=0.7))
        axes.add_patch(Rectangle((j - 0.5, i - 0.5), 1, 1, fill=False, edgecolor="#bbbbbb", linewidth=0.6))
        axes.text(j, i, str(length), ha="center", va="center", fontsize=9)
        if (length or circuits) and state["best"][i] == j:
            axes.add_patch(Rectangle((j - 0.44, i - 0.44), 0.88, 0.88, fill=False, edgecolor=GREEN, linewidth=1.8))
        if (length or circuits) and state["schedule"][i] == j:
            axes.add_patch(Circle((j, i), 0.32, fill=False, edgecolor=RED, linewidth=1.5))
    numbers = [str(port + 1) for port in range(ports)]
    axes.set_xticks(range(ports), numbers)
    axes.set_yticks(range(ports), numbers)
    axes.tick_params(length=0, labelsize=8)
    axes.set(xlim=(-0.5, ports - 0.5), ylim=(ports - 0.5, -0.5), aspect="equal", xlabel="output")
    mode = textwrap.wrap(label(state.get("mode", ""), 80), 19)
    axes.set_title("\n".join([f"{state['share_percent']:.2g}% of its gap", *mode]), fontsize=8 if mode else 9)
    axes.spines[:].set_visible(False)

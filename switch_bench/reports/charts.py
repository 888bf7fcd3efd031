"""The report's charts."""

from collections.abc import Sequence
from itertools import cycle

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from switch_bench.display import Row, gap_error, gap_text
from switch_bench.figures import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, label, new_axes

_AGENT_COLOURS = {"dqn": BLUE, "ppo": RED}
_REGION_STYLES = ((SKY, ""), (GREEN, "//"), (PINK, ".."), (ORANGE, ""))
_LINE_STYLES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)))


def _colour(row: Row) -> str:
    return _AGENT_COLOURS.get(row.get("algorithm", row["policy"]), GREY)


def gap_chart(rows: Sequence[Row]) -> Figure:
    """Each stable policy's gap with its interval; or its cost, where there is no oracle."""
    gaps = all(row["gap_percent"] is not None and row["cost"] for row in rows)
    figure, axes = new_axes(0.3 * len(rows) + 0.8)
    for place, row in enumerate(rows):
        value = row["gap_percent"] if gaps else row["cost"]
        unit = (100 + value) / row["cost"] if gaps else 1.0
        below, above = unit * (row["cost"] - row["low"]), unit * (row["high"] - row["cost"])
        errors = None if row["method"] == "exact" else [[below], [above]]
        axes.barh(place, value, 0.7, color=_colour(row), xerr=errors, capsize=3)
        cost = f"{value:.4g}" if value < 1e4 else f"{value:,.0f}"
        text = f"{gap_text(value, gap_error(row))}%" if gaps else cost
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
        name, steps = row.get("algorithm", row["policy"]), [point["steps"] / 1e6 for point in curve]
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
        axes.yaxis.set_minor_formatter(
            FuncFormatter(lambda value, _: f"{value:,.4g}" if value < 1e4 else f"{value:,.0f}")
        )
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

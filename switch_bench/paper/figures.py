"""Our versions of the paper's figures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from switch_bench.output import BLUE, GREEN, ORANGE, RED, Row, new_axes

HEAVY_TRAFFIC_RULES = {
    "max-weight": ("MaxWeight", BLUE, "o-"),
    "max-size": ("MaxSize", ORANGE, "s--"),
    "msmw": ("MSMW", GREEN, "^-"),
}


def queue_figure(rows: Sequence[Row], scaled: bool) -> Figure:
    """Figure 1(a), or with heavy-traffic scaling 1(b). Bars are the intervals."""
    figure, axes = new_axes(4, width=6)
    for policy, (name, colour, style) in (HEAVY_TRAFFIC_RULES | {"lower bound": ("lower bound", "black", ":")}).items():
        known = [row for row in rows if row["policy"] == policy and row["queue"] is not None]
        load, queue, low, high = (np.array([row[key] for row in known]) for key in ("load", "queue", "low", "high"))
        unit = 1 - load if scaled else 1.0
        errors = [unit * (queue - low), unit * (high - queue)]
        axes.errorbar(load, unit * queue, errors, fmt=style, color=colour, markersize=4, linewidth=1.2, label=name)
    axes.set(xlabel="load ρ", ylabel=("(1 − ρ) × " if scaled else "") + "mean total queue after service")
    axes.set(xlim=(0, 1), ylim=(0, None), title=f"Figure 1({'b' if scaled else 'a'}): equal rates and unit costs")
    axes.legend(frameon=False)
    return figure


def look_ahead_figure(rows: Sequence[Row]) -> Figure:
    """Figure 2(a): lines are exact; bars and bands are 95% intervals from 1,000 samples."""
    figure, axes = new_axes(4.2, width=6.5)
    steps = [row for row in rows if row["step_size"]]
    size, exact, mean, low, high = (
        np.array([row[key] for row in steps]) for key in ("step_size", "cost", "sampled", "sampled_low", "sampled_high")
    )
    axes.plot(size, exact, "o-", color=BLUE, markersize=4, label="look-ahead, exact")
    sampled = "look-ahead, 1,000 samples"
    axes.errorbar(
        size + 0.12, mean, [mean - low, high - mean], fmt="x", color=BLUE, capsize=3, alpha=0.7, label=sampled
    )
    levels = {
        "max-weight": ("MWS", ORANGE, "--"),
        "c-max-weight": ("C-MWS", RED, "-."),
        "optimal": ("optimum", "black", ":"),
    }
    for row in rows:
        if row["policy"] in levels:
            name, colour, style = levels[row["policy"]]
            axes.axhline(row["cost"], color=colour, linestyle=style, label=f"{name}, exact; band from 1,000 samples")
            axes.axhspan(row["sampled_low"], row["sampled_high"], color=colour, alpha=0.12, linewidth=0)
    axes.set(xlabel="step size, L + 1", ylabel="discounted cost", xticks=size, title="Figure 2(a): costly-cross")
    axes.legend(frameon=False, fontsize=8.5, loc="center right", bbox_to_anchor=(1, 0.52))
    return figure

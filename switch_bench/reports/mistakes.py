"""The states where policies lose the most, as small pictures of the switch."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Rectangle

from switch_bench.display import Row
from switch_bench.figures import GREEN, RED, SKY, label

_SHOWN = 5


def mistakes_figure(states: Mapping[str, Sequence[Row]], buffer: Sequence[int], circuits: bool = False) -> Figure:
    """A row for each policy, with its costliest `states` from a regret's dict.

    With `circuits` a schedule is marked on empty queues too, since connecting them is a choice that counts.
    """
    height = 2.25 if any(state.get("mode") for own in states.values() for state in own) else 1.85
    figure = Figure(figsize=(7.5, height * len(states) + 0.4), layout="constrained")
    for row, (name, own) in zip(figure.subplots(len(states), _SHOWN, squeeze=False), states.items(), strict=True):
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

"""The picture of policies' decisions beside the optimal switching curves. matplotlib loads on first use."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from baselines.oracle.regions import QUEUE_NAMES
from baselines.oracle.theory.curves import SwitchingCurve
from baselines.policy import Policy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STRAIGHT, _CROSS = "#9ccbea", "#f0b64f"  # tints of Okabe and Ito's colours, which colour-blind readers tell apart


def decision_figure(curves: Sequence[SwitchingCurve], policies: Mapping[str, Policy | None]) -> "Figure":
    """A row for each policy and a panel for each curve. A policy of None is the optimum itself."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(max(2.05 * len(curves), 5), 2.3 * len(policies) + 0.45), layout="constrained")
    panels = figure.subplots(len(policies), max(len(curves), 1), squeeze=False)
    for row, (name, policy) in zip(panels, policies.items(), strict=True):
        for axes, curve in zip(row, curves, strict=False):
            _panel(axes, curve, policy)
        row[0].set_ylabel(f"{name}\n{row[0].get_ylabel()}", parse_math=False)
    _add_legend(figure)
    return figure


class DecisionPicture:
    """One changing policy's panels as an image. Only the decisions are drawn again, which takes milliseconds."""

    def __init__(self, curves: Sequence[SwitchingCurve]) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6, 5.2 if len(curves) > 3 else 2.8), dpi=80, layout="constrained")
        rows = 1 + (len(curves) > 3)
        self._panels = [
            (figure.add_subplot(rows, -(-len(curves) // rows), i + 1), curve) for i, curve in enumerate(curves)
        ]
        for axes, curve in self._panels:
            _panel(axes, curve, None)
        _add_legend(figure)
        self._canvas = FigureCanvasAgg(figure)
        self._canvas.draw()

    def __call__(self, policy: Policy) -> np.ndarray:
        """uint8 of shape (height, width, 3)."""
        for axes, curve in self._panels:
            axes.collections[0].set_array(curve.decisions(policy).T)
            axes.draw_artist(axes.collections[0])
            axes.draw_artist(axes.patches[0])
        return np.array(self._canvas.buffer_rgba())[..., :3]


def _add_legend(figure: "Figure") -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    keys = [Patch(color=_STRAIGHT, label="serves straight"), Patch(color=_CROSS, label="serves cross")]
    keys_and_line = [*keys, Line2D([], [], color="black", label="optimal switching curve")]
    figure.legend(handles=keys_and_line, loc="outside upper center", ncols=3, frameon=False)


def _panel(axes: "Axes", curve: SwitchingCurve, policy: Policy | None) -> None:
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator

    size = len(curve.thresholds)
    levels = np.array([threshold or size + 1 for threshold in curve.thresholds])
    cross = curve.decisions(policy) if policy else 1.0 * (np.arange(1, size + 1) >= levels[:, None])
    edges = np.arange(size + 1) + 0.5
    colours = LinearSegmentedColormap.from_list("cross", [_STRAIGHT, "white", _CROSS])
    axes.pcolormesh(edges, edges, cross.T, cmap=colours, vmin=0, vmax=1)
    axes.stairs(levels - 0.5, edges, baseline=None, color="black", linewidth=1.8, clip_on=False, zorder=3)
    others = [f"{name} = {level}" for name, level in zip(QUEUE_NAMES, curve.base, strict=True) if level]
    axes.set_title(others[0] if others else "others empty", fontsize=9)
    axes.set(xlabel=curve.x, ylabel=curve.y, aspect="equal", xlim=edges[[0, -1]], ylim=edges[[0, -1]])
    axes.spines[:].set_color("#bbbbbb")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, integer=True))

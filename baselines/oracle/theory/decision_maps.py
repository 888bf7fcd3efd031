"""The picture of policies' decisions beside the optimum's. matplotlib loads on first use."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from baselines.oracle.regions import QUEUE_NAMES
from baselines.oracle.theory.curves import SwitchingCurve
from baselines.oracle.theory.mode_planes import ModeMap
from baselines.policy import Policy
from switch_env.support import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Tints of Okabe and Ito's colours, which colour-blind readers tell apart.
_STRAIGHT = "#9ccbea"
_CROSS = "#f0b64f"

Plane = SwitchingCurve | ModeMap


def decision_figure(planes: Sequence[Plane], policies: Mapping[str, Policy | None]) -> "Figure":
    """A row for each policy and a panel for each plane. A policy of None is the optimum itself."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(max(2.05 * len(planes), 6.2), 2.3 * len(policies) + 0.45), layout="constrained")
    panels = figure.subplots(len(policies), max(len(planes), 1), squeeze=False)
    for row, (name, policy) in zip(panels, policies.items(), strict=True):
        for axes, plane in zip(row, planes, strict=False):
            _panel(axes, plane, policy)
        row[0].set_ylabel(f"{name}\n{row[0].get_ylabel()}", parse_math=False)
    _add_legend(figure, planes)
    return figure


class DecisionPicture:
    """One changing policy's panels as an image. Only the decisions are drawn again, which takes milliseconds."""

    def __init__(self, planes: Sequence[Plane]) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        rows = 2 if len(planes) > 3 else 1
        columns = math.ceil(len(planes) / rows)
        figure = Figure(figsize=(6, 5.2 if rows == 2 else 2.8), dpi=80, layout="constrained")
        self._panels = [(figure.add_subplot(rows, columns, place), plane) for place, plane in enumerate(planes, 1)]
        for axes, plane in self._panels:
            _panel(axes, plane, None)
        _add_legend(figure, planes)
        self._canvas = FigureCanvasAgg(figure)
        self._canvas.draw()

    def __call__(self, policy: Policy) -> np.ndarray:
        """The picture of this policy: uint8 of shape (height, width, 3)."""
        for axes, plane in self._panels:
            axes.collections[0].set_array(plane.decisions(policy).T)
            axes.draw_artist(axes.collections[0])
            axes.draw_artist(axes.patches[0])
        return np.array(self._canvas.buffer_rgba())[..., :3]


def _add_legend(figure: "Figure", planes: Sequence[Plane]) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if not planes or not isinstance(planes[0], ModeMap):
        names = ["serves straight", "serves cross", "optimal switching curve"]
    elif planes[0].is_circuit:
        names = ["keeps its circuit", "changes circuit", "optimal boundary"]
    else:
        names = ["serves the x axis's queues", "serves others", "optimal boundary"]
    keys = [Patch(color=_STRAIGHT), Patch(color=_CROSS), Line2D([], [], color="black")]
    figure.legend(keys, names, loc="outside upper center", ncols=3, frameon=False)


def _panel(axes: "Axes", plane: Plane, policy: Policy | None) -> None:
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator

    if isinstance(plane, ModeMap):
        optimal, shortest = _draw_boundary(axes, plane)
    else:
        optimal, shortest = _draw_curve(axes, plane)
    decisions = plane.decisions(policy) if policy else optimal
    across, up = (np.arange(size + 1) + shortest - 0.5 for size in optimal.shape)
    colours = LinearSegmentedColormap.from_list("cross", [_STRAIGHT, "white", _CROSS])
    axes.pcolormesh(across, up, decisions.T, cmap=colours, vmin=0, vmax=1)
    axes.set(xlabel=plane.x, ylabel=plane.y, box_aspect=1, xlim=across[[0, -1]], ylim=up[[0, -1]])
    axes.spines[:].set_color("#bbbbbb")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, integer=True))


def _draw_curve(axes: "Axes", curve: SwitchingCurve) -> tuple[Floats, int]:
    """Draw the title and the optimum's line. Return its decisions, and the queue length at which they begin."""
    size = len(curve.thresholds)
    levels = np.array([threshold or size + 1 for threshold in curve.thresholds])
    edges = np.arange(size + 1) + 0.5
    axes.stairs(levels - 0.5, edges, baseline=None, color="black", linewidth=1.8, clip_on=False, zorder=3)
    others = [f"{name} = {level}" for name, level in zip(QUEUE_NAMES, curve.base, strict=True) if level]
    axes.set_title(others[0] if others else "others empty", fontsize=9)
    return (np.arange(1, size + 1) >= levels[:, None]).astype(np.float64), 1


def _draw_boundary(axes: "Axes", plane: ModeMap) -> tuple[Floats, int]:
    """As `_draw_curve`. No theorem makes this boundary one curve, so it is every side between unlike cells."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    leaves = plane.optimal > 0.5
    sides = [((x + 0.5, y - 0.5), (x + 0.5, y + 0.5)) for x, y in np.argwhere(leaves[1:] != leaves[:-1])]
    sides += [((x - 0.5, y + 0.5), (x + 0.5, y + 0.5)) for x, y in np.argwhere(leaves[:, 1:] != leaves[:, :-1])]
    path = Path(np.reshape(sides, (-1, 2)), [Path.MOVETO, Path.LINETO] * len(sides) or None)
    axes.add_patch(PathPatch(path, fill=False, edgecolor="black", linewidth=1.8, capstyle="projecting", zorder=3))
    axes.set_title(plane.title, fontsize=9)
    return plane.optimal, 0

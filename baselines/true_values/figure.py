"""The figure of learned against true values."""

from typing import TYPE_CHECKING, Any, NamedTuple

from switch_env.support import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANEL_INCHES = 3.4


class Points(NamedTuple):
    """Pairs of values, one for each point of a panel."""

    true: Floats
    learned: Floats


def draw_critic(figure: Any, title: str, panels: dict[str, Points]) -> None:
    """Draw a panel for each quantity, side by side, on a matplotlib figure or subfigure."""
    figure.suptitle(title.replace("$", r"\$"), fontsize=10)
    for axes, (name, points) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        _draw_panel(axes, name, points)


def _draw_panel(axes: "Axes", name: str, points: Points) -> None:
    axes.scatter(*points, s=7, alpha=0.3, linewidths=0, color="#0072B2")
    low = min(axes.get_xlim()[0], axes.get_ylim()[0])
    high = max(axes.get_xlim()[1], axes.get_ylim()[1])
    axes.plot([low, high], [low, high], color="black", linewidth=0.8, label="no error")
    axes.set(xlim=(low, high), ylim=(low, high), xlabel=f"true {name}", ylabel=f"learned {name}", aspect="equal")
    axes.locator_params(nbins=5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=9)

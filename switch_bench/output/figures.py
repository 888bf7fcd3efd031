"""What all figures share: Okabe and Ito's colours, which colour-blind readers tell apart, and their files."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from switch_bench.output.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8c8c8c"


def render(figure: "Figure", kind: str) -> bytes:
    """A figure as "svg", "pdf" or "png". The same figure gives the same bytes."""
    import matplotlib as mpl

    buffer, undated = io.BytesIO(), {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with mpl.rc_context({"svg.hashsalt": "switch-env", "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script that the font lacks
        figure.savefig(buffer, format=kind, dpi=150, metadata=undated)
    return buffer.getvalue()


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure atomically, in the format of the path's suffix."""
    from switch_env.storage import write_file

    write_file(path, render(figure, path.suffix[1:]))


def label(text: str, longest: int = 40) -> str:
    """A user's text for a figure: short, and never read as mathematics."""
    text = printable(text)
    return (text if len(text) <= longest else "…" + text[1 - longest :]).replace("$", r"\$")


def new_axes(height: float, width: float = 7.5) -> tuple["Figure", "Axes"]:
    """A figure with one plain pair of axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes

"""What all figures share: Okabe and Ito's colours, which colour-blind readers tell apart, and their files."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from switch_bench.output.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PINK = "#CC79A7"
SKY = "#56B4E9"
RED = "#D55E00"
GREY = "#8c8c8c"
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}  # metadata, by format


def render(figure: "Figure", kind: str) -> bytes:
    """A figure as "svg", "pdf" or "png". The same figure gives the same bytes."""
    import matplotlib as mpl

    buffer = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "switch-env", "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script that the font lacks
        figure.savefig(buffer, format=kind, dpi=150, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure atomically, in the format of the path's suffix."""
    from switch_env.storage import write_file

    write_file(path, render(figure, path.suffix[1:]))


def label(text: str, longest: int = 40) -> str:
    """A user's text for a figure: short, and never read as mathematics."""
    text = printable(text)
    if len(text) > longest:
        text = "…" + text[1 - longest :]
    return text.replace("$", r"\$")


def new_axes(height: float, width: float = 7.5) -> tuple["Figure", "Axes"]:
    """A figure with one plain pair of axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes

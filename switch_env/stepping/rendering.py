"""Pictures of a switch: its queue lengths, with the last schedule marked."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from switch_env.support import Ints, unknown

RENDER_METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}
_SIZE = 384  # pixels across the queues
_MARGIN = 32
_EMPTY = np.array([240, 244, 248])  # colours, as red, green and blue
_FULL = np.array([0, 90, 160])
_SCHEDULED = (230, 159, 0)
_DARKEST = 50  # a queue's shade follows log(1 + length), until 1 + length is this
_MOST_PORTS_WITH_DIGITS = 16  # beyond, a cell is too small for its number


def check_render_mode(mode: str | None) -> str | None:
    """`mode`, if the envs offer it."""
    if mode is not None and mode not in RENDER_METADATA["render_modes"]:
        raise unknown("render mode", mode, RENDER_METADATA["render_modes"])
    return mode


def render(mode: str | None, queues: Ints, schedule: Ints | None, caption: str) -> str | NDArray[np.uint8] | None:
    """Draw queues of shape (N²,). Rows are inputs and columns are outputs."""
    if mode is None:
        return None
    ports = math.isqrt(len(queues))
    marked = np.zeros((ports, ports), dtype=bool) if schedule is None else np.eye(ports, dtype=bool)[schedule]
    if mode == "ansi":
        return _text(queues.reshape(ports, ports), marked, caption)
    return _image(queues.reshape(ports, ports), marked, caption)


def _text(queues: Ints, marked: Any, caption: str) -> str:
    width = max(len(str(queues.max())) + 3, len(f"out {len(queues)}") + 2)
    lines = [" " * 6 + "".join(f"out {j + 1} ".rjust(width) for j in range(len(queues)))]
    for i, row in enumerate(queues):
        cells = (f"[{length}]" if marked[i, j] else f"{length} " for j, length in enumerate(row))
        lines.append(f"in {i + 1:<3}" + "".join(cell.rjust(width) for cell in cells))
    if caption:
        lines.append(caption)
    return "\n".join(lines) + "\n"


def _image(queues: Ints, marked: Any, caption: str) -> NDArray[np.uint8]:
    from PIL import Image, ImageDraw, ImageFont  # here, so that an env that never draws starts sooner

    ports = len(queues)
    cell = _SIZE / ports
    image = Image.new("RGB", (_SIZE + 2 * _MARGIN,) * 2, "white")
    pen = ImageDraw.Draw(image)
    label = ImageFont.load_default(13)
    digits = ImageFont.load_default(max(cell / 4, 10))
    for (i, j), length in np.ndenumerate(queues):
        x, y = _MARGIN + j * cell, _MARGIN + i * cell
        shade = min(math.log1p(length) / math.log(_DARKEST), 1.0)
        fill = tuple(int(part) for part in _EMPTY + shade * (_FULL - _EMPTY))
        box = (x, y, x + cell - 1, y + cell - 1)
        if marked[i, j]:
            pen.rectangle(box, fill, _SCHEDULED, width=max(int(cell / 20), 1))
        else:
            pen.rectangle(box, fill, "white", width=1 if cell > 8 else 0)
        if ports <= _MOST_PORTS_WITH_DIGITS:
            pen.text((x + cell / 2, y + cell / 2), str(length), "white" if shade > 0.55 else "black", digits, "mm")
    for port in range(0, ports, math.ceil(ports / 8)):
        middle = _MARGIN + (port + 0.5) * cell
        pen.text((middle, _MARGIN / 2), f"out {port + 1}", "black", label, "mm")
        pen.text((_MARGIN / 2, middle), f"in {port + 1}" if ports < 10 else str(port + 1), "black", label, "mm")
    pen.text((_MARGIN + _SIZE / 2, 1.5 * _MARGIN + _SIZE), caption.replace("→", ">"), "black", label, "mm")
    return np.array(image)

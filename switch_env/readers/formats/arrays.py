"""Arrays in memory, and as NumPy, PyTorch and MATLAB print them."""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from switch_env.readers.layouts import Reading, ReadOptions, flat_doubt, is_square, read_layout
from switch_env.readers.parsing import Row, Table
from switch_env.support import SwitchError

_NARROWEST_FLAT = 16  # rows of 4 or 9 numbers may as well be a list, so `read_layout` judges them
_OPENING = re.compile(r"\s*(\w+\s*=\s*)?([\w.]+\()?(\[\s*)+([-+.\d]|nan)")  # as in `A = np.array([[1`
# What stands around the brackets: `A =`, `dtype=float32`, `np.array(` and `)`.
_WRAPPING = re.compile(r"\b\w+\s*=\s*(?=[\[\w.]*[\[(])|\b(dtype|device)=[\w.:']+|\b[A-Za-z][\w.]*\(|\)")


def is_printed(text: str) -> bool:
    """Whether text is numbers in brackets."""
    return _OPENING.match(re.sub(r"#.*", "", text[:10_000])) is not None


def read_printed(path: Path, text: str, options: ReadOptions) -> Reading:
    """One printed array, or several of one shape."""
    text = re.sub(r"#.*", "", text)
    if "..." in text:
        raise SwitchError(f"{path}: the printed array leaves out values at '...'; save it with numpy.save instead.")
    text = _WRAPPING.sub(" ", text).strip().rstrip(";")
    if text.count("[") == 1 and ";" in text:  # MATLAB's [1 2; 3 4]
        text = "[" + text.replace(";", "][") + "]"
    try:
        text = re.sub(r"[^\[\]\s,]+", lambda number: json.dumps(float(number[0])), text.replace(",", " "))
        text = re.sub(r"(?<=[\w\]])\s+(?=[^\s\]])|(?<=[\w\]])(?=\[)", ",", text)  # JSON's commas
        arrays = json.loads(f"[{text}]")
    except (json.JSONDecodeError, RecursionError) as error:
        raise SwitchError(f"{path}: the brackets of the printed array do not pair up; give all of it.") from error
    except ValueError as error:
        raise SwitchError(f"{path}: {str(error)[:80]}; give only numbers in the printed array.") from error
    return read_array(path, arrays[0] if len(arrays) == 1 else arrays, options)


def read_array(path: Path, given: Any, options: ReadOptions) -> Reading:
    """An array of shape (M, N, N), or one of fewer axes, which is a table in any layout."""
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise SwitchError(f"{path}: the rows of the array differ in length; make them equal.") from error
    if array.dtype.kind not in "biuf" or not array.size or not 1 <= array.ndim <= 3:
        raise SwitchError(
            f"{path} holds {array.dtype} of shape {array.shape}; give numbers of shape (N, N) or (M, N, N)."
        )
    array = np.atleast_2d(array.astype(float))
    layout = "matrix"
    if array.ndim == 2:
        height, width = array.shape
        is_only_flat = width >= _NARROWEST_FLAT and is_square(width) and height % width != 0
        if not is_only_flat or options.columns or options.layout not in ("auto", "flat"):
            rows = [Row(line, list(map(repr, row))) for line, row in enumerate(array.tolist(), start=1)]
            return read_layout(Table(path, (), rows), options)
        side = math.isqrt(width)
        array = array.reshape(height, side, side)  # a long history need not pass through text
        layout = "flat"
    if array.shape[1] != array.shape[2]:
        raise SwitchError(f"{path} holds an array of shape {array.shape}; give (M, N, N), with time first.")
    if options.columns or options.layout not in ("auto", layout):
        raise SwitchError(f"{path} holds whole matrices; leave out layout and columns.")
    diagonal = np.arange(array.shape[1])
    if np.isnan(array[:, diagonal, diagonal]).all():
        array[:, diagonal, diagonal] = 0
    return Reading(array, layout, doubt=flat_doubt(array.shape[1]) if layout == "flat" else "")

"""Rows and cells that no switch could need, which are refused before any work is spent on them."""

import re
from pathlib import Path

from switch_env.support import SwitchError

_MOST_CELLS = 513**2  # a flat matrix of 512 ports, to cut a block from, and its labels
_LONGEST_ROW = 32 * _MOST_CELLS
_LONGEST_CELL = 4096


def check_lengths(path: Path, rows: list[str], are_lines: bool = True) -> None:
    """Refuse the text of a row that is too long, or has too many cells, or one cell that is too long."""
    for number, row in enumerate(rows, start=1):
        if len(row) > _LONGEST_CELL and (problem := _excess(row)):
            place = f"{path}, line {number}" if are_lines else path
            raise SwitchError(f"{place}: {problem}, more than a switch can need; give one matrix, row or pair a line.")


def _excess(row: str) -> str:
    if len(row) > _LONGEST_ROW:
        return f"a row has {len(row):,} characters"
    cells = re.split(r" ?[,;|] ?| ", " ".join(row.split(maxsplit=2 * _MOST_CELLS)), maxsplit=_MOST_CELLS)
    if len(cells) > _MOST_CELLS:
        return f"a row has over {_MOST_CELLS:,} cells"
    longest = max(map(len, cells))
    return f"a cell has {longest:,} characters" if longest > _LONGEST_CELL else ""

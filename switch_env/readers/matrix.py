"""Traffic matrices."""

import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from switch_env.readers.tables import Row, Table, is_number, is_total, read_table
from switch_env.readers.trace import TRACE_COLUMNS
from switch_env.support import MAX_PORTS, Floats

_INDEX_HEADS = ("", "#", "index", "id", "row", "no", "date", "matrix", "sample", *TRACE_COLUMNS["slot"])
_NOT_A_LABEL = re.compile(r"|[-+.,]?\d[\w,]*\.?[\w,]*|-+|n/?a|nan|null|none|[-+]?inf(inity)?|#.*", re.IGNORECASE)


def read_matrices(path: Path, ports: int | None = None) -> Floats:
    """The matrices of a file that holds one N×N matrix, or one flattened matrix a line. Shape (M, N, N).

    A square table is one matrix, unless `ports` says that its lines are flattened matrices.
    """
    table = read_table(path)
    rows = _without_labels(table, ports)
    width = len(rows[0].cells)
    values = np.array(table.numbers(rows))
    for row, column in np.argwhere(~((values >= 0) & (values < 1e150)))[:1]:
        raise table.error(rows[row], f"{rows[row].cells[column]!r} is not a finite rate of at least 0; correct it.")
    side = width if len(rows) == width and ports in (None, width) else math.isqrt(width)
    if (side != width and side**2 != width) or not 2 <= side <= MAX_PORTS or ports not in (None, side):
        size = f"N = {ports}" if ports else f"N from 2 to {MAX_PORTS}"
        raise table.error(
            rows[0], f"the table has {len(rows)} rows of {width} values; give N rows of N, or N² a line, with {size}."
        )
    return values.reshape(-1, side, side)


def _without_labels(table: Table, ports: int | None) -> list[Row]:
    rows, header = table.rows, table.header
    numbered = len(rows) > 1 and _numbers_the_columns(table, ports)
    if numbered:
        header, rows = rows[0].cells, rows[1:]
    widths = [len(row.cells) for row in rows]
    width = max(set(widths), key=lambda width: (widths.count(width), -widths.index(width)))
    for row in rows:
        if len(row.cells) != width:
            raise table.error(row, f"it has {len(row.cells)} cells where other lines have {width}; make them equal.")
    columns = [[row.cells[index] for row in rows] for index in range(width)]
    totals = [width - 1] if header and is_total(header[-1]) else []
    kept = [index for index in range(width) if index not in totals and not _is_label(columns[index])]
    if len(kept) < 2:
        raise table.error(rows[0], "the table has fewer than two columns of numbers; give a matrix.")
    corner = header[kept[0]].lower() if len(header) == width else None
    first_column, size = columns[kept[0]], len(kept)
    if len(rows) == size - 1 > 1 and _counts_up(first_column) and ports in (None, size - 1):  # one row for each port
        if _fits(len(rows), size) and not (ports or numbered or kept[0] or corner in _INDEX_HEADS):
            raise table.error(rows[0], "the first column could number the inputs, or hold rates; give ports.")
        del kept[0]
    elif _is_index(first_column, size, corner, ports):
        del kept[0]
    return [Row(row.line, [row.cells[index] for index in kept]) for row in rows]


def _is_label(cells: list[str]) -> bool:
    """Whether a column holds names, dates or remarks. One of damaged values is kept, to be named in an error."""
    return not any(map(is_number, cells)) and not all(map(_NOT_A_LABEL.fullmatch, cells))


def _fits(rows: int, width: int) -> bool:
    return width >= 2 and (rows == width or math.isqrt(width) ** 2 == width)


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + index) for index in range(len(cells))] for first in (0, 1))


def _numbers_the_columns(table: Table, ports: int | None) -> bool:
    """Whether the first row is a header such as `0,1,2,3` or `in/out,1,2,3,4`."""
    first, second = table.rows[:2]
    if not is_number(first.cells[0]):
        is_corner = not first.cells[0] or is_number(second.cells[0]) or len(table.rows) == len(first.cells)
        return is_corner and _counts_up(first.cells[1:])
    if not _counts_up(first.cells):
        return False
    width, below = len(first.cells), len(table.rows) - 1
    if len(second.cells) == width + 1 or (width >= 9 and below + 1 != width):
        return True
    if width == below == 4 and ports is None:
        raise table.error(first, "this could number the columns of a 4×4 matrix, or be a 2×2 matrix; give ports.")
    return below == width and ports in (None, width)


def _is_index(cells: list[str], width: int, corner: str | None, ports: int | None) -> bool:
    """Whether a column of numbers labels the rows, as row numbers or times do."""
    if not all(map(is_number, cells)) or not _fits(len(cells), width - 1):
        return False
    if corner in _INDEX_HEADS:
        return True
    if _fits(len(cells), width) and (ports is None or width in (ports, ports**2)):
        return False
    rising = all(cell.isdigit() for cell in cells) and all(float(a) < float(b) for a, b in pairwise(cells))
    return rising and len(cells) > width

"""Readers of measured traffic: matrix files and packet traces."""

import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from switch_env.arrays import Floats
from switch_env.errors import SwitchError, brief
from switch_env.limits import MAX_PORTS, MAX_QUEUE, MAX_SLOTS
from switch_env.recordings import Trace
from switch_env.tables import Row, Table, is_number, is_total, read_table

_TRACE_COLUMNS = {
    "slot": ("slot", "time", "t", "timeslot", "timestamp", "step", "tick", "cycle"),
    "input": ("input", "in", "src", "source", "from", "ingress", "i"),
    "output": ("output", "out", "dst", "dest", "destination", "to", "egress", "j"),
    "count": ("count", "packets", "pkts", "n", "num", "number", "arrivals"),
}
_INDEX_HEADS = ("", "#", "index", "id", "row", "no", "date", "matrix", "sample", *_TRACE_COLUMNS["slot"])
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


def read_trace(path: Path) -> Trace:
    """The packets of a table of slot, input, output and an optional count.

    Ports count from 1, or from 0 in a file that has a port 0. A header may put the columns in any order.
    """
    table = read_table(path)
    columns, width = _trace_columns(table)
    rows = []
    for row in table.rows:
        if not max(columns[:3]) < len(row.cells) <= width:
            raise table.error(row, f"it has {len(row.cells)} cells; give slot, input, output and an optional count.")
        cells = [row.cells[column] if column < len(row.cells) else "" for column in columns]
        rows.append(Row(row.line, [*cells[:3], cells[3] or "1"]))
    values = np.array(table.numbers(rows))
    first_port = int(values[:, 1:3].min() > 0)
    tops = np.array([MAX_SLOTS - 1, MAX_PORTS - 1 + first_port, MAX_PORTS - 1 + first_port, MAX_QUEUE])
    for index, column in np.argwhere(~((values >= 0) & (values <= tops) & (values == np.floor(values))))[:1]:
        name, cell = list(_TRACE_COLUMNS)[column], rows[index].cells[column]
        raise table.error(rows[index], f"the {name} is {brief(cell)}; give a whole number up to {tops[column]:,}.")
    values[:, 1:3] -= first_port
    return Trace(values)


def _trace_columns(table: Table) -> tuple[list[int], int]:
    """Where slot, input, output and count stand, and the most cells that a row may have."""
    heads = [re.findall(r"[a-z]+", cell.lower()) for cell in table.header]
    found: dict[str, int] = {}
    for name, spellings in _TRACE_COLUMNS.items():
        # The likeliest spelling wins, so that `input` is not taken from "time in slots".
        places = [i for word in spellings for i, head in enumerate(heads) if word in head and i not in found.values()]
        if places:
            found[name] = places[0]
    widest = max(len(row.cells) for row in table.rows)
    if {"slot", "input", "output"} <= set(found) and widest <= len(heads) <= widest + 1:
        unread = [i for i in range(max(found.values()) + 1, len(heads)) if heads[i]]
        if "count" not in found and unread:
            raise SwitchError(
                f"{table.path}: the column {table.header[unread[0]]!r} may or may not count packets; "
                "name it count, or remove it."
            )
        return [found.get(name, len(heads)) for name in _TRACE_COLUMNS], len(heads)
    if len(heads) == widest and any(list(_TRACE_COLUMNS).index(name) != place for name, place in found.items()):
        raise SwitchError(f"{table.path}: the header {brief(table.header)} is unclear; use slot, input, output, count.")
    return [0, 1, 2, 3], 4

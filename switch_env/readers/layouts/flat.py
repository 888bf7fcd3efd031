"""The `flat` layout: one matrix a line, row by row, or in the order that a header of queues gives."""

import math
import re

import numpy as np

from switch_env.readers.layouts.grid import Grid
from switch_env.readers.layouts.labels import port_key
from switch_env.readers.layouts.reading import Reading, number_ports
from switch_env.readers.parsing import Row, Table, counts_up, is_blank
from switch_env.support import MAX_TABLE_ENTRIES

_QUEUE_NAMES = (
    r"(.+?)\s*(?:-+>|=>|→|>| to |_to_)\s*(.+)",
    r"\D*(\d+)\D+(\d+)\D*",
    r"\D*(\d)(\d)",
    *(rf"([^{mark}]+)[{mark}]([^{mark}]+)" for mark in "_-:/|. "),
    r"([A-Z])([A-Z])",
)


def queues_of(heads: list[str]) -> list[tuple[str, str]]:
    """The input and output of each column, where heads such as `q12` or `A->B` name the queues of a switch."""
    for pattern in _QUEUE_NAMES:
        found = [re.fullmatch(pattern, head[:200]) for head in heads]
        queues = [(match[1], match[2]) for match in found if match]
        if not len(set(queues)) == len(heads) > 1:
            continue
        inputs, outputs = ({port_key(queue[side]) for queue in queues} for side in (0, 1))
        size = len(inputs)
        no_diagonal = inputs == outputs and len(queues) == size * (size - 1) and all(a != b for a, b in queues)
        if len(outputs) == size > 1 and (len(queues) == size**2 or no_diagonal or pattern == _QUEUE_NAMES[0]):
            return queues
    return []


def read_flat(table: Table, grid: Grid) -> Reading:
    """The matrices of a grid whose heads name its queues, or whose width is a square."""
    notes = (*grid.notes, "the first column labels the lines") if grid.names else grid.notes
    if queues := queues_of(grid.heads):
        ports = number_ports(table.path, [a for a, _ in queues], [b for _, b in queues])
        if len(grid.rows) * ports.size**2 > MAX_TABLE_ENTRIES:
            raise table.error(
                grid.rows[0], f"{len(grid.rows):,} matrices of {ports.size:,} ports are too many; drop some."
            )
        matrices = np.zeros((len(grid.rows), ports.size, ports.size))
        diagonal = np.flatnonzero(ports.sources == ports.targets).tolist()
        values = table.rates(_with_zero_diagonal(grid.rows, diagonal))
        np.add.at(matrices, (np.arange(len(values))[:, None], ports.sources, ports.targets), values)
        return Reading(matrices, "flat", ports.inputs, ports.outputs, notes)
    if not grid.heads and counts_up(grid.rows[0].cells):
        notes = (*notes, f"line {grid.rows[0].line} counts up but is taken as rates; delete it if it is a header")
    size = math.isqrt(grid.width)
    values = table.rates(_with_zero_diagonal(grid.rows, list(range(0, grid.width, size + 1))))
    return Reading(values.reshape(-1, size, size), "flat", notes=notes)


def _with_zero_diagonal(rows: list[Row], diagonal: list[int]) -> list[Row]:
    if not diagonal or not all(is_blank(row.cells[place]) for row in rows for place in diagonal):
        return rows
    blanks = set(diagonal)
    return [Row(row.line, ["0" if i in blanks else cell for i, cell in enumerate(row.cells)]) for row in rows]

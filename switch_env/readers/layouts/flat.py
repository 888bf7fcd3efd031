"""The `flat` layout: one matrix a line, row by row, or in the order that a header of queues gives."""

import math
import re

import numpy as np

from switch_env.readers.layouts.labels import number_ports, port_key
from switch_env.readers.layouts.reading import Grid, Reading, flat_doubt, with_zero_diagonal
from switch_env.readers.parsing import Table
from switch_env.support import MAX_TABLE_ENTRIES

_WITH_ARROW = r"(.+?)\s*(?:-+>|=>|→|>| to |_to_)\s*(.+)"
_QUEUE_NAMES = (
    _WITH_ARROW,
    r"\D*(\d+)\D+(\d+)\D*",  # q[1,2]
    r"\D*(\d)(\d)",  # q12
    *(rf"([^{mark}]+)[{mark}]([^{mark}]+)" for mark in "_-:/|. "),  # a_b
    r"([A-Z])([A-Z])",  # AB
)


def queues_of(heads: list[str]) -> list[tuple[str, str]]:
    """The input and output of each column, where heads such as `q12` or `A->B` name the queues of a switch."""
    for pattern in _QUEUE_NAMES:
        found = [re.fullmatch(pattern, head[:200]) for head in heads]
        queues = [(match[1], match[2]) for match in found if match]
        if len(heads) < 2 or len(set(queues)) != len(heads):
            continue
        inputs = {port_key(source) for source, _ in queues}
        outputs = {port_key(target) for _, target in queues}
        size = len(inputs)
        no_diagonal = inputs == outputs and len(queues) == size * (size - 1) and all(a != b for a, b in queues)
        if size > 1 and len(outputs) == size and (len(queues) == size**2 or no_diagonal or pattern == _WITH_ARROW):
            return queues
    return []


def read_flat(table: Table, grid: Grid) -> Reading:
    """The matrices of a grid whose heads name its queues, or whose width is a square."""
    notes = (*grid.notes, "the first column labels the lines") if grid.names else grid.notes
    queues = queues_of(grid.heads)
    if queues:
        ports = number_ports(table.path, [a for a, _ in queues], [b for _, b in queues])
        if len(grid.rows) * ports.size**2 > MAX_TABLE_ENTRIES:
            raise table.error(
                grid.rows[0], f"{len(grid.rows):,} matrices of {ports.size:,} ports are too many; drop some."
            )
        matrices = np.zeros((len(grid.rows), ports.size, ports.size))
        diagonal = np.flatnonzero(ports.sources == ports.targets).tolist()
        values = table.rates(with_zero_diagonal(grid.rows, [diagonal] * len(grid.rows)))
        np.add.at(matrices, (np.arange(len(values))[:, None], ports.sources, ports.targets), values)
        return Reading(matrices, "flat", ports.inputs, ports.outputs, notes)
    size = math.isqrt(grid.width)
    diagonal = list(range(0, grid.width, size + 1))
    values = table.rates(with_zero_diagonal(grid.rows, [diagonal] * len(grid.rows)))
    return Reading(values.reshape(-1, size, size), "flat", notes=notes, doubt=flat_doubt(size))

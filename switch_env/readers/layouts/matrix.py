"""The `matrix` layout: N rows of N, or several such matrices, one below the other."""

import re

import numpy as np

from switch_env.readers.layouts.labels import natural_sort, port_key
from switch_env.readers.layouts.reading import Grid, Reading, with_zero_diagonal
from switch_env.readers.parsing import Row, Table, counts_up, role_of, words_of
from switch_env.support import brief


def read_stack(table: Table, grids: list[Grid]) -> Reading:
    """The matrices of grids of one width N, each with a multiple of N rows. Ports take the first one's order."""
    size = grids[0].width
    parts = [
        _matched(table, grid._replace(rows=grid.rows[top : top + size], names=grid.names[top : top + size]))
        for grid in grids
        for top in range(0, len(grid.rows), size)
    ]
    first = parts[0]
    diagonal = [[place] for place in range(size)]
    rows = []
    for part in parts:
        rows += with_zero_diagonal(_ordered_as(table, part, first).rows, diagonal)
    matrices = table.rates(rows).reshape(-1, size, size)
    row_labels = first.names or first.heads
    column_labels = first.heads or first.names
    if _rows_are_outputs(first):
        transposed = np.ascontiguousarray(matrices.swapaxes(1, 2))
        return Reading(transposed, "matrix", column_labels, row_labels, (*first.notes, "rows are outputs"))
    return Reading(matrices, "matrix", row_labels, column_labels, first.notes)


def _rows_are_outputs(grid: Grid) -> bool:
    """Whether a corner such as `dst/src`, or the labels, say that the matrix is transposed."""
    corner = [role for role in map(role_of, words_of(grid.corner)) if role in ("input", "output")]
    heads = set(map(role_of, grid.heads))
    names = set(map(role_of, grid.names))
    return corner == ["output", "input"] or (heads == {"input"} and (names == {"output"} or corner == ["output"]))


def _matched(table: Table, grid: Grid) -> Grid:
    """The grid with numbered rows in order, and each column in the place of the row that has its label."""
    if not grid.names or not grid.heads:
        return grid
    names = list(map(port_key, grid.names))
    heads = list(map(port_key, grid.heads))
    for keys in (names, heads):
        if len(set(keys)) < len(keys):
            twice = next(key for key in keys if keys.count(key) > 1)
            raise table.error(grid.rows[0], f"two rows or columns have the label {brief(twice)}; name each port once.")
    if set(names) == set(heads):
        order = natural_sort(names) if all(map(str.isdigit, names)) else names
        return _rearranged(grid, [names.index(key) for key in order], [heads.index(key) for key in order])
    if set(names) & set(heads) and not (counts_up(names) and counts_up(heads)):
        lone = next(label for label, key in zip(grid.names, names, strict=True) if key not in heads)
        raise table.error(
            grid.rows[grid.names.index(lone)],
            f"the row {brief(lone)} has no column of its name, though other rows have; give rows and columns the same "
            "labels.",
        )
    rows = [re.sub(r"\D", "", key) for key in names]
    columns = [re.sub(r"\D", "", key) for key in heads]
    if sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):  # `host 2` beside `port 2`
        return _rearranged(grid, list(range(len(rows))), [columns.index(number) for number in rows])
    return grid


def _ordered_as(table: Table, grid: Grid, first: Grid) -> Grid:
    """The grid with its rows and columns in the order of the `first` one's labels."""
    if (grid.names, grid.heads) == (first.names, first.heads) or not (grid.names or grid.heads):
        return grid
    if (sorted(grid.names), sorted(grid.heads)) != (sorted(first.names), sorted(first.heads)):
        raise table.error(grid.rows[0], "this matrix has other labels than the first; give all the same ports.")
    rows = [grid.names.index(name) for name in first.names]
    columns = [grid.heads.index(head) for head in first.heads]
    return _rearranged(grid, rows or columns, columns or rows)


def _rearranged(grid: Grid, rows: list[int], columns: list[int]) -> Grid:
    return grid._replace(
        rows=[Row(grid.rows[i].line, [grid.rows[i].cells[j] for j in columns]) for i in rows],
        names=[grid.names[i] for i in rows] if grid.names else [],
        heads=[grid.heads[j] for j in columns] if grid.heads else [],
    )

"""The `matrix` layout: N rows of N, or several such matrices, one below the other."""

import re

import numpy as np

from switch_env.readers.layouts.grid import Grid
from switch_env.readers.layouts.labels import natural_sort, port_key
from switch_env.readers.layouts.reading import Reading
from switch_env.readers.parsing import Row, Table, counts_up, is_blank, role_of, words_of
from switch_env.support import brief


def read_stack(table: Table, grids: list[Grid]) -> Reading:
    """The matrices of grids of one width N, each with a multiple of N rows. Ports take the first one's order."""
    size = grids[0].width
    parts = [
        _matched(table, grid._replace(rows=grid.rows[top : top + size], names=grid.names[top : top + size]))
        for grid in grids
        for top in range(0, len(grid.rows), size)
    ]
    first, rows = parts[0], []
    for part in parts:
        rows += _with_zero_diagonal(_ordered_as(table, part, first).rows)
    matrices = table.rates(rows).reshape(-1, size, size)
    inputs, outputs, notes = first.names or first.heads, first.heads or first.names, grids[0].notes
    if _rows_are_outputs(first):
        return Reading(
            np.ascontiguousarray(matrices.swapaxes(1, 2)), "matrix", outputs, inputs, (*notes, "rows are outputs")
        )
    return Reading(matrices, "matrix", inputs, outputs, notes)


def _rows_are_outputs(grid: Grid) -> bool:
    corner = [role for role in map(role_of, words_of(grid.corner)) if role in ("input", "output")]
    heads, names = ({role_of(label) for label in labels} for labels in (grid.heads, grid.names))
    return corner == ["output", "input"] or (heads == {"input"} and (names == {"output"} or corner == ["output"]))


def _matched(table: Table, grid: Grid) -> Grid:
    """The grid with numbered rows in order, and each column in the place of the row that has its label."""
    if not grid.names or not grid.heads:
        return grid
    names, heads = ([port_key(label) for label in labels] for labels in (grid.names, grid.heads))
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
    rows, columns = ([re.sub(r"\D", "", key) for key in keys] for keys in (names, heads))
    if sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):  # `host 2` beside `port 2`
        return _rearranged(grid, list(range(len(rows))), [columns.index(number) for number in rows])
    return grid


def _ordered_as(table: Table, grid: Grid, first: Grid) -> Grid:
    if (grid.names, grid.heads) == (first.names, first.heads) or not (grid.names or grid.heads):
        return grid
    if (sorted(grid.names), sorted(grid.heads)) != (sorted(first.names), sorted(first.heads)):
        raise table.error(grid.rows[0], "this matrix has other labels than the first; give all the same ports.")
    rows, columns = [grid.names.index(name) for name in first.names], [grid.heads.index(head) for head in first.heads]
    return _rearranged(grid, rows or columns, columns or rows)


def _rearranged(grid: Grid, rows: list[int], columns: list[int]) -> Grid:
    return grid._replace(
        rows=[Row(grid.rows[i].line, [grid.rows[i].cells[j] for j in columns]) for i in rows],
        names=grid.names and [grid.names[i] for i in rows],
        heads=grid.heads and [grid.heads[j] for j in columns],
    )


def _with_zero_diagonal(rows: list[Row]) -> list[Row]:
    """A diagonal of blanks is one of zeros. Anywhere else a blank may be a lost value."""
    if not all(is_blank(row.cells[i]) for i, row in enumerate(rows)):
        return rows
    return [Row(row.line, [*row.cells[:i], "0", *row.cells[i + 1 :]]) for i, row in enumerate(rows)]

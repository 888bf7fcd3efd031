"""Totals beside and below a table, which are dropped only where they add up."""

import numpy as np

from switch_env.readers.layouts.cures import UndecidedError, with_ports
from switch_env.readers.layouts.labels import is_series, names_a_total
from switch_env.readers.layouts.reading import Grid, ReadOptions, is_square
from switch_env.readers.parsing import Row, Table, is_blank
from switch_env.support import Floats, brief

TOTALS_NOTE = "totals checked and dropped"
_NO_TOTAL = "{} is not the total of the others; correct it, or remove it."
_MOST_DECIMALS = 7  # with so many, rounding no longer matters


def without_totals(table: Table, grid: Grid, options: ReadOptions) -> Grid:
    """The grid without a column and a row that are named as totals, or that add up where its shape calls for it."""
    grid = _with_totals_last(grid)
    height, width = len(grid.rows), grid.width
    has_column = bool(grid.heads) and width > 2 and names_a_total(grid.heads[-1])
    has_row = bool(grid.names) and height > 1 and names_a_total(grid.names[-1])
    body = grid.rows[:-1] if has_row else grid.rows
    if has_column and not _last_column_adds_up(table, body, named=True):
        raise table.error(grid.rows[0], _NO_TOTAL.format(brief(grid.heads[-1])))
    columns_of_rates = _without_last_column(grid) if has_column else grid
    if has_row and not _last_row_adds_up(table, columns_of_rates.rows, named=True):
        raise table.error(grid.rows[-1], _NO_TOTAL.format(brief(grid.names[-1])))

    if height == width and width > 2 and not (has_column or has_row):
        has_row = has_column = _has_unnamed_totals(table, grid, options)
    # A port that is missing on one side makes a table too wide or too long as well.
    ports: set[str] = set()
    if set(grid.names) & set(grid.heads) and height != width:
        ports = set(grid.names) & set(grid.heads) | set(filter(str.isdigit, grid.names + grid.heads))
    is_one_too_wide = len(body) == width - 1 or (is_square(width - 1) and len(body) != width)
    if not has_column and width > 2 and is_one_too_wide and ports.isdisjoint(grid.heads[-1:]):
        may_be_data = is_square(width) and options.layout != "matrix" and not (grid.heads and grid.names)
        has_column = not may_be_data and not options.columns and _last_column_adds_up(table, body, named=False)
    size = width - 1 if has_column else width
    if not has_row and height == size + 1 and height > 2 and (grid.names or has_column or not is_square(size)):
        has_row = ports.isdisjoint(grid.names[-1:]) and _last_row_adds_up(table, grid.rows, named=False)

    if has_column:
        grid = _without_last_column(grid)
    if has_row:
        grid = grid._replace(rows=grid.rows[:-1], names=grid.names[:-1])
    return grid._replace(notes=(*grid.notes, TOTALS_NOTE)) if has_row or has_column else grid


def adds_up(parts: Floats, totals: Floats, named: bool) -> bool:
    """Whether `totals` are the sums of the rows of `parts`, but for rounding. Those `named` so may be means."""
    exact = (d for d in range(_MOST_DECIMALS) if np.allclose(parts, parts.round(d), rtol=1e-12, atol=0))
    decimals = next(exact, _MOST_DECIMALS)
    sums = parts.sum(axis=1)
    rounding = (parts.shape[1] + 1) / 2 * 10.0**-decimals  # half a last digit for each part, and for the total
    if named:
        return any((abs(found - totals) <= rounding + found / 1e4).all() for found in (sums, parts.mean(axis=1)))
    # Without a name to go by, a near miss is a coincidence: whole numbers must add up exactly, and others within 2%.
    slack = np.minimum(rounding, sums / 50) if decimals else 0
    return bool(totals.any() and (abs(sums - totals) <= slack + sums / 1e9).all())


def _with_totals_last(grid: Grid) -> Grid:
    if grid.heads and names_a_total(grid.heads[0]) and not names_a_total(grid.heads[-1]):
        rows = [Row(row.line, [*row.cells[1:], row.cells[0]]) for row in grid.rows]
        grid = grid._replace(rows=rows, heads=[*grid.heads[1:], grid.heads[0]])
    if grid.names and names_a_total(grid.names[0]) and not names_a_total(grid.names[-1]):
        grid = grid._replace(rows=[*grid.rows[1:], grid.rows[0]], names=[*grid.names[1:], grid.names[0]])
    return grid


def _without_last_column(grid: Grid) -> Grid:
    return grid._replace(rows=[Row(row.line, row.cells[:-1]) for row in grid.rows], heads=grid.heads[:-1])


def _has_unnamed_totals(table: Table, grid: Grid, options: ReadOptions) -> bool:
    """Whether the last row and column of a square grid are both totals."""
    labels = grid.heads or grid.names
    if options.ports == grid.width or options.layout == "flat" or (labels and is_series(labels) and not options.ports):
        return False
    if not _last_row_adds_up(table, grid.rows, named=False):
        return False
    if not _last_column_adds_up(table, grid.rows[:-1], named=False):
        return False
    if not labels and options.ports is None:
        problem = table.error(grid.rows[-1], "the last row and column could hold totals, or rates.")
        raise UndecidedError(problem, with_ports(grid.width - 1, grid.width))
    return True


def _values(table: Table, rows: list[Row]) -> Floats:
    return table.rates([Row(row.line, ["0" if is_blank(cell) else cell for cell in row.cells]) for row in rows])


def _last_column_adds_up(table: Table, rows: list[Row], named: bool) -> bool:
    """Whether each row ends in its total."""
    values = _values(table, rows)
    return adds_up(values[:, :-1], values[:, -1], named)


def _last_row_adds_up(table: Table, rows: list[Row], named: bool) -> bool:
    """Whether the last row holds the totals of the others. Its last cell, the grand total, may be missing."""
    values = _values(table, rows)
    if is_blank(rows[-1].cells[-1]):
        values = values[:, :-1]
    return adds_up(values[:-1].T, values[-1], named)

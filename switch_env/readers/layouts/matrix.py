"""The `matrix` layout: a row for each input and a column for each output, in one matrix or several stacked.

Rows are matched to columns by their labels. A port that is missing on one side has no traffic there.
"""

import re

import numpy as np

from switch_env.readers.layouts.labels import names_a_total, natural_sort, port_key
from switch_env.readers.layouts.reading import Grid, Reading, ReadOptions, with_zero_diagonal
from switch_env.readers.parsing import Row, Table, counts_up, is_blank, is_nil, role_of, sides_in
from switch_env.support import MAX_FILE_PORTS, brief

_UNMATCHED = (
    "has a row that no column is named for, and a column that no row is; each is read as a port of its own. Correct "
    "any label that is misspelled, or else give --layout matrix."
)


def is_matched_by_label(grid: Grid, options: ReadOptions) -> bool:
    """Whether the labels of a grid's rows and columns say that it is one matrix, whatever its shape."""
    names = list(map(port_key, grid.names))
    heads = list(map(port_key, grid.heads))
    shared = set(names) & set(heads)
    if not shared or len(set(names)) < len(names) or grid.is_timed or options.layout == "flat":
        return False
    if grid.names_its_ports or set(names) == set(heads) or not all(map(str.isdigit, names)):
        return True
    # Numbers beside the rows may only count the lines, as the index of a data frame does.
    if len(names) == len(heads) and counts_up(names) and counts_up(heads):
        return False
    if options.layout == "matrix" or (shared == set(names) and not counts_up(names)):
        return True
    diagonal = [row.cells[heads.index(name)] for name, row in zip(names, grid.rows, strict=True) if name in shared]
    if len(diagonal) > 1 and all(map(is_nil, diagonal)) and not all(is_nil(row.cells[0]) for row in grid.rows):
        return not options.allows_flat(grid.width) or len(shared) >= max(len(names), len(heads)) - 1
    may_be_flat = options.allows_flat(grid.width) and len(names) != len(heads)
    return not may_be_flat and (names[0] != "0" or shared == set(names))


def read_stack(table: Table, grids: list[Grid], options: ReadOptions) -> Reading:
    """The matrices of grids that are matched by label, or have N columns and a multiple of N rows."""
    parts = []
    for grid in grids:
        if is_matched_by_label(grid, options):
            parts.append(grid)
            continue
        for top in range(0, len(grid.rows), grid.width):
            rows = slice(top, top + grid.width)
            parts.append(grid._replace(rows=grid.rows[rows], names=grid.names[rows]))
    doubt = ""
    if all(is_matched_by_label(part, options) for part in parts):
        longest = max(max(len(part.rows), part.width) for part in parts)
        parts = _completed(table, parts)
        if parts[0].width > longest:
            doubt = _UNMATCHED
    elif any(len(part.rows) != part.width for part in parts):
        raise table.error(parts[0].rows[0], "only some matrices have labels on both sides; give all the same ports.")
    else:
        parts = [_ordered_as(table, part, parts[0]) for part in parts]
        parts = [_matched_by_number(table, part) for part in parts]
    first = parts[0]
    diagonal = [[place] for place in range(first.width)]
    cells = [row for part in parts for row in with_zero_diagonal(part.rows, diagonal)]
    matrices = table.rates(cells).reshape(-1, first.width, first.width)
    row_labels = first.names or first.heads
    column_labels = first.heads or first.names
    if _rows_are_outputs(grids[0]):
        transposed = np.ascontiguousarray(matrices.swapaxes(1, 2))
        return Reading(transposed, "matrix", column_labels, row_labels, (*first.notes, "rows are outputs"), doubt)
    return Reading(matrices, "matrix", row_labels, column_labels, first.notes, doubt)


def _rows_are_outputs(grid: Grid) -> bool:
    """Whether a corner such as `dst/src`, or the labels, say that the matrix is transposed."""
    corner = sides_in(grid.corner)
    heads = set(map(role_of, grid.heads))
    names = set(map(role_of, grid.names))
    return corner == ["output", "input"] or (heads == {"input"} and (names == {"output"} or corner == ["output"]))


def _completed(table: Table, parts: list[Grid]) -> list[Grid]:
    """Grids with a row and a column for every label.

    Names keep the order of a side that has them all, if the rows agree with it. Any other labels are sorted.
    """
    sides = [_keys(table, part, labels) for part in parts for labels in (part.names, part.heads)]
    labels = {key: label for side in reversed(sides) for key, label in side.items()}
    longest = max(sides, key=len)
    order = list(longest)
    rows_agree = [key for key in order if key in sides[0]] == list(sides[0])
    if len(order) < len(labels) or not rows_agree or all(map(str.isdigit, labels)):
        order = natural_sort(labels)
    if len(order) > MAX_FILE_PORTS:
        raise table.error(parts[0].rows[0], f"the labels name more than {MAX_FILE_PORTS:,} ports; drop some.")
    lone = [labels[key] for key in order if not all(key in side for side in sides)]
    are_numbered = all(key.isdigit() for key in set(sides[0]) & set(sides[1]))
    for label in lone:
        is_damaged = is_blank(label) or "\ufffd" in label or label.startswith("#")
        is_numbered = label[-1:].isdigit()  # `n3` and `t1` are ports, though `n` and `t` are not
        is_measure = not is_numbered and role_of(label) not in ("", "number", "input", "output")
        if is_damaged or is_measure or names_a_total(label) or (are_numbered and not port_key(label).isdigit()):
            raise table.error(parts[0].rows[0], f"{brief(label)} does not look like a port; rename it, or remove it.")
    notes = (f"no traffic where a row or a column is missing: {brief(lone)}",) if lone else ()
    ports = [labels[key] for key in order]
    completed = []
    for part, names, heads in zip(parts, sides[::2], sides[1::2], strict=True):
        places = {key: place for place, key in enumerate(heads)}
        diagonal = [[places[key]] if key in places else [] for key in names]
        given = dict(zip(names, with_zero_diagonal(part.rows, diagonal), strict=True))
        silent = Row(part.rows[0].line, ["0"] * part.width)
        rows = [given.get(key, silent) for key in order]
        rows = [Row(row.line, [row.cells[places[key]] if key in places else "0" for key in order]) for row in rows]
        completed.append(part._replace(rows=rows, names=ports, heads=ports, notes=part.notes + notes))
    return completed


def _keys(table: Table, grid: Grid, labels: list[str]) -> dict[str, str]:
    """The labels of one side by their `port_key`."""
    keys: dict[str, str] = {}
    for label in labels:
        if port_key(label) in keys:
            raise table.error(grid.rows[0], f"two rows or columns have the label {brief(label)}; name each port once.")
        keys[port_key(label)] = label
    return keys


def _matched_by_number(table: Table, grid: Grid) -> Grid:
    """A square grid whose sides have different labels, with the column `port 2` in the place of the row `host 2`."""
    if not grid.names or not grid.heads:
        return grid
    names = list(_keys(table, grid, grid.names))
    heads = list(_keys(table, grid, grid.heads))
    if set(names) & set(heads) and not (counts_up(names) and counts_up(heads)) and set(names) != set(heads):
        problem = "the rows' numbers could be ports, or count the lines; write src above them, or remove them."
        raise table.error(grid.rows[0], problem)
    rows = [re.sub(r"\D", "", key) for key in names]
    columns = [re.sub(r"\D", "", key) for key in heads]
    if sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):
        return _ordered_as(table, grid, grid._replace(heads=[grid.heads[columns.index(number)] for number in rows]))
    return grid


def _ordered_as(table: Table, grid: Grid, first: Grid) -> Grid:
    """The grid with its rows and columns in the order of the `first` one's labels."""
    if (grid.names, grid.heads) == (first.names, first.heads) or not (grid.names or grid.heads):
        return grid
    if (sorted(grid.names), sorted(grid.heads)) != (sorted(first.names), sorted(first.heads)):
        raise table.error(grid.rows[0], "this matrix has other labels than the first; give all the same ports.")
    rows = [grid.names.index(name) for name in first.names]
    columns = [grid.heads.index(head) for head in first.heads]
    ordered = [Row(grid.rows[i].line, [grid.rows[i].cells[j] for j in columns or rows]) for i in rows or columns]
    return grid._replace(rows=ordered, names=first.names, heads=first.heads)

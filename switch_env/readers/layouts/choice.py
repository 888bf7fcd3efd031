"""Which layout a table has. Where two fit, the user is asked."""

import math
import statistics
from itertools import pairwise

from switch_env.readers.layouts.columns import Columns, columns_flag
from switch_env.readers.layouts.flat import queues_of, read_flat
from switch_env.readers.layouts.grid import Grid, grid_of, is_increasing, is_square, looks_like_times
from switch_env.readers.layouts.labels import is_date, is_series
from switch_env.readers.layouts.matrix import read_stack
from switch_env.readers.layouts.pairs import read_pairs
from switch_env.readers.layouts.reading import Reading, ReadOptions
from switch_env.readers.parsing import Table, as_integer, counts_up, has_port_columns, is_blank, is_number, role_of
from switch_env.support import MAX_PORTS, SwitchError, brief

LAYOUTS = ("auto", "matrix", "flat", "pairs")
_SAMPLE = 2000  # rows that are enough to tell what a column holds


def read_layout(table: Table, options: ReadOptions) -> Reading:
    """The traffic of a table in any layout."""
    if options.columns and "input" in options.columns.roles:
        if options.layout in ("matrix", "flat"):
            raise SwitchError(f"columns describes a list of pairs, but layout is {options.layout}; leave one out.")
        return read_pairs(table, options)
    if options.layout in ("auto", "pairs") and not options.columns and has_port_columns(table.header):
        return read_pairs(table, options)
    if options.layout == "pairs":
        return _read_unnamed_pairs(table, options, _pair_roles(table))
    if options.layout != "flat" and (grids := _stacked(table, options)):
        return read_stack(table, grids)
    if options.layout == "auto" and not options.columns and (roles := _pair_roles(table)):
        return _read_unnamed_pairs(table, options, roles)
    table.refuse_strays()
    grid = grid_of(table, options)
    return read_flat(table, grid) if _is_flat(table, grid, options) else read_stack(table, [grid])


def _stacked(table: Table, options: ReadOptions) -> list[Grid]:
    """The table's blocks, if it has several and each is a whole matrix of one size."""
    if len(table.blocks) < 2 or any(len(rows) < 2 for _, rows in table.blocks):
        return []
    grids: list[Grid] = []
    for header, rows in table.blocks:
        if abs(len(rows) - len(rows[0].cells)) > 2:
            return []
        try:
            grid = grid_of(table._replace(header=header, rows=rows), options._replace(layout="matrix"))
        except SwitchError:
            if len(rows) == len(rows[0].cells):
                raise
            return []
        size = options.ports or (grids[0].width if grids else grid.width)
        if not len(grid.rows) == grid.width == size or grid.is_timed or queues_of(grid.heads):
            return []
        grids.append(grid)
    return grids


def _is_flat(table: Table, grid: Grid, options: ReadOptions) -> bool:
    """Whether a grid is flat, where the alternative is matrices; an error where it is neither, or could be both."""
    height, width, side = len(grid.rows), grid.width, math.isqrt(grid.width)
    if options.layout != "matrix" and queues_of(grid.heads) and set(grid.heads) != set(grid.names):
        return True
    flat = options.layout != "matrix" and is_square(width) and options.ports in (None, side)
    matrix = options.layout != "flat" and height % width == 0 and options.ports in (None, width)
    if not (flat or matrix):
        table.rates([row for row in grid.rows if not any(map(is_blank, row.cells))] or grid.rows)
        size = f"N = {options.ports}" if options.ports else f"N from 2 to {MAX_PORTS}"
        raise table.error(
            grid.rows[0],
            f"the table has {height} rows of {width} values; give N rows of N, or N² a line, with {size}. "
            "For a list of pairs, give the role of each column, as in --columns input,output,weight.",
        )
    if options.layout != "auto":
        return flat
    repeats = height > width and bool(grid.names) and len(set(grid.names)) == width
    is_flat = flat and (not matrix or grid.is_timed or (height > width and not repeats))
    if not options.columns:
        _check_understood(table, grid, is_flat)
    if is_flat and matrix and height > width and _has_empty_diagonals(grid):
        raise table.error(
            grid.rows[0],
            f"these could be stacked {width}×{width} matrices (--layout matrix), or a {side}×{side} matrix a line "
            "(--layout flat); give one.",
        )
    return is_flat


def _has_empty_diagonals(grid: Grid) -> bool:
    """Whether the rows, taken as stacked matrices, have zeros on their diagonals and few elsewhere."""
    if not all(is_blank(cell := row.cells[i % grid.width]) or as_integer(cell) == 0 for i, row in enumerate(grid.rows)):
        return False
    return any(as_integer(row.cells[0]) != 0 for row in grid.rows)


def _check_understood(table: Table, grid: Grid, is_flat: bool) -> None:
    """Refuse to read by position what has a header, or a first column, that may mean something else."""
    layout, height, width = "flat" if is_flat else "matrix", len(grid.rows), grid.width
    cure = (
        f"give --layout {layout} if all {width} columns are rates, in order, or else the role of each column, as in "
        "--columns input,output,weight,-."
    )
    if grid.heads and not is_series(grid.heads) and (is_flat or not grid.names):
        roles = {role_of(head) for head in grid.heads if len(head) > 2} - {""}
        if is_flat or height > width or (width > 2 and roles and roles not in ({"input"}, {"output"})):
            raise SwitchError(f"{table.path}: the header {brief(list(table.header))} is not understood; {cure}")
    first, second = ([row.cells[place] for row in grid.rows[:_SAMPLE]] for place in (0, 1))
    is_regular = height > 9 or looks_like_times([as_integer(cell) for cell in first])
    if not grid.names and height > max(width, 4) and is_regular and is_increasing(first) and not is_increasing(second):
        raise table.error(grid.rows[0], f"the first column rises as times or line numbers do; {cure}")
    may_be_list = width <= 3 < height and not grid.names and None not in map(as_integer, first + second)
    if may_be_list and not _has_empty_diagonals(grid):
        raise table.error(grid.rows[0], f"these could be stacked matrices, or a list of pairs; {cure}")
    if not is_flat and grid.is_timed:
        raise table.error(grid.rows[0], f"the rows are labelled with times, not ports; {cure}")


def _pair_roles(table: Table) -> list[str]:
    """The likely roles of the columns, if two neighbours look like the ports of a list. Otherwise none."""
    rows = table.rows[:: len(table.rows) // _SAMPLE + 1]
    width = max(len(row.cells) for row in rows)
    if not 2 <= width <= 12 or queues_of(list(table.header[-4:])):
        return []
    if len(rows) > 1 and len(rows[0].cells) < len(rows[1].cells) and counts_up(rows[0].cells):
        return []  # a header of numbers, without its corner
    if len(set(table.header) & {row.cells[0] for row in rows} - {""}) > 1:
        return []  # the same labels above and beside
    columns = [[row.cell(place) for row in rows] for place in range(width)]
    numeric = [place for place, cells in enumerate(columns) if all(map(is_number, cells))]
    named = [
        place
        for place, cells in enumerate(columns)
        if not any(is_number(c) or is_date(c) or is_blank(c) for c in cells)
    ]
    for left in range(width - 1):
        rest = [place for place in numeric if place not in (left, left + 1)]
        if left in named and left + 1 in named:
            if len(rest) > 1 and not set(columns[left]) & set(columns[left + 1]):
                continue
        elif (
            left > 2
            or len(rest) != len(numeric) - 2
            or not _are_ports(columns[left], columns[left + 1], [columns[place] for place in rest])
        ):
            continue
        roles = ["slot" if all(map(is_date, cells)) else "-" for cells in columns]
        roles[left : left + 2] = "input", "output"
        after = [place for place in rest if place > left] or rest
        if after:
            roles[max(after, key=lambda place: (not _is_sorted(columns[place]), len(set(columns[place])) > 1))] = (
                "weight"
            )
        if left and 0 in rest and roles[0] == "-" and _is_sorted(columns[0]) and not is_increasing(columns[0]):
            roles[0] = "slot"
        return roles
    return []


def _is_sorted(cells: list[str]) -> bool:
    runs = [cells[0], *(b for a, b in pairwise(cells) if a != b)]
    return len(runs) > 1 and is_increasing(runs)


def _are_ports(left: list[str], right: list[str], others: list[list[str]]) -> bool:
    """Whether two columns hold a few small whole numbers, beside a column of another kind. Rates are all alike."""
    sources, targets = (
        [number for cell in cells if (number := as_integer(cell)) is not None] for cells in (left, right)
    )
    height, ports = len(left), {*sources, *targets}
    if (
        len(sources) + len(targets) < 2 * height
        or height < 3
        or not others
        or len(set(zip(sources, targets, strict=True))) < 2
    ):
        return False
    top = max(ports)
    is_dense = (top <= len(ports) <= height + 1 and min(len(set(sources)), len(set(targets))) > 1) or (
        top <= len(ports) and bool(set(sources) & set(targets))
    )
    is_long = height > len(others) + 2
    if not is_dense and not (is_long and top < 10_000 and min(len(set(sources)), len(set(targets))) > 1):
        return False
    if is_increasing(left) and (is_increasing(right) or (counts_up(left) and len(others) > 1)):
        return False
    if (
        is_dense
        and is_long
        and height > 5
        and len(set(zip(sources, targets, strict=True))) == height >= len(ports) * (len(ports) - 1)
    ):
        return True  # every pair just once
    if len(others) in (3, 8) and not is_dense and is_increasing(others[0]):  # a time, then a flattened matrix
        return False
    for cells in others:
        values = [as_integer(cell) for cell in cells]
        if len(others) in (3, 8) and cells is others[0] and is_increasing(cells):
            continue
        if None in values or statistics.median(value or 0 for value in values) > (2 if is_dense else 20) * top:
            return True
        if height >= 8 and _is_sorted(cells):
            return True
    return False


def _read_unnamed_pairs(table: Table, options: ReadOptions, roles: list[str]) -> Reading:
    """Read a list without a known header if its columns can only be input, output and weight; otherwise ask."""
    height, width = len(table.rows), max(len(row.cells) for row in table.rows)
    is_asked = options.layout == "pairs"
    if is_asked and not roles:
        roles = ["input", "output", "weight", *["-"] * (width - 3)][:width]
    is_plain = "-" not in roles and roles.index("input") == roles.count("slot") and not table.header
    has_names = not is_number(table.rows[0].cell(roles.index("input")))
    if is_plain and (is_asked or (has_names and "weight" in roles) or (width == 3 and height > 4)):
        return read_pairs(table, options._replace(columns=Columns(roles)))
    readings = [f"a list of pairs (--columns {columns_flag(roles)}, or the roles that its columns have)"]
    if not is_asked and not has_names:
        if is_square(width) or is_square(width - 1):
            readings.append("a matrix a line (--layout flat)")
        if height % width == 0 or height == width + 1:
            readings.append("a matrix (--layout matrix)")
    header = (
        f"the header {brief(list(table.header))} is not understood" if table.header else "no header names the columns"
    )
    raise SwitchError(f"{table.path}: {header}, and it could be {' or '.join(readings)}; give the flag that fits.")

"""Which layout a table has. Where two fit, the user is asked.

A bare square table is one matrix, and a longer one of 4, 9, 16, … columns is flat unless blank lines divide it into
matrices. A table with no header, or one that only counts its columns, is judged by what it shows:

- Only input, output and weight, where the ports are names, or numbers unlike the weights in five lines or more: pairs.
- Two columns like ports beside others unlike them, or words among the numbers: refused, with the flags that read it.
- Two columns that could be ports, and a count line on top or a column that counts the lines: refused likewise.
- Two columns that could be ports, and nothing more: flat or a matrix, with a warning that `layout` silences.

Only heads that name queues, such as `q12`, say that a table is flat. Any other is read so with that warning too.
"""

import math
import textwrap

from switch_env.readers.layouts.columns import Columns, as_list, parse_columns
from switch_env.readers.layouts.cures import AS_FLAT, AS_MATRIX, Flags, UndecidedError, read_or_offer, spelled
from switch_env.readers.layouts.flat import queues_of, read_flat
from switch_env.readers.layouts.grid import grid_of, is_increasing
from switch_env.readers.layouts.labels import is_series
from switch_env.readers.layouts.list_signs import SAMPLE, ListSigns
from switch_env.readers.layouts.matrix import is_matched_by_label, read_stack
from switch_env.readers.layouts.pairs import read_pairs
from switch_env.readers.layouts.reading import Grid, Reading, ReadOptions
from switch_env.readers.parsing import Row, Table, as_integer, has_port_columns, is_blank, is_nil, role_of
from switch_env.support import MAX_PORTS, SwitchError, brief

LAYOUTS = ("auto", "matrix", "flat", "pairs")
_SHOWN = 60  # characters of a first row


def read_layout(table: Table, options: ReadOptions) -> Reading:
    """The traffic of a table in any layout."""

    def read(flags: Flags) -> Reading:
        if "columns" in flags:
            flags = flags | {"columns": parse_columns(flags["columns"])}
        return _read(table, options._replace(**flags))

    return read_or_offer(read, _first_row)


def _first_row(reading: Reading) -> str:
    """The first rates. Those of a list are named by their ports, since most may be 0."""
    matrix = reading.matrices[0]
    text = " ".join(f"{rate:g}" for rate in matrix[0])
    if reading.layout == "pairs" and matrix.any():
        i = int(matrix.any(axis=1).argmax())
        text = ", ".join(f"{reading.inputs[i]}->{reading.outputs[j]}: {matrix[i, j]:g}" for j in matrix[i].nonzero()[0])
    return textwrap.shorten(text, _SHOWN, placeholder=" ...")


def _read(table: Table, options: ReadOptions) -> Reading:
    """The traffic in the layout that the flags, the header or else the cells call for."""
    if options.columns and "input" in options.columns.roles:
        if options.layout in ("matrix", "flat"):
            raise SwitchError(f"columns describes a list of pairs, but layout is {options.layout}; leave one out.")
        return read_pairs(table, options)
    if options.layout in ("auto", "pairs") and not options.columns and has_port_columns(table.header):
        return read_pairs(table, options)
    if options.layout == "pairs":
        return _read_as_list(table, options, ListSigns(table))
    if options.layout != "flat":
        grids = _stacked(table, options)
        if grids:
            return read_stack(table, grids, options)
    if options.layout == "auto" and not options.columns:
        return _read_untold(table, options, ListSigns(table))
    return _read_rates(table, options)


def _read_rates(table: Table, options: ReadOptions) -> Reading:
    table.refuse_strays()
    grid = grid_of(table, options)
    if _may_start_with_ports(grid):
        if options.layout == "matrix":
            note = f"line {grid.rows[0].line} labels the columns"
            grid = grid._replace(heads=list(grid.rows[0].cells), rows=grid.rows[1:], notes=(*grid.notes, note))
        elif not options.allows_flat(grid.width) or (options.layout == "auto" and _has_empty_diagonals(grid.rows[1:])):
            raise UndecidedError(table.error(grid.rows[0], "this could name the ports."), [AS_MATRIX, AS_FLAT])
    if not is_matched_by_label(grid, options) and _is_flat(table, grid, options):
        return read_flat(table, grid)
    return read_stack(table, [grid], options)


def _may_start_with_ports(grid: Grid) -> bool:
    """Whether a bare grid is N different whole numbers above N rows of N."""
    numbers = set(map(as_integer, grid.rows[0].cells)) - {None}
    if grid.heads or grid.names or not len(numbers) == grid.width == len(grid.rows) - 1:
        return False
    return is_increasing(list(grid.rows[0].cells)) or _has_empty_diagonals(grid.rows[1:])


def _read_as_list(table: Table, options: ReadOptions, signs: ListSigns) -> Reading:
    """A list whose header names no ports. It is read if it has no more than an input, an output and a weight."""
    roles = ["input", "output", "weight"][: signs.width]
    roles += ["-"] * (signs.width - len(roles))
    if signs.ports and signs.ports[0].stand_out:
        roles = signs.roles(signs.ports[0])[0]
    if _is_plain(table, roles):
        return read_pairs(table, options._replace(columns=Columns(roles)))
    raise UndecidedError(_unnamed(table), signs.cures() or [as_list(roles)])


def _read_untold(table: Table, options: ReadOptions, signs: ListSigns) -> Reading:
    """A table that neither a flag nor its header calls a list: rates, unless something in it speaks for a list."""
    best = signs.ports[0] if signs.ports else None
    is_bare = not table.header or is_series(table.header)
    sign = signs.sign() if is_bare else ""
    if best and best.stand_out:
        roles = signs.roles(best)[0]
        is_long = best.source in signs.words or (signs.width == 3 and len(table.rows) > 4)
        if _is_plain(table, roles) and "weight" in roles and is_long:
            return read_pairs(table, options._replace(columns=Columns(roles)))
    undecided = UndecidedError(_unnamed(table, sign), [*signs.cures(), AS_FLAT, AS_MATRIX])
    if (best and best.stand_out) or (is_bare and signs.has_inner_words()):
        raise undecided
    try:
        reading = _read_rates(table, options)
    except UndecidedError as error:
        cures = [*signs.cures(), *error.cures] if sign else [*error.cures, *signs.cures()]
        raise UndecidedError(error, cures) from None
    except SwitchError as error:
        if best and sign:
            raise UndecidedError(error, signs.cures()) from None
        raise
    if not (best and is_bare) or (reading.layout == "matrix" and not _may_be_list(reading, signs)):
        return reading
    if sign or (reading.layout == "flat" and signs.words):
        raise undecided
    doubt = reading.doubt or "has no header, and is read as a matrix. If that is right, give --layout matrix."
    return reading._replace(doubt=f"{doubt} A list of pairs may fit too, as with {spelled(signs.cures()[0].flags)}.")


def _may_be_list(reading: Reading, signs: ListSigns) -> bool:
    """Whether matrices leave room for doubt. A diagonal of zeros leaves none, nor do a mere four numbers."""
    has_ports = any(ports.are_dense for ports in signs.ports)
    is_large = len(signs.table.rows) > 2 or bool(signs.sign())
    return has_ports and is_large and bool(reading.matrices.diagonal(axis1=1, axis2=2).any())


def _is_plain(table: Table, roles: list[str]) -> bool:
    """Whether roles are input, output and perhaps a weight, in that order, perhaps after a date."""
    if roles[0] == "slot":
        roles = roles[1:]
    return not table.header and roles in (["input", "output"], ["input", "output", "weight"])


def _unnamed(table: Table, sign: str = "") -> str:
    """The message for a table whose columns have no known names, with any `sign` of a list."""
    problem = "no header names the columns"
    if table.header:
        problem = f"the header {brief(list(table.header))} is not understood"
    return f"{table.path}: {problem}, and {sign}." if sign else f"{table.path}: {problem}."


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
        if is_matched_by_label(grid, options):
            grids.append(grid)
            continue
        size = options.ports or (grids[0].width if grids else grid.width)
        if not len(grid.rows) == grid.width == size or grid.is_timed or queues_of(grid.heads):
            return []
        grids.append(grid)
    return grids


def _is_flat(table: Table, grid: Grid, options: ReadOptions) -> bool:
    """Whether a grid is flat, where the alternative is matrices; an error where it is neither, or could be both."""
    height, width = len(grid.rows), grid.width
    if options.layout != "matrix" and queues_of(grid.heads) and set(grid.heads) != set(grid.names):
        return True
    flat = options.allows_flat(width) and (options.layout == "flat" or not grid.names_its_ports)
    matrix = options.allows_matrix(width) and height % width == 0
    if not (flat or matrix):
        full_rows = [row for row in grid.rows if not any(map(is_blank, row.cells))]
        table.rates(full_rows or grid.rows)  # a damaged cell is the likelier cause, so it is named first
        size = f"N = {options.ports}" if options.ports else f"N from 2 to {MAX_PORTS}"
        problem = f"the table has {height} rows of {width} values; rates need N rows of N, or N² a line, with {size}."
        raise UndecidedError(table.error(grid.rows[0], problem), [AS_MATRIX, AS_FLAT] if grid.names else [])
    if options.layout != "auto":
        return flat
    repeats = height > width and bool(grid.names) and len(set(grid.names)) == width
    is_flat = flat and (not matrix or grid.is_timed or (height > width and not repeats))
    if not options.columns:
        _check_understood(table, grid, is_flat)
    if is_flat and matrix and height > width and _has_empty_diagonals(grid.rows):
        side = math.isqrt(width)
        problem = f"these could be stacked {width}×{width} matrices, or a {side}×{side} matrix a line."
        raise UndecidedError(table.error(grid.rows[0], problem), [AS_MATRIX, AS_FLAT])
    return is_flat


def _has_empty_diagonals(rows: list[Row]) -> bool:
    """Whether the rows, taken as stacked matrices, have zeros on their diagonals and few elsewhere."""
    diagonal = (row.cells[i % len(row.cells)] for i, row in enumerate(rows))
    return all(map(is_nil, diagonal)) and any(as_integer(row.cells[0]) != 0 for row in rows)


def _check_understood(table: Table, grid: Grid, is_flat: bool) -> None:
    """Refuse to read by position what has a header, or a first column, that may mean something else."""
    height, width = len(grid.rows), grid.width
    cures = [AS_FLAT if is_flat else AS_MATRIX]
    if grid.heads and not is_series(grid.heads) and (is_flat or not grid.names):
        roles = {role_of(head) for head in grid.heads if len(head) > 2} - {""}
        if is_flat or height > width or (width > 2 and roles and roles not in ({"input"}, {"output"})):
            raise UndecidedError(_unnamed(table), cures)
    ports = (as_integer(cell) for row in grid.rows[:SAMPLE] for cell in row.cells[:2])
    may_be_list = width <= 3 < height and not grid.names and None not in ports
    if may_be_list and not _has_empty_diagonals(grid.rows):
        raise UndecidedError(table.error(grid.rows[0], "these could be stacked matrices, or a list of pairs."), cures)
    if not is_flat and grid.is_timed:
        raise UndecidedError(table.error(grid.rows[0], "the rows are labelled with times, not ports."), cures)

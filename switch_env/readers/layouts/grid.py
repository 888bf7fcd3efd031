"""A table's numbers apart from its labels and totals: the step that the matrix and flat layouts share."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from switch_env.readers.layouts.cures import AS_FLAT, AS_MATRIX, UndecidedError, with_ports
from switch_env.readers.layouts.labels import is_date, is_series, names_a_total, port_key
from switch_env.readers.layouts.reading import Grid, ReadOptions, is_square, unused_columns_note
from switch_env.readers.layouts.totals import without_totals
from switch_env.readers.parsing import (
    Row,
    Table,
    as_integer,
    counts_up,
    has_port_columns,
    is_blank,
    is_number,
    is_unit,
    label_and_unit,
    role_of,
    sides_in,
)


def grid_of(table: Table, options: ReadOptions) -> Grid:
    """A table's values. Every other cell is accounted for as a label, a total or part of an unused column."""
    notes: tuple[str, ...] = ()
    if _starts_with_labels(table, options):
        header = table.rows[0].cells
        rows = table.rows[1:]
        notes = (f"line {table.rows[0].line} labels the columns",)
        if not is_number(header[0]):  # such a header can come again, above each matrix
            rows = [row for row in rows if row.cells != header] or rows
        table = table._replace(header=header, rows=rows)
    width = _width(table)
    table = table._replace(header=_aligned(table, width))
    kept = _value_columns(table, width, options)
    others = sorted(set(range(width)) - set(kept))
    units = [place for place in others if all(is_unit(row.cell(place)) for row in table.rows)]
    label = _label_column(table, kept, others, units)
    heads = [label_and_unit(table.header[place]) for place in kept] if table.header else []
    names = [label_and_unit(cell) for cell in table.column(label)] if label is not None else []
    rows = [Row(row.line, [row.cell(place) for place in kept]) for row in table.rows]
    row_units = table.column(units[0]) if units else [unit for _, unit in names]
    unused = [table.name(place) for place in others if place != label and place not in units[:1]]
    grid = Grid(
        rows=_with_units(rows, row_units, [unit for _, unit in heads]),
        heads=[head for head, _ in heads],
        names=[name for name, _ in names],
        corner=table.header[label] if table.header and label is not None else "",
        notes=notes + unused_columns_note(unused),
    )
    return without_totals(table, grid, options)


def _width(table: Table) -> int:
    """The number of cells in every row. A row may lack its last, which may be an empty one on the diagonal."""
    widths = Counter(len(row.cells) for row in table.rows)
    width = max(widths, key=lambda width: (widths[width] + widths[width - 1], width))
    for row in table.rows:
        if len(row.cells) not in (width - 1, width):
            raise table.error(row, f"it has {len(row.cells)} cells where other lines have {width}; make them equal.")
    return width


def _value_columns(table: Table, width: int, options: ReadOptions) -> list[int]:
    """The places of the columns that hold rates or their totals."""
    if options.columns:
        if len(options.columns.roles) != width:
            raise table.error(table.rows[0], f"it has {width} cells; give --columns a role for each.")
        kept = [place for place, role in enumerate(options.columns.roles) if role in ("weight", "count")]
    else:
        kept = [place for place in range(width) if not _is_text(table, place)]
        if kept[:2] == [0, 2] and len(kept) > 2 and (not table.header or role_of(table.header[0]) in ("slot", "id")):
            del kept[0]  # a time or a line's number, before the labels of the rows
        elif kept and _is_index(table, kept, options):
            del kept[0]
    if len(kept) < 2:
        raise UndecidedError(table.error(table.rows[0], "a matrix needs two columns of numbers at least."))
    return kept


def _label_column(table: Table, kept: list[int], others: list[int], units: list[int]) -> int | None:
    """Which of the `others` labels the rows, where the columns `kept` hold values."""
    labels = [place for place in others if place < kept[0] and place not in units]
    if not labels and table.header:  # labels may stand anywhere, if they are those of the columns
        keys = {port_key(table.header[place]) for place in kept}
        labels = [place for place in others if keys & set(map(port_key, table.column(place)))]
    # Of `input 1` in two columns, the one that tells the rows apart labels them.
    return max(reversed(labels), key=lambda place: len(set(table.column(place))), default=None)


def _aligned(table: Table, width: int) -> Sequence[str]:
    """The header with one head for each column, or none for a title. Its corner is often left out."""
    header = table.header
    if header and len(header) < width:
        gap = [""] * (width - len(header))
        if len(gap) > 1 and header[0] and table.separator == " " and not _is_text(table, 1):
            return ()
        ends_in_text = _is_text(table, width - 1) and not _is_text(table, 0)
        return [*gap, *header] if header[0] and not ends_in_text else [*header, *gap]
    if len(header) > width and table.separator != " " and not any(" " in head for head in header):
        raise table.error(table.rows[0], f"it has {width} cells under a header of {len(header)}; make them equal.")
    return header if len(header) == width else ()


def _with_units(rows: list[Row], row_units: list[str], column_units: list[str]) -> list[Row]:
    """Rows whose cells carry the units of their labels, where those differ."""
    if len(set(row_units)) > 1:
        rows = [
            Row(row.line, [_with_unit(cell, unit) for cell in row.cells])
            for row, unit in zip(rows, row_units, strict=True)
        ]
    if len(set(column_units)) > 1:
        rows = [Row(row.line, list(map(_with_unit, row.cells, column_units))) for row in rows]
    return rows


def _with_unit(cell: str, unit: str) -> str:
    return f"{cell} {unit}" if unit and cell[-1:].isdigit() else cell


def _is_text(table: Table, place: int) -> bool:
    """Whether a column holds names, dates or remarks. One of damaged values is kept, to be named in an error."""
    if any(is_number(row.cell(place)) for row in table.rows):
        return False
    damaged = ("inf", "-inf", "infinity")
    cells = table.column(place)
    if place == 0 and len(set(cells)) == len(cells) > 1 and any(cell.isalpha() for cell in cells):
        return True
    return not all(is_blank(cell) or cell[0] == "#" or cell.lower() in damaged for cell in cells)


def _starts_with_labels(table: Table, options: ReadOptions) -> bool:
    """Whether the first row, though it holds numbers, labels the columns: `0,1,2,3` or `in/out,1,2,Total`."""
    if len(table.rows) < 2:
        return False
    first, *below = table.rows
    corner, *heads = first.cells
    names = [row.cells[0] for row in below]
    if len(table.header) >= len(heads) > 1 and (is_number(corner) or not is_number(names[0])):
        return False
    numbers = heads[:-1] if len(heads) > 2 and not is_number(heads[-1]) else heads
    are_distinct = len(numbers) > 1 and len(set(numbers)) == len(numbers)
    mirrored = are_distinct and set(map(port_key, numbers)) == set(map(port_key, names[: len(numbers)]))
    if not is_number(corner):
        ends_in_word = bool(heads) and not is_number(heads[-1]) and not is_blank(heads[-1])
        if mirrored or ends_in_word:
            return mirrored or counts_up(numbers)
        if len(table.rows) == len(first.cells) and all(is_blank(row.cell(i)) for i, row in enumerate(table.rows)):
            return False
        shared = set(map(port_key, heads)) & set(map(port_key, names))
        are_ports = bool(sides_in(corner)) or (len(shared) > 1 and len(set(names)) == len(names))
        if are_distinct and are_ports and (is_number(names[0]) or not any(names)):
            return True
        is_corner = not corner or is_number(names[0]) or len(table.rows) == len(first.cells)
        is_corner = is_corner or role_of(corner) in ("slot", "id") or (is_date(names[0]) and not is_date(corner))
        return is_corner and (counts_up(heads) or (not corner and is_series(heads) and len(heads) > 1))
    width = len(first.cells)
    has_zero_corner = mirrored and as_integer(corner) == 0 and counts_up(heads) and len(below) == len(heads)
    if has_zero_corner and options.layout != "flat":
        if options.ports is None:
            problem = table.error(first, "the first row and column could number the ports, or hold rates.")
            raise UndecidedError(problem, with_ports(width - 1, width))
        return options.ports == width - 1
    if len(below[0].cells) == width + 1 and (counts_up(first.cells) or set(first.cells) == set(names)):
        return True
    return counts_up(first.cells) and _numbers_the_columns(table, options)


def _numbers_the_columns(table: Table, options: ReadOptions) -> bool:
    """Whether a first row of 0, 1, 2, … is a data frame's header, and not rates that happen to count up."""
    first, *below = table.rows
    width = len(first.cells)
    as_matrix = options.allows_matrix(width)
    as_flat = options.allows_flat(width)
    values = [as_integer(cell) for row in below[:100] for cell in row.cells]
    from_zero = as_integer(first.cells[0]) == 0
    stands_out = None in values or (from_zero and max(value or 0 for value in values) > 2 * width + 1)
    if as_matrix and len(below) == width:
        if as_flat and width == 4:
            raise UndecidedError(table.error(first, "this could number the columns."), with_ports(4, 2))
        return True
    if as_matrix and len(table.rows) == width:
        if as_flat and from_zero and stands_out:
            raise UndecidedError(table.error(first, "this could be a header, or rates."), [AS_FLAT, AS_MATRIX])
        return False
    return (as_flat and (width >= 9 or stands_out)) or (as_matrix and not as_flat and len(below) % width == 0)


def _is_index(table: Table, kept: list[int], options: ReadOptions) -> bool:
    """Whether the first column of numbers labels the rows, as port numbers, row numbers and times do."""
    cells = table.column(kept[0])
    width = len(kept)
    ports = options.ports
    corner = table.header[kept[0]] if table.header else None
    if width > 3 and table.header and names_a_total(table.header[kept[-1]]):
        width -= 1
    if len(cells) > 2 and not is_number(cells[-1]) and not is_blank(cells[-1]):  # the label of a row of totals
        cells = cells[:-1]
    if corner is not None and not is_series([table.header[place] for place in kept]):
        if sides_in(corner) not in ([], sides_in(table.header[kept[-1]])) and not has_port_columns(table.header):
            return True
        if _is_word_before_ports(corner, [table.header[place] for place in kept[1:width]], options):
            return True
        is_axis = not any(map(str.isdigit, corner)) and (width > len(cells) or len(cells) > 4)
        if not corner or {port_key(head) for head in table.header[1:]} >= set(map(port_key, cells[: width + 1])):
            return True
        if role_of(corner) in ("slot", "id") and not is_square(width) and (is_axis or is_square(width - 1)):
            return True
    numbers = [as_integer(cell) for cell in cells]
    # One row for each port.
    if width > 2 and len(cells) == width - 1 and counts_up(cells) and ports in (None, width - 1):
        if is_square(width) and options.layout == "flat":
            return False
        if is_square(width) and not (ports or kept[0] or options.layout == "matrix" or (corner and role_of(corner))):
            problem = table.error(table.rows[0], "the first column could number the inputs, or hold rates.")
            raise UndecidedError(problem, [AS_MATRIX, AS_FLAT])
        return True
    if not options.allows_flat(width - 1) or len(cells) < 2 or not is_increasing(cells):
        return False
    if len(cells) != width or ports or options.layout == "flat":
        return len(cells) > width or _looks_like_times(numbers) or bool(ports) or options.layout == "flat"
    if _looks_like_times(numbers) and not is_increasing(table.column(kept[1])):
        problem = table.error(table.rows[0], "the first column could hold times, or rates.")
        raise UndecidedError(problem, [AS_FLAT, AS_MATRIX])
    return False


def _is_word_before_ports(corner: str, heads: list[str], options: ReadOptions) -> bool:
    """Whether a header is like `node,201,204`. Numbers that count up may be the places in a flat line instead."""
    if is_number(corner) or names_a_total(corner) or (counts_up(heads) and options.allows_flat(len(heads))):
        return False
    return len(heads) > 1 and all(map(is_number, heads))


def is_increasing(cells: list[str]) -> bool:
    """Whether cells are numbers that only go up."""
    try:
        return all(float(a.replace(",", ".")) < float(b.replace(",", ".")) for a, b in pairwise(cells))
    except ValueError:
        return False


def _looks_like_times(numbers: list[int | None]) -> bool:
    """Whether rising numbers are spaced evenly, or are as large and as close as timestamps."""
    times = [number for number in numbers if number is not None]
    if len(times) < len(numbers):
        return False
    is_even = len(times) > 2 and len({b - a for a, b in pairwise(times)}) == 1
    return is_even or times[0] > 100 * (times[-1] - times[0]) + 10**7

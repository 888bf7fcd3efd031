"""Delimited text as people and spreadsheets save it: separators, comments, titles, headers and blank lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from switch_env.readers.parsing.arrows import arrow_table, has_arrows
from switch_env.readers.parsing.cells import counts_up, is_blank, is_number, with_units_joined
from switch_env.readers.parsing.headers import has_port_columns, role_of
from switch_env.readers.parsing.tables import Row, Table
from switch_env.readers.parsing.text import check_lengths
from switch_env.support import SwitchError

_SEPARATORS = ("\t", ";", "|", ",", " ")  # the plainest first
_LAST_LINES = 40  # that tell the separator: titles are at the other end
_SAMPLE = 500  # rows that tell the usual shape of a row
_TOP_LINES = 20  # among which a header is sought
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//)")  # but not a spreadsheet's #DIV/0! or #N/A
_REMARK = re.compile(r"\s(#(?![A-Z/0]+[!?]|N/A|\d)|//)")
_QUOTED = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,500}"(?![^,;\t\n])')  # a whole cell, which may have line breaks
_MAY_HAVE_UNIT = re.compile(r" [A-Za-z%(\[]")
_CAPTION = re.compile(
    r"(matrix|tm|t|time|slot|step|hour|day|week|sample|snapshot|nodes|hosts|ports|connections|flows|pairs)\b|.*=",
    re.IGNORECASE,
)


def read_table(path: Path, text: str) -> Table:
    """The cells of a text, with its titles and headers set apart from its data."""
    lines, comments = _lines(path, text)
    last_lines = [line for _, line in lines[-_LAST_LINES:]]
    if has_arrows(last_lines):
        return arrow_table(path, lines)
    separator = _separator(last_lines)
    rows = _without_empty_margins([Row(number, _split(line, separator)) for number, line in lines])
    rows = _with_index_name_in_corner(rows)
    width, numbers = _usual_shape(path, rows)

    named = _role_header(rows, width)
    if named is None:
        first = next((i for i, row in enumerate(rows) if _is_data(row.cells, width, numbers)), len(rows))
    else:
        first = named + 1
    header = rows[first - 1].cells if first else ()
    titles = first - 1
    if named is None and _is_title(header, rows[first : first + 2], width, separator):
        header = _header_in(comments, separator, width) or _spaced_header(header, lines[first - 1][1])
        titles = first
    notes = (f"text above line {rows[titles].line} skipped",) if 0 < titles < len(rows) else ()
    table = _divided(Table(path, header, rows[first:], separator, notes=notes, titles=rows[:titles]), width, numbers)
    if not table.rows:
        raise SwitchError(f"{path} has no rows of numbers; add its data.")
    return table


def _lines(path: Path, text: str) -> tuple[list[tuple[int, str]], list[str]]:
    """The numbered lines that have content, without their remarks; and the comments above the first."""
    if '"' in text:
        text = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text)
    all_lines = text.split("\n")
    check_lengths(path, all_lines)
    lines = []
    comments = []
    for number, line in enumerate(all_lines, start=1):
        if not any(map(str.isalnum, line)) or line.lstrip(' "').lower().startswith("sep="):
            continue
        if not _COMMENT.match(line):
            lines.append((number, _without_remark(line)))
        elif not lines:
            comments.append(line)
    return lines, comments


def _without_remark(line: str) -> str:
    if ("#" in line or "//" in line) and '"' not in line:
        content = _REMARK.split(line, maxsplit=1)[0]
        if _has_digit(content):
            return content
    return line


def _usual_shape(path: Path, rows: list[Row]) -> tuple[int, int]:
    """How many cells most rows have, and how many of those are numbers."""
    sample = rows[:: len(rows) // _SAMPLE + 1]
    shapes = Counter((len(row.cells), _count_numbers(row.cells)) for row in sample if len(row.cells) > 1)
    if not shapes:
        raise SwitchError(f"{path} has no rows of numbers; separate them with commas, semicolons, tabs or spaces.")
    return max(shapes, key=lambda shape: (shape[1] > 0, shapes[shape], shape))


def _divided(table: Table, width: int, numbers: int) -> Table:
    """The table with its further headers and titles taken out of its rows, and its blocks marked."""
    blocks: list[tuple[Sequence[str], list[Row]]] = []
    strays = []
    header = table.header
    last = -1  # the line of the latest row of data
    is_list = has_port_columns(table.header)
    for row in table.rows:
        if row.cells == table.header:
            header = row.cells
        elif _is_data(row.cells, width, numbers) or _is_damaged(row.cells, width, is_list):
            if row.line > last + 1:
                blocks.append((header, []))
            blocks[-1][1].append(row)
            last = row.line
        else:
            strays.append(row)
            if table.header and len(row.cells) == len(table.header):
                header = row.cells
    notes = table.notes
    if strays and strays[-1].line > last and (len(strays[-1].cells) < width - 1 or strays[-1].line > last + 1):
        strays = [row for row in strays if row.line < last]
        notes = (*notes, f"text below line {last} skipped")
    rows = [row for _, block in blocks for row in block]
    return table._replace(rows=rows, blocks=blocks, strays=strays, notes=notes)


def _separator(lines: list[str]) -> str:
    """The plainest separator that explains the lines. Commas and spaces also occur inside numbers and names."""
    for needs_number in (True, False):
        fits = {mark: sum(_explains(mark, line, needs_number) for line in lines) for mark in _SEPARATORS}
        for mark in _SEPARATORS:
            if fits[mark] > max(fits.values()) / 2:
                return mark
    return " "


def _explains(separator: str, line: str, needs_number: bool) -> bool:
    """Whether a separator splits a line into cells, and leaves no numbers stuck together."""
    cells = _split(line, separator)
    if len(cells) < 2 or (needs_number and not any(map(is_number, cells))):
        return False
    if separator == "," and ", " not in line and '"' not in line:  # the commas may be decimal
        words = line.split()
        if len(words) > 1 and (all(map(is_number, words)) or (len(cells) == 2 and is_number(words[-1]))):
            return False
    parts = (re.split(r"[\s,;|]+", cell) for cell in cells if not is_number(cell))
    return not any(len(stuck) > 1 and all(map(is_number, stuck)) for stuck in parts)


def _split(line: str, separator: str) -> tuple[str, ...]:
    """The cells of a line, without the empty ones at its end."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        cells = line.split() if separator == " " else line.split(separator)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    cells = [cell.strip() for cell in cells]
    if separator == " " and _MAY_HAVE_UNIT.search(line):
        cells = with_units_joined(cells)
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(map(is_number, cells))


def _without_empty_margins(rows: list[Row]) -> list[Row]:
    """Rows without the empty columns at their left."""
    if not any(row.cells[0] == "" for row in rows):
        return rows
    margins = (next(i for i, cell in enumerate(row.cells) if cell) for row in rows if _count_numbers(row.cells))
    margin = min(margins, default=0)
    if any(any(row.cells[:margin]) and has_port_columns(row.cells) for row in rows[:_TOP_LINES]):
        return rows  # the column is empty, but it has a head
    return [Row(row.line, row.cells if any(row.cells[:margin]) else row.cells[margin:] or ("",)) for row in rows]


def _with_index_name_in_corner(rows: list[Row]) -> list[Row]:
    """Rows in which `dst,1,2` above a lone `src`, as pandas writes a pivot table, is the one line `src/dst,1,2`."""
    for place in range(1, min(len(rows) - 1, _TOP_LINES)):
        above, lone, below = rows[place - 1 : place + 2]
        if len(lone.cells) == 1 and len(above.cells) > 2 and not is_number(above.cells[0]):
            name = lone.cells[0]
            corner, *heads = above.cells
            is_name = role_of(name) in ("input", "output") or below.cells[0] in heads
            if is_name and name not in heads and not has_port_columns(above.cells):
                return [*rows[: place - 1], Row(above.line, (f"{name}/{corner}", *heads)), *rows[place + 1 :]]
        if _count_numbers(above.cells) > 1:
            break
    return rows


def _is_caption(cells: Sequence[str]) -> bool:
    """Whether a row is like `t = 3` or `Matrix 2`."""
    return len(cells) <= 3 and _count_numbers(cells) <= 1 and bool(_CAPTION.match(" ".join(cells)))


def _is_data(cells: Sequence[str], width: int, usual: int) -> bool:
    """Whether a row is data, where most have `usual` numbers. Damaged data counts, or it would be lost as a title."""
    if not usual:
        return len(cells) == width
    if len(cells) == width and is_number(cells[-1]) and (usual == 1 or is_number(cells[-2])):
        return True  # as nearly every row is, without a look at all its cells
    numbers = _count_numbers(cells)
    if numbers == 1:
        is_full = len(cells) == width or (width > 2 and len(cells) == width - 1 and usual == 2)
        return is_full and usual <= 3 and not (usual > 1 and _is_caption(cells))
    if numbers == 0:
        return len(cells) == width and all(map(is_blank, cells))
    has_enough_numbers = numbers >= len(cells) - 1 or (usual > 2 and numbers >= usual - 1)
    return len(cells) == width or is_number(cells[0]) or has_enough_numbers


def _is_damaged(cells: Sequence[str], width: int, is_list: bool) -> bool:
    """Whether a row among the data is kept, so that its reader can say what is wrong with it."""
    return (is_list and len(cells) >= max(2, width - 1)) or (_count_numbers(cells) > 0 and not _is_caption(cells))


def _is_title(cells: Sequence[str], below: list[Row], width: int, separator: str) -> bool:
    """Whether the row above the data is prose. A header may lack only the head of a column of labels."""
    if len(cells) < max(2, width - 2) or (_count_numbers(cells) and _is_caption(cells)) or _is_sentence(cells):
        return True
    if len(cells) == 2 and width > 2 and is_number(cells[1]):  # a count, as in `Flows 6`
        return True
    if len(cells) >= width or not cells[0]:
        return separator == " " and len(cells) > width + 1
    labels = [row.cells[0] for row in below]
    is_labelled = counts_up(labels) or not all(is_number(row.cell(i)) for row in below for i in (0, width - 1))
    return not is_labelled and not all(map(_has_digit, cells))


def _is_sentence(cells: Sequence[str]) -> bool:
    return re.search(r"\w from \S+ to \w", " ".join(cells[:20])) is not None


def _role_header(rows: list[Row], width: int) -> int | None:
    """The place of a row that names a list's input and output, above every full row of numbers."""
    for place, (_, cells) in enumerate(rows[:_TOP_LINES]):
        numbers = _count_numbers(cells)
        if numbers == width:
            break
        if not numbers and len(cells) in (width, width + 1) and has_port_columns(cells) and not _is_sentence(cells):
            return place
    return None


def _spaced_header(cells: Sequence[str], line: str) -> Sequence[str]:
    """A header that a table aligned with spaces cut into too many words, as in `src port   dst port`."""
    heads = re.split(r"\s{2,}|\t|\s*[,;]\s*", line.strip())
    return heads if cells and has_port_columns(heads) else ()


def _header_in(comments: list[str], separator: str, width: int) -> Sequence[str]:
    """The comment that names the columns, as numpy.savetxt writes it. Prose has words that name none."""
    for line in reversed(comments[-_TOP_LINES:]):
        line = re.sub(r"^[\s#%/]*((columns?|format|fields)\s*:)?", "", line, flags=re.IGNORECASE)
        for mark in dict.fromkeys((separator, ",", " ")):
            cells = _split(line, mark)
            if not max(width, 3) <= len(cells) <= width + 1 or re.search(r"=|\brows?\b", line, re.IGNORECASE):
                continue
            roles = [role_of(cell) for cell in cells]
            is_prose = mark == " " and (roles.count("") > len(cells) // 4 or roles.count("input") > 1)
            if has_port_columns(cells) and not is_prose:
                return cells
            if mark == separator and mark != " " and len(cells) == width and not any(" " in cell for cell in cells):
                return cells
    return ()

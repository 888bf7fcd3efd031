"""Delimited text as people and spreadsheets save it: separators, comments, titles, headers and blank lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from switch_env.readers.parsing.arrows import arrow_table, has_arrows
from switch_env.readers.parsing.cells import counts_up, is_blank, is_number, with_units_joined
from switch_env.readers.parsing.headers import has_port_columns, role_of
from switch_env.readers.parsing.lengths import check_lengths
from switch_env.readers.parsing.tables import Row, Table
from switch_env.support import SwitchError

_SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//)")  # but not a spreadsheet's #DIV/0! or #N/A
_REMARK = re.compile(r"\s(#(?![A-Z/0]+[!?]|N/A|\d)|//)")
_MAY_HAVE_UNIT = re.compile(r" [A-Za-z%(\[]")
_CAPTION = re.compile(
    r"(matrix|tm|t|time|slot|step|hour|day|week|sample|snapshot|nodes|hosts|ports|connections|flows|pairs)\b|.*=",
    re.IGNORECASE,
)


def read_table(path: Path, text: str) -> Table:
    """Split text into cells, and set its titles and headers apart from its data."""
    lines, comments, raw = [], [], text.split("\n")
    check_lengths(path, raw)
    for number, line in enumerate(raw, start=1):
        if not any(map(str.isalnum, line)) or line.lstrip(' "').lower().startswith("sep="):
            continue
        if not _COMMENT.match(line):
            remark = _REMARK.search(line) if ("#" in line or "//" in line) and '"' not in line else None
            lines.append((number, line[: remark.start()] if remark and _has_digit(line[: remark.start()]) else line))
        elif not lines:
            comments.append(line)
    if has_arrows([line for _, line in lines[-40:]]):
        return arrow_table(path, lines)
    separator = _separator([line for _, line in lines[-40:]])
    rows = _without_empty_margins([Row(number, _split(line, separator)) for number, line in lines])
    sample = rows[:: len(rows) // 500 + 1]
    shapes = Counter((len(row.cells), _count_numbers(row.cells)) for row in sample if len(row.cells) > 1)
    if not shapes:
        raise SwitchError(f"{path} has no rows of numbers; separate them with commas, semicolons, tabs or spaces.")
    width, numbers = max(shapes, key=lambda shape: (shape[1] > 0, shapes[shape], shape))

    named = next((i for i, row in enumerate(rows[:20]) if _is_role_header(row.cells, width)), None)
    if named is not None and any(_count_numbers(row.cells) == width for row in rows[:named]):
        named = None
    first = next((i for i, row in enumerate(rows) if _is_data(row.cells, width, numbers)), len(rows))
    first = first if named is None else named + 1
    header = rows[first - 1].cells if first else ()
    if named is None and _is_title(header, rows[first : first + 2], width, separator):
        titles, header = first, _header_in(comments, separator, width) or _spaced_header(header, lines[first - 1][1])
    else:
        titles = first - 1
    notes = (f"text above line {rows[titles].line} skipped",) if 0 < titles < len(rows) else ()
    table = _divided(Table(path, header, rows[first:], separator, notes=notes, titles=rows[:titles]), width, numbers)
    if not table.rows:
        raise SwitchError(f"{path} has no rows of numbers; add its data.")
    return table


def _divided(table: Table, width: int, numbers: int) -> Table:
    """The table with its further headers and titles taken out of its rows, and its blocks marked."""
    blocks: list[tuple[Sequence[str], list[Row]]] = []
    strays, header, last = [], table.header, -1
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
            header = row.cells if table.header and len(row.cells) == len(table.header) else header
    notes = table.notes
    if strays and strays[-1].line > last and (len(strays[-1].cells) < width - 1 or strays[-1].line > last + 1):
        strays, notes = [row for row in strays if row.line < last], (*notes, f"text below line {last} skipped")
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
    if not any(row.cells[0] == "" for row in rows):
        return rows
    margins = (next(i for i, cell in enumerate(row.cells) if cell) for row in rows if _count_numbers(row.cells))
    margin = min(margins, default=0)
    if any(any(row.cells[:margin]) and has_port_columns(row.cells) for row in rows[:20]):  # empty, but it has a head
        return rows
    return [Row(row.line, row.cells if any(row.cells[:margin]) else row.cells[margin:] or ("",)) for row in rows]


def _is_caption(cells: Sequence[str]) -> bool:
    return len(cells) <= 3 and _count_numbers(cells) <= 1 and bool(_CAPTION.match(" ".join(cells)))


def _is_data(cells: Sequence[str], width: int, usual: int) -> bool:
    """Whether a row is data, even damaged data: to skip that as a title would lose it silently."""
    if not usual:
        return len(cells) == width
    if len(cells) == width and is_number(cells[-1]) and (usual == 1 or is_number(cells[-2])):
        return True  # as nearly every row is, without a look at all its cells
    numbers = _count_numbers(cells)
    if numbers == 1:
        is_full = len(cells) == width or (len(cells) == width - 1 > 1 and usual == 2)
        return is_full and usual <= 3 and not (usual > 1 and _is_caption(cells))
    if numbers == 0:
        return len(cells) == width and all(map(is_blank, cells))
    return len(cells) == width or is_number(cells[0]) or numbers >= len(cells) - 1 or numbers >= usual - 1 > 1


def _is_damaged(cells: Sequence[str], width: int, is_list: bool) -> bool:
    """Whether a row among the data is kept, so that its reader can say what is wrong with it."""
    return (is_list and len(cells) >= max(2, width - 1)) or (_count_numbers(cells) > 0 and not _is_caption(cells))


def _is_title(cells: Sequence[str], below: list[Row], width: int, separator: str) -> bool:
    """Whether the row above the data is prose. A header may lack only the head of a column of labels."""
    if len(cells) < max(2, width - 2) or (_count_numbers(cells) and _is_caption(cells)) or _is_sentence(cells):
        return True
    if len(cells) == 2 < width and is_number(cells[1]):  # a count, as in `Flows 6`
        return True
    if len(cells) >= width or not cells[0]:
        return separator == " " and len(cells) > width + 1
    labels = [row.cells[0] for row in below]
    is_labelled = counts_up(labels) or not all(is_number(row.cell(i)) for row in below for i in (0, width - 1))
    return not is_labelled and not all(map(_has_digit, cells))


def _is_sentence(cells: Sequence[str]) -> bool:
    return re.search(r"\w from \S+ to \w", " ".join(cells[:20])) is not None


def _is_role_header(cells: Sequence[str], width: int) -> bool:
    return (
        width <= len(cells) <= width + 1
        and not _count_numbers(cells)
        and has_port_columns(cells)
        and not _is_sentence(cells)
    )


def _spaced_header(cells: Sequence[str], line: str) -> Sequence[str]:
    """A header that a table aligned with spaces cut into too many words, as in `src port   dst port`."""
    heads = re.split(r"\s{2,}|\t|\s*[,;]\s*", line.strip())
    return heads if cells and has_port_columns(heads) else ()


def _header_in(comments: list[str], separator: str, width: int) -> Sequence[str]:
    """The comment that names the columns, as numpy.savetxt writes it. Prose has words that name none."""
    for line in reversed(comments[-20:]):
        line = re.sub(r"^[\s#%/]*((columns?|format|fields)\s*:)?", "", line, flags=re.IGNORECASE)
        for mark in dict.fromkeys((separator, ",", " ")):
            cells = _split(line, mark)
            if not max(width, 3) <= len(cells) <= width + 1 or re.search(r"=|\brows?\b", line, re.IGNORECASE):
                continue
            roles = [role_of(cell) for cell in cells]
            is_prose = mark == " " and (roles.count("") > len(cells) // 4 or roles.count("input") > 1)
            if has_port_columns(cells) and not is_prose:
                return cells
            if mark == separator != " " and len(cells) == width and not any(" " in cell for cell in cells):
                return cells
    return ()

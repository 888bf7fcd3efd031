"""Tables of numbers as people and spreadsheets save them: separators, titles, headers, labels and decimal marks."""

import csv
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from switch_env.readers.text import read_text
from switch_env.support import SwitchError, brief

_NUMBER = re.compile(
    r"[+-]?(\d+([.,]\d*)?|[.,]\d+|\d{1,3}([.,' ]\d{3})+([.,]\d*)?|\d{1,2}(,\d\d)+,\d{3}(\.\d*)?)([eE][+-]?\d+)?( ?%)?",
    re.ASCII,
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1.234 or 1,234: a fraction, or a thousand?
_SEPARATORS = ("\t", ";", "|", ",", " ")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060")) | {ord("−"): "-", ord("’"): "'"}


class Row(NamedTuple):
    """The cells of one line."""

    line: int
    cells: list[str]


class Table(NamedTuple):
    """A file's rows of data, and the row above them where it may name their columns."""

    path: Path
    header: list[str]
    rows: list[Row]
    separator: str

    def error(self, row: Row, problem: str) -> SwitchError:
        """An error that names the file and the line."""
        return SwitchError(f"{self.path}, line {row.line}: {problem}")

    def numbers(self, rows: list[Row]) -> list[list[float]]:
        """The values of `rows`, whose every cell must be a number, under one decimal mark for them all."""
        marked = []
        for row in rows:
            for cell in row.cells:
                if not (cell.isascii() and cell.isdigit()):
                    if not is_number(cell):
                        raise self.error(row, f"{brief(cell) if cell else 'an empty cell'} is not a number; give one.")
                    marked.append((row, cell))
        if not marked:
            return [list(map(float, row.cells)) for row in rows]
        decimal = self._decimal_mark(marked, rows)
        plain = str.maketrans({".": None, ",": None, "'": None, " ": None} | {decimal: "."})
        return [[_value(cell.translate(plain)) for cell in row.cells] for row in rows]

    def _decimal_mark(self, marked: list[tuple[Row, str]], rows: list[Row]) -> str:
        proven: dict[str, tuple[Row, str]] = {}
        open_cases: dict[str, tuple[Row, str]] = {}
        for row, cell in marked:
            marks = [character for character in cell if character in ".,"]
            if _GROUPED.fullmatch(cell):
                open_cases.setdefault(marks[0], (row, cell))
            elif marks:  # a mark that repeats groups thousands; otherwise the last one is decimal
                decimal = marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
                proven.setdefault(decimal, (row, cell))
        if len(proven) == 2:
            (first, example), (row, cell) = sorted(proven.values())
            raise self.error(row, f"{cell!r} has another decimal mark than {example!r} in line {first.line}; use one.")
        if proven:
            return next(iter(proven))
        # A lone 1.234 is a fraction, unless it stands among whole numbers that could be its smaller kin.
        among_counts = any(cell.isdigit() and len(cell) > 1 for row in rows for cell in row.cells)
        doubtful = open_cases.get(",") or (open_cases.get(".") if among_counts and self.separator != "," else None)
        if doubtful:
            raise self.error(
                doubtful[0],
                f"{doubtful[1]!r} could be a fraction or a thousand; save the numbers without thousands separators, "
                "and fractions with a decimal point and other than three decimals.",
            )
        return "."


def _value(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some common spelling."""
    return _NUMBER.fullmatch(cell) is not None


def read_table(path: Path) -> Table:
    """Split a file into cells, and set its titles and header apart from its data."""
    # Numbers are ASCII in every code page, so a wrong guess here can only garble a label.
    text = unicodedata.normalize("NFKC", read_text(path, fallback="cp1252").translate(_INVISIBLE))
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if any(map(str.isalnum, line)) and not line.lstrip().lower().startswith("sep=")
    ]
    comments = [(number, line.lstrip(" \t#")) for number, line in lines if _is_comment(line)]
    lines = [(number, line) for number, line in lines if not _is_comment(line)]
    sample = [line for _, line in lines[-20:]]
    fits = {separator: sum(_fit(_split(line, separator)) for line in sample) for separator in _SEPARATORS}
    # Commas and spaces also occur inside numbers, so they separate only where nothing plainer does.
    plain = [separator for separator in _SEPARATORS[:3] if fits[separator] > max(fits.values()) / 2]
    separator = max(plain or _SEPARATORS, key=fits.__getitem__)
    rows = _without_empty_margins([Row(number, _split(line, separator)) for number, line in lines])

    widths = Counter(len(row.cells) for row in rows if _count_numbers(row.cells) >= 2)
    if not widths:
        raise SwitchError(f"{path} has no rows of numbers; separate them with commas, semicolons, tabs or spaces.")
    width = widths.most_common(1)[0][0]
    first = next(index for index, row in enumerate(rows) if _is_data(row.cells, width))
    header = rows[first - 1].cells if first else []
    if not first and comments and comments[0][0] < rows[0].line:  # as numpy.savetxt writes a header
        header = _split([line for number, line in comments if number < rows[0].line][-1], separator)
    data = [row for row in rows[first:] if row.cells != header and not is_total(row.cells[0])]
    if not data:
        raise SwitchError(f"{path} has no rows of numbers besides totals; add its data.")
    return Table(path, header, data, separator)


def is_total(label: str) -> bool:
    """Whether a label marks a row or column of sums."""
    return label.lower().rstrip(":") in ("total", "totals", "sum", "grand total")


def _is_comment(line: str) -> bool:
    return re.match(r"\s*#(?![A-Z/0]+[!?]|N/A)", line) is not None  # but not a spreadsheet's #DIV/0! or #N/A


def _split(line: str, separator: str) -> list[str]:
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
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _count_numbers(cells: list[str]) -> int:
    return sum(cell.isdigit() or is_number(cell) for cell in cells)


def _fit(cells: list[str]) -> int:
    """How well a separator explains one line: its numbers, less the cells where numbers were left stuck together."""
    numbers = _count_numbers(cells)
    stuck = sum(not is_number(cell) and cell[:1].isdigit() for cell in cells)
    return numbers - 2 * stuck if numbers >= 2 else 0


def _without_empty_margins(rows: list[Row]) -> list[Row]:
    margins = [next(i for i, cell in enumerate(row.cells) if cell) for row in rows if _count_numbers(row.cells) >= 2]
    margin = min(margins, default=0)
    return [Row(row.line, row.cells if any(row.cells[:margin]) else row.cells[margin:] or [""]) for row in rows]


def _is_data(cells: list[str], width: int) -> bool:
    """Whether a leading row is data, even damaged data: to skip that as a title would lose it silently."""
    numbers = _count_numbers(cells)
    return (
        numbers == len(cells) > 1
        or (numbers > 0 and len(cells) == width and 2 * numbers >= width - 1)
        or (numbers >= 2 and (len(cells) == width or is_number(cells[0]) or numbers == len(cells) - 1))
    )

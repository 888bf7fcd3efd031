"""A table of cells, and their values under one decimal mark and one kind of unit."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from switch_env.readers.parsing.cells import is_number, split_unit, unit_of
from switch_env.support import Floats, SwitchError, brief

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1.234 or 1,234: a fraction, or a thousand?
_RATE_LIMIT = 1e150  # so that sums and products of rates stay finite


class Row(NamedTuple):
    """The cells of one line."""

    line: int
    cells: Sequence[str]

    def cell(self, column: int) -> str:
        """A cell, which is empty beyond the end of the line."""
        return self.cells[column] if column < len(self.cells) else ""


def are_rates(values: Floats) -> NDArray[np.bool_]:
    """For each value, whether it is finite and at least 0."""
    return (values >= 0) & (values < _RATE_LIMIT)


def _are_plain(rows: list[Row]) -> bool:
    """Whether cells have only what Python's own numbers have, and leave no doubt that a point is decimal."""
    text = "\n".join(cell for row in rows for cell in row.cells)
    if re.search(r"[^0-9.eE+\n-]", text):
        return False
    return "." not in text or re.search(r"\.(?!\d{3}$)|^0\.", text, re.MULTILINE) is not None


class Table(NamedTuple):
    """A file's rows of data, and the row above them where it may name their columns.

    `blocks` holds the same rows as blank lines, titles and further headers divide them, each under its own header.
    `strays` are the lines of words between those, and `titles` the lines above the header.
    """

    path: Path
    header: Sequence[str]
    rows: list[Row]
    separator: str = ","
    blocks: Sequence[tuple[Sequence[str], list[Row]]] = ()
    strays: Sequence[Row] = ()
    notes: tuple[str, ...] = ()
    titles: Sequence[Row] = ()

    def error(self, row: Row, problem: str) -> SwitchError:
        """An error that names the file and the line."""
        return SwitchError(f"{self.path}, line {row.line}: {problem}")

    def refuse_strays(self) -> None:
        """Stop at a line of words among the data: it may be a damaged row, or give the columns new meanings."""
        if self.strays:
            row = self.strays[0]
            word = next((cell for cell in row.cells if not is_number(cell)), "")
            raise self.error(row, f"{brief(word)} is not a number; correct the line, or start it with #.")

    def column(self, index: int) -> list[str]:
        """One cell of each row."""
        return [row.cell(index) for row in self.rows]

    def rows_of(self, cells: Sequence[str]) -> list[Row]:
        """A column of cells, one for each row, as the rows that `numbers` and `rates` take."""
        return [Row(row.line, (cell,)) for row, cell in zip(self.rows, cells, strict=True)]

    def name(self, index: int) -> str:
        """A column as messages call it."""
        return brief(self.header[index]) if index < len(self.header) and self.header[index] else str(index + 1)

    def rates(self, rows: list[Row]) -> Floats:
        """As `numbers`, for values that must be traffic."""
        values = self.numbers(rows)
        if not are_rates(values).all():
            row, column = np.argwhere(~are_rates(values))[0]
            cell = brief(rows[row].cells[column])
            raise self.error(rows[row], f"{cell} is not a finite rate of at least 0; correct it.")
        return values

    def numbers(self, rows: list[Row]) -> Floats:
        """The values of rows of equal length, whose every cell must be a number. Units become bits or packets."""
        if _are_plain(rows):
            with contextlib.suppress(ValueError):  # the long way names the cell
                return np.fromiter((float(cell) for row in rows for cell in row.cells), float).reshape(len(rows), -1)
        values = self._values_of_cells(rows)
        return np.fromiter((values[cell] for row in rows for cell in row.cells), float).reshape(len(rows), -1)

    def _values_of_cells(self, rows: list[Row]) -> dict[str, float]:
        """The value of each different cell, in any spelling."""
        first_rows: dict[str, Row] = {}
        for row in rows:
            for cell in row.cells:
                first_rows.setdefault(cell, row)
        values: dict[str, float] = {}
        spelled: dict[str, tuple[str, str]] = {}  # the digits and unit of each cell that is more than digits
        for cell, row in first_rows.items():
            if cell.isdigit() and cell.isascii():
                values[cell] = float(cell)
            elif parts := split_unit(cell):
                spelled[cell] = parts
            else:
                raise self.error(row, f"{brief(cell) if cell else 'an empty cell'} is not a number; give one.")
        among_counts = any(len(cell) > 1 for cell in values)
        decimal = self._decimal_mark({digits: first_rows[cell] for cell, (digits, _) in spelled.items()}, among_counts)
        plain = str.maketrans({".": None, ",": None, "'": None, " ": None} | {decimal: "."})
        for cell, (digits, unit) in spelled.items():
            value = float(digits.translate(plain))
            values[cell] = value / 100 if unit == "%" else value * unit_of(unit)[1]
        if any(unit for _, unit in spelled.values()):
            measure_of = {cell: unit_of(unit)[0] for cell, (_, unit) in spelled.items()}
            measures = {measure_of.get(cell, ""): cell for cell in first_rows if values[cell]}
            if len(measures) > 1:
                one, other, *_ = measures.values()
                raise self.error(
                    first_rows[other], f"{other!r} cannot be converted to the unit of {one!r}; give all one unit."
                )
        return values

    def _decimal_mark(self, marked: dict[str, Row], among_counts: bool) -> str:
        """The point or comma that is decimal in all the numbers of `marked`, which gives each one's first row."""
        proven: dict[str, tuple[Row, str]] = {}
        open_cases: dict[str, tuple[Row, str]] = {}
        for cell, row in marked.items():
            last = "." if cell.rfind(".") > cell.rfind(",") else ","
            if _GROUPED.fullmatch(cell):
                open_cases.setdefault(last, (row, cell))
            elif cell.count(last) == 1:
                proven.setdefault(last, (row, cell))
            elif last in cell:  # a mark that repeats groups thousands, so the other one is decimal
                proven.setdefault("," if last == "." else ".", (row, cell))
        if len(proven) == 2:
            (first, example), (row, cell) = sorted(proven.values(), key=lambda case: case[0].line)
            raise self.error(row, f"{cell!r} has another decimal mark than {example!r} in line {first.line}; use one.")
        if proven:
            return next(iter(proven))
        doubtful = open_cases.get(",")
        # A lone 1.234 is a fraction, unless it stands among whole numbers that could be its smaller kin.
        if not doubtful and among_counts and self.separator != ",":
            doubtful = open_cases.get(".")
        if doubtful:
            row, cell = doubtful
            raise self.error(
                row,
                f"{cell!r} could be a fraction or a thousand; save the numbers without thousands separators, "
                "and fractions with a decimal point and other than three decimals.",
            )
        return "."

"""A table of cells, and their values under one decimal mark and one kind of unit."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from switch_env.readers.parsing.cells import is_number, split_unit, unit_of
from switch_env.support import Floats, SwitchError, brief

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1.234 or 1,234: a fraction, or a thousand?


class Row(NamedTuple):
    """The cells of one line."""

    line: int
    cells: Sequence[str]

    def cell(self, column: int) -> str:
        """A cell, which is empty beyond the end of the line."""
        return self.cells[column] if column < len(self.cells) else ""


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
        for row in self.strays:
            word = next((cell for cell in row.cells if not is_number(cell)), "")
            raise self.error(row, f"{brief(word)} is not a number; correct the line, or start it with #.")

    def column(self, index: int) -> list[str]:
        """One cell of each row."""
        return [row.cell(index) for row in self.rows]

    def name(self, index: int) -> str:
        """A column as messages call it."""
        return brief(self.header[index]) if index < len(self.header) and self.header[index] else str(index + 1)

    def rates(self, rows: list[Row]) -> Floats:
        """As `numbers`, for values that must be traffic."""
        values = self.numbers(rows)
        for row, column in np.argwhere(~((values >= 0) & (values < 1e150)))[:1]:
            cell = brief(rows[row].cells[column])
            raise self.error(rows[row], f"{cell} is not a finite rate of at least 0; correct it.")
        return values

    def numbers(self, rows: list[Row]) -> Floats:
        """The values of rows of equal length, whose every cell must be a number. Units become bits or packets."""
        if _are_plain(rows):
            with contextlib.suppress(ValueError):  # the long way names the cell
                return np.fromiter((float(cell) for row in rows for cell in row.cells), float).reshape(len(rows), -1)
        first_rows: dict[str, Row] = {}
        for row in rows:
            for cell in row.cells:
                if cell not in first_rows:
                    first_rows[cell] = row
        values: dict[str, float] = {}
        spelled: dict[str, tuple[str, str]] = {}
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
            measures = {unit_of(spelled.get(cell, ("", ""))[1])[0]: cell for cell in first_rows if values[cell]}
            if len(measures) > 1:
                one, other, *_ = measures.values()
                raise self.error(
                    first_rows[other], f"{other!r} cannot be converted to the unit of {one!r}; give all one unit."
                )
        return np.fromiter((values[cell] for row in rows for cell in row.cells), float).reshape(len(rows), -1)

    def _decimal_mark(self, marked: dict[str, Row], among_counts: bool) -> str:
        proven: dict[str, tuple[Row, str]] = {}
        open_cases: dict[str, tuple[Row, str]] = {}
        for cell, row in marked.items():
            last = "." if cell.rfind(".") > cell.rfind(",") else ","
            if _GROUPED.fullmatch(cell):
                open_cases.setdefault(last, (row, cell))
            elif last in cell:  # a mark that repeats groups thousands; otherwise the last one is decimal
                proven.setdefault(last if cell.count(last) == 1 else ".,".replace(last, ""), (row, cell))
        if len(proven) == 2:
            (first, example), (row, cell) = sorted(proven.values(), key=lambda case: case[0].line)
            raise self.error(row, f"{cell!r} has another decimal mark than {example!r} in line {first.line}; use one.")
        if proven:
            return next(iter(proven))
        # A lone 1.234 is a fraction, unless it stands among whole numbers that could be its smaller kin.
        doubtful = open_cases.get(",") or (open_cases.get(".") if among_counts and self.separator != "," else None)
        if doubtful:
            raise self.error(
                doubtful[0],
                f"{doubtful[1]!r} could be a fraction or a thousand; save the numbers without thousands separators, "
                "and fractions with a decimal point and other than three decimals.",
            )
        return "."

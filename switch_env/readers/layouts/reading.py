"""What every layout takes (`ReadOptions`) and returns (`Reading`), and the `Grid` of values on the way."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from switch_env.readers.layouts.columns import Columns
from switch_env.readers.layouts.labels import is_date
from switch_env.readers.parsing import Row, is_blank, role_of, sides_in
from switch_env.support import Floats


class ReadOptions(NamedTuple):
    """What the user said about a file, in the scenario's keys of these names.

    Without `history`, the mean may stand for a list's matrices.
    """

    ports: int | None = None
    layout: str = "auto"
    columns: Columns | None = None
    history: bool = True

    def allows_matrix(self, width: int) -> bool:
        """Whether a line of so many rates may be a row of a matrix."""
        return self.layout != "flat" and self.ports in (None, width)

    def allows_flat(self, width: int) -> bool:
        """Whether a line of so many rates may be a whole matrix."""
        return self.layout != "matrix" and is_square(width) and self.ports in (None, math.isqrt(width))


class Reading(NamedTuple):
    """A file's traffic: matrices of shape (M, N, N), their layout, their ports' labels, and notes for the user.

    A `doubt` is the warning for a layout that was assumed. It follows the file's name.
    """

    matrices: Floats
    layout: str
    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    notes: tuple[str, ...] = ()
    doubt: str = ""

    def with_notes(self, *notes: str) -> "Reading":
        """The same traffic, with further notes."""
        return self._replace(notes=(*self.notes, *notes))


class Grid(NamedTuple):
    """The rectangle of values in a table, without its labels and totals.

    Attributes:
        heads, names: the labels of the columns and of the rows, where they have any.
        corner: the heading above the rows' labels.
    """

    rows: list[Row]
    heads: list[str]
    names: list[str]
    corner: str
    notes: tuple[str, ...]

    @property
    def width(self) -> int:
        """The number of values in a row."""
        return len(self.rows[0].cells)

    @property
    def names_its_ports(self) -> bool:
        """Whether the corner, as `src` does, or the rows' labels, as `in 1` does, say that each row is a port."""
        return bool(self.names) and bool(sides_in(self.corner) or all(map(sides_in, self.names)))

    @property
    def is_timed(self) -> bool:
        """Whether the rows are labelled as moments, not as ports."""
        return bool(self.names) and (role_of(self.corner) == "slot" or all(map(is_date, self.names)))


def is_square(width: int) -> bool:
    """Whether a line of this width can be a flattened matrix."""
    return width >= 4 and math.isqrt(width) ** 2 == width


def flat_doubt(size: int) -> str:
    """The warning for lines of N² numbers that nothing calls flat."""
    return (
        f"does not say its layout, and is read as flat: each line is one {size}×{size} matrix, row by row. If that is "
        'right, give --layout flat, or layout="flat" in Python; if not, give another layout, or columns.'
    )


def with_zero_diagonal(rows: list[Row], diagonal: Sequence[Sequence[int]]) -> list[Row]:
    """Rows with zeros at their places in `diagonal`, if all those are blank. Any other blank may be a lost value."""
    if not all(is_blank(row.cells[place]) for row, places in zip(rows, diagonal, strict=True) for place in places):
        return rows
    filled = []
    for row, places in zip(rows, diagonal, strict=True):
        cells = list(row.cells)
        for place in places:
            cells[place] = "0"
        filled.append(Row(row.line, cells))
    return filled


def unused_columns_note(names: Sequence[str]) -> tuple[str, ...]:
    """The note on columns that were not read."""
    return (f"unused columns: {', '.join(names)}",) if names else ()

"""Cells of text, which the terminal, the report and the exports all show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from switch_bench.output.terminal import print_lines, printable

Row = Mapping[str, Any]
NONE = "–"
# A row's `method`, as in `baselines.evaluation`, which is too heavy to import here.
EXACT = "exact"
OVERLOADED = "overloaded"


@dataclass(frozen=True)
class Table:
    """Cells as text. `numeric` marks the columns to align right, and `bold` has the (row, column) of the best."""

    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]
    notes: Sequence[str] = field(default=())
    bold: Sequence[tuple[int, int]] = field(default=())


def table_of(columns: Sequence[tuple[str, bool, Sequence[str]]], notes: Sequence[str] = ()) -> Table:
    """A table from (head, numeric, cells) columns, without those that are empty throughout.

    >>> table_of([("policy", False, ["c-mu"]), ("gap %", True, [NONE])]).heads
    ('policy',)
    """
    kept = [(head, numeric, cells) for head, numeric, cells in columns if any(cell != NONE for cell in cells)]
    if not kept:
        return Table((), [], (), notes)
    heads, numeric, cells = zip(*kept, strict=True)
    return Table(heads, list(zip(*cells, strict=True)), numeric, notes)


def number(value: float | None, spec: str) -> str:
    """A formatted value, or a dash for none."""
    return NONE if value is None else format(value, spec)


def table_text(table: Table) -> str:
    """A table, never cut to the terminal's width: a clipped number would be a wrong one."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for head, numeric in zip(table.heads, table.numeric, strict=True):
        shown.add_column(Text(head), justify="right" if numeric else "left", no_wrap=True)
    for row in table.rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=1000, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(shown)
    return "\n".join([*(line.rstrip() for line in captured.get().splitlines()), *map(printable, table.notes)])


def print_table(table: Table) -> None:
    """A table on stdout."""
    print_lines(table_text(table))

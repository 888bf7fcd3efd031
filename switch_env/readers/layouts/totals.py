"""Totals beside and below a table, which are dropped only where they add up."""

import numpy as np

from switch_env.readers.parsing import Row, Table, is_blank
from switch_env.support import Floats


def adds_up(parts: Floats, totals: Floats, named: bool) -> bool:
    """Whether `totals` are the sums of the rows of `parts`, but for rounding. Those `named` so may be means."""
    decimals = next((d for d in range(7) if np.allclose(parts, parts.round(d), rtol=1e-12, atol=0)), 7)
    sums = parts.sum(axis=1)
    slack = (parts.shape[1] + 1) / 2 * 10.0**-decimals
    if not named:  # without a name to go by, a near miss is a coincidence
        return bool(
            totals.any() and (abs(sums - totals) <= np.minimum(slack * (decimals > 0), sums / 50) + sums / 1e9).all()
        )
    return any((abs(found - totals) <= slack + found / 1e4).all() for found in (sums, parts.mean(axis=1)))


def _values(table: Table, rows: list[Row]) -> Floats:
    return table.rates([Row(row.line, ["0" if is_blank(cell) else cell for cell in row.cells]) for row in rows])


def last_column_adds_up(table: Table, rows: list[Row], named: bool) -> bool:
    """Whether each row ends in its total."""
    values = _values(table, rows)
    return adds_up(values[:, :-1], values[:, -1], named)


def last_row_adds_up(table: Table, rows: list[Row], named: bool) -> bool:
    """Whether the last row holds the totals of the others. Its last cell, the grand total, may be missing."""
    values = _values(table, rows)
    values = values[:, :-1] if is_blank(rows[-1].cells[-1]) else values
    return adds_up(values[:-1].T, values[-1], named)

"""Gaps as text, with no digit finer than their intervals."""

import math
from collections.abc import Callable, Sequence

from switch_bench.output.table import NONE, Row


def gap_text(gap: float | None, error: float = 0.0, *, with_error: bool = False, short: bool = False) -> str:
    """A gap in percent that is known to ± `error`.

    Alone, it has the decimals whose unit is at least the error: two, or one. Where not even one is known, or
    `with_error` asks, the error follows, rounded up to one digit, and the gap ends at that digit: `1.3 ± 0.2`.
    `short` leaves out the decimals from 100 on.
    """
    if gap is None:
        return NONE
    most, commas = (0, ",") if short and gap >= 99.995 else (2, "")
    if not with_error and error <= (0.1 if most else 1):
        return f"{gap:z{commas}.{min(most, 2 if error <= 0.01 else 1)}f}"
    decimals = min(most, 2 if error < 0.1 else 1 if error < 1 else 0)
    shown = math.ceil(round(error * 10**decimals, 9)) / 10**decimals
    return f"{gap:z{commas}.{decimals}f} ± {shown:{commas}.{decimals}f}"


def gap_error(row: Row) -> float:
    """Half the width of the interval of a row's gap."""
    if row.get("mark") or row.get("gap_percent") is None:  # a marked trial counts as the ceiling, exactly
        return 0.0
    if row.get("gap_low") is not None:
        return (row["gap_high"] - row["gap_low"]) / 2
    if not row.get("cost"):
        return 0.0
    return (100 + row["gap_percent"]) * (row["high"] - row["low"]) / (2 * row["cost"])  # it has only the cost's


def statistic_error(statistic: Callable[[list[float]], float], rows: Sequence[Row]) -> float:
    """Half the width of the interval that the rows' own leave to a statistic that rises with each gap."""
    low, high = (statistic([row["gap_percent"] + sign * gap_error(row) for row in rows]) for sign in (-1, 1))
    return float(high - low) / 2

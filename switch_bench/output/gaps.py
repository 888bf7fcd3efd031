"""Gaps as text, with no digit finer than their intervals."""

import math
from collections.abc import Callable, Sequence

from switch_bench.output.table import NONE, Row

CEILING_NOTE = (
    "gap at most: no gap, but the most that it can be, against a scheduler that knows all arrivals in advance. It is "
    "the upper end of a paired 95% interval, and part of it is that bound's own slack."
)
_ROUNDS_TO_100 = 99.995  # at two decimals


def gap_text(
    gap: float | None, error: float = 0.0, *, with_error: bool = False, never_error: bool = False, short: bool = False
) -> str:
    """A gap in percent that is known to ± `error`, with no digit finer than that.

    Alone, it has the decimals whose unit is at least the error: two, or one. Where not even one is known, or
    `with_error` asks, the error follows, rounded up to one digit, and the gap ends at that digit. `never_error` leaves
    the error out even so, for a gap beside one that has shown it. `short` leaves out the decimals from 100 on.

    >>> gap_text(1.2345), gap_text(1.2345, 0.05), gap_text(1.2345, 0.17)
    ('1.23', '1.2', '1.2 ± 0.2')
    """
    if gap is None:
        return NONE
    is_whole = short and gap >= _ROUNDS_TO_100
    commas = "," if is_whole else ""
    coarsest_unit = 1 if is_whole else 0.1
    shows_error = with_error or error > coarsest_unit
    decimals = 0 if is_whole else _decimals(error, shows_error)
    text = f"{gap:z{commas}.{decimals}f}"
    if shows_error and not never_error:
        rounded_up = math.ceil(round(error * 10**decimals, 9)) / 10**decimals
        text += f" ± {rounded_up:{commas}.{decimals}f}"
    return text


def _decimals(error: float, shows_error: bool) -> int:
    if not shows_error:
        return 2 if error <= 0.01 else 1
    if error < 0.1:
        return 2
    return 1 if error < 1 else 0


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
    low = statistic([row["gap_percent"] - gap_error(row) for row in rows])
    high = statistic([row["gap_percent"] + gap_error(row) for row in rows])
    return float(high - low) / 2


def ceiling_text(percent: float | None) -> str:
    """The most that a gap can be, rounded up.

    >>> ceiling_text(12.01), ceiling_text(7.94)
    ('≤ 13', '≤ 8.0')
    """
    if percent is None:
        return NONE
    decimals = 1 if percent < 10 else 0
    return f"≤ {math.ceil(round(percent * 10**decimals, 9)) / 10**decimals:,.{decimals}f}"

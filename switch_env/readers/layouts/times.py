"""The order of a list's times, in which `replay` plays its matrices.

Dates and times of day are compared as times, with their offsets and fractions of a second. Other labels keep their
order.
"""

import contextlib
import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from switch_env.readers.layouts.labels import natural_sort
from switch_env.support import SwitchError

_DATES = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%d %b %y", "%b %d %Y", "")
_CLOCKS = ("", "%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%H:%M%z", "%H:%M:%S%z")
_FRACTION = re.compile(r"(?<=:\d\d)[.,](\d+)")  # of a second; it is kept apart, since datetime holds no nanoseconds
_DAY = timedelta(days=1)


def places_in_time(path: Path, times: list[str]) -> list[int]:
    """The place in time of each of a file's different times. Two spellings of one instant share theirs."""
    fractions = [float(f"0.{found[1]}") if (found := _FRACTION.search(time)) else 0.0 for time in times]
    as_written = list(range(len(times)))
    orders = []
    for moments in _readings([_FRACTION.sub("", time) for time in times]):
        if _passes_midnight(moments):
            return as_written
        instants = list(zip(moments, fractions, strict=True))
        places = {instant: place for place, instant in enumerate(sorted(set(instants)))}
        orders.append([places[instant] for instant in instants])
    if not orders and all(time[:4].isdigit() for time in times):  # the year is first, as in 2024-W07
        ranks = {time: place for place, time in enumerate(natural_sort(times))}
        return [ranks[time] for time in times]
    if not orders or as_written in orders:
        return as_written
    if any(order != orders[0] for order in orders):
        raise SwitchError(f"{path}: the day or the month could be first in {times[0]!r}; write dates as 2024-01-31.")
    return orders[0]


def _readings(times: list[str]) -> list[list[datetime]]:
    """The times under each format that fits them all. Those without an offset are taken as UTC."""
    with contextlib.suppress(ValueError):
        return [[_with_zone(datetime.fromisoformat(time)) for time in times]]
    spaced = [re.sub(r"^(\w+)[-/. ](\w+)[-/., ]+(\d+),?", r"\1 \2 \3", time) for time in times]
    spaced = [re.sub(r" (?=[-+]\d)", "", time) for time in spaced]
    readings = []
    for date in _DATES:
        with contextlib.suppress(ValueError):
            readings.append([_parsed(time, date) for time in spaced])
    return readings


def _parsed(time: str, date: str) -> datetime:
    for clock in _CLOCKS:
        with contextlib.suppress(ValueError):
            return _with_zone(datetime.strptime(time, f"{date} {clock}".strip()))
    raise ValueError(time)


def _with_zone(moment: datetime) -> datetime:
    return moment.replace(tzinfo=moment.tzinfo or UTC)


def _passes_midnight(moments: list[datetime]) -> bool:
    """Whether times of day without a date run on from one day into the next, as 23:30, 00:00 and 00:30 do."""
    steps_back = [earlier - later for earlier, later in pairwise(moments) if later < earlier]
    is_dateless = moments[0].year == 1900  # which strptime fills in
    return is_dateless and len(steps_back) == 1 and steps_back[0] > _DAY / 2 and moments[-1] < moments[0]

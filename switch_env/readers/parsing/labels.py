"""Ports by their numbers, names or addresses."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from switch_env.readers.parsing.cells import whole

_DIRECTION = re.compile(
    r"(?<![a-z])(in|out|input|output|from|to|src|dst|source|dest|destination|ingress|egress)(?![a-z])"
)


def key_of(label: str) -> str:
    """What two spellings of one port share: `In 1`, `out_1` and `1.0` are all port 1."""
    key = _DIRECTION.sub("", label.casefold()).strip(" _-:") or label.casefold()
    number = whole(key)
    return key if number is None else str(number)


def in_order(labels: Iterable[str]) -> list[str]:
    """Labels sorted as people would: `h2` before `h10`, and `10.0.0.9` before `10.0.0.10`."""
    return sorted(labels, key=lambda label: re.sub(r"\d+", lambda run: run[0].zfill(40), label.casefold()))


def counts_up(cells: Sequence[str]) -> bool:
    """Whether cells are 0, 1, 2, … or 1, 2, 3, …"""
    first = whole(cells[0]) if cells else None
    return first in (0, 1) and all(whole(cell) == number for number, cell in enumerate(cells, start=first or 0))


def is_series(labels: Sequence[str]) -> bool:
    """Whether labels only count their places, as `a, b, c` and `V1, V2, V3` do."""
    parts = [re.fullmatch(r"(\D*?)(\d{1,9}|[A-Za-z])", label) for label in labels]
    found = [(part[1], int(part[2]) if part[2].isdigit() else ord(part[2])) for part in parts if part]
    return len(found) == len(labels) and all(b == (a[0], a[1] + 1) for a, b in pairwise(found))


def is_margin(label: str) -> bool:
    """Whether a label says that its row or column sums up the others."""
    words = r"totals?|totale|sums?|summe|suma|somme|gesamt|all|overall|margin|mean|average|avg|σ|∑"
    return re.search(rf"(?<![a-z])(row|col|grand|sub)?({words})(?![a-z])", label.casefold()) is not None


def is_date(cell: str) -> bool:
    """Whether a cell is a date or a time of day."""
    return (
        re.match(
            r"\d{4}[-/.]\d\d?[-/.]\d\d?(?![\d.])|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d?:\d\d(:\d\d)?(?![:\w])",
            cell,
        )
        is not None
    )

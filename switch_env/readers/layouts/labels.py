"""The labels of rows and columns: ports' numbers, names or addresses, totals and dates."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from switch_env.readers.parsing import as_integer

_DIRECTION = re.compile(
    r"(?<![a-z])(in|out|input|output|from|to|src|dst|source|dest|destination|ingress|egress)(?![a-z])"
)


def port_key(label: str) -> str:
    """What two spellings of one port share: `In 1`, `out_1` and `1.0` are all port 1."""
    key = _DIRECTION.sub("", label.casefold()).strip(" _-:") or label.casefold()
    number = as_integer(key)
    return key if number is None else str(number)


def natural_sort(labels: Iterable[str]) -> list[str]:
    """Labels sorted as people would: `h2` before `h10`, and `10.0.0.9` before `10.0.0.10`."""
    return sorted(labels, key=lambda label: re.sub(r"\d+", lambda run: run[0].zfill(40), label.casefold()))


def is_series(labels: Sequence[str]) -> bool:
    """Whether labels only count their places, as `a, b, c` and `V1, V2, V3` do."""
    parts = [re.fullmatch(r"(\D*?)(\d{1,9}|[A-Za-z])", label) for label in labels]
    found = [(part[1], int(part[2]) if part[2].isdigit() else ord(part[2])) for part in parts if part]
    return len(found) == len(labels) and all(b == (a[0], a[1] + 1) for a, b in pairwise(found))


def names_a_total(label: str) -> bool:
    """Whether a label says that its row or column sums up the others."""
    words = r"totals?|totale|sums?|summe|suma|somme|gesamt|all|overall|margin|mean|average|avg|σ|∑"
    return re.search(rf"(?<![a-z])(row|col|grand|sub)?({words})(?![a-z])", label.casefold()) is not None


def is_address(cell: str) -> bool:
    """Whether a cell is an IPv4 address. Some, such as 192.168.100.200, also pass for numbers with grouped digits."""
    return re.fullmatch(r"\d{1,3}(\.\d{1,3}){3}", cell) is not None


def is_date(cell: str) -> bool:
    """Whether a cell is a date or a time of day."""
    return (
        re.match(
            r"\d{4}[-/.]\d\d?[-/.]\d\d?(?![\d.])|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d?:\d\d(:\d\d)?(?![:\w])",
            cell,
        )
        is not None
    )

"""What one cell can be: a number in some spelling, with or without a unit, or a blank."""

import functools
import re
from collections.abc import Sequence

# 1.5 or 1,5; .5; groups of three, as in 1,234.5 or 1'234; and India's 12,34,567.
_DIGITS = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+|\d{1,3}(?:[.,' ]\d{3})+(?:[.,]\d*)?|\d{1,2}(?:,\d\d)+,\d{3}(?:\.\d*)?)"
_UNIT = r"(?:([kmgt])(i?))?(bps|bits?|bytes?|b|pps|packets?|pkts?)?(/s|/sec|ps)?"  # prefix, binary, base, rate
_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_NUMBER = re.compile(rf"({_DIGITS}(?:e[+-]?\d+)?) ?(%|{_UNIT})", re.ASCII | re.IGNORECASE)
_BLANK = re.compile(r"|[-\u2013\u2014.*x]+|#?n/?a|nan|null|none", re.IGNORECASE)


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some common spelling, perhaps with a unit."""
    return (cell.replace(".", "", 1).isdigit() and cell.isascii()) or _NUMBER.fullmatch(cell) is not None


def is_blank(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    return _BLANK.fullmatch(cell) is not None


def is_nil(cell: str) -> bool:
    """Whether a cell is blank or 0, as that of a port to itself often is."""
    return is_blank(cell) or as_integer(cell) == 0


def is_unit(word: str) -> bool:
    """Whether a word that stands alone is a unit. A single letter is more likely a port's name."""
    return len(word) > 1 and re.fullmatch(_UNIT, word, re.IGNORECASE) is not None and bool(unit_of(word)[0])


def with_units_joined(words: list[str]) -> list[str]:
    """Words as cells, where `3`, `Gbps` is one."""
    cells: list[str] = []
    for word in words:
        is_suffix = word == "%" or (word[:1].isalpha() and is_unit(word))
        is_bracketed = re.fullmatch(r"\([A-Za-z/]+\)|\[[A-Za-z/]+\]", word)
        if cells and (is_bracketed or (is_suffix and is_number(cells[-1]))):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def split_unit(cell: str) -> tuple[str, str] | None:
    """A number's digits and its unit, or None for any other cell."""
    found = _NUMBER.fullmatch(cell)
    return (found[1], found[2]) if found else None


@functools.lru_cache(maxsize=256)
def unit_of(unit: str) -> tuple[str, float]:
    """What a unit measures, which is nothing for `%` or a lone prefix, and its size in bits or packets."""
    found = re.fullmatch(_UNIT, unit, re.IGNORECASE)
    if not found:
        return "", 0.01
    prefix, binary, base, per_second = (part or "" for part in found.groups())
    size = (1024.0 if binary else 1000.0) ** _POWERS[prefix.lower()]
    if base in ("B", "Bps") or base.lower().startswith("byte"):
        size *= 8
    measure = {"b": "bits", "p": "packets", "": ""}[base[:1].lower()]
    if per_second or base.lower().endswith("ps"):
        measure += "/s"
    return measure, size


def label_and_unit(label: str) -> tuple[str, str]:
    """A label such as `A (Gbps)` or `A_Mbps` without its unit, and the unit."""
    found = re.fullmatch(r"(.*[^ _])[ _]?[ _(\[]([A-Za-z/]{2,12})[)\]]?", label[:200])
    return (found[1], found[2]) if found and is_unit(found[2]) else (label, "")


def as_integer(cell: str) -> int | None:
    """The value of a cell such as `3`, `3.0` or `3.000e+00`, where it could number a port or a line."""
    if not re.fullmatch(r"\+?\d{1,30}([.,]0*|(\.\d+)?[eE]\+?\d\d?)?", cell, re.ASCII):
        return None
    if cell.isdigit():
        return int(cell)
    value = float(cell.replace(",", "."))
    return int(value) if value.is_integer() else None


def counts_up(cells: Sequence[str]) -> bool:
    """Whether cells are 0, 1, 2, … or 1, 2, 3, …"""
    first = as_integer(cells[0]) if cells else None
    return first in (0, 1) and all(as_integer(cell) == number for number, cell in enumerate(cells, start=first or 0))

"""What speaks for a list of pairs in a table whose header names no ports, and which columns could be its ports."""

import re
import statistics
import warnings
from itertools import pairwise
from typing import NamedTuple

from switch_env.readers.layouts.columns import MOST_CHOICES, as_list, with_role
from switch_env.readers.layouts.cures import Cure
from switch_env.readers.layouts.flat import queues_of
from switch_env.readers.layouts.grid import is_increasing
from switch_env.readers.layouts.labels import is_date
from switch_env.readers.parsing import Row, Table, as_integer, counts_up, is_blank, is_number, is_unit, sides_in
from switch_env.support import MAX_PORTS, SwitchWarning

SAMPLE = 2000  # rows that are enough to tell what a column holds
_WIDEST = 12  # columns of a list that has no header
_MOST_HOSTS = 10_000
# How many times the largest port's number a column's median must be, for it to be of another kind.
_LARGER = 2
_FAR_LARGER = 20


class PortColumns(NamedTuple):
    """Two columns that could be a list's input and output.

    Attributes:
        are_dense: they use most of the numbers up to their largest.
        stand_out: they are of another kind than the other columns, whereas rates are all alike.
    """

    source: int
    target: int
    are_dense: bool
    stand_out: bool


class ListSigns:
    """A sample of a table's columns, by kind, and in `ports` the neighbours that could be ports, likeliest first."""

    def __init__(self, table: Table) -> None:
        self.table = table
        top = 0  # the first row that is surely data
        if len(table.rows) > 1 and (len(table.rows[0].cells) < len(table.rows[1].cells) or _has_number_header(table)):
            top = 1
        rows = table.rows[top :: len(table.rows) // SAMPLE + 1]
        self.width = max(len(row.cells) for row in rows)
        has_labels = queues_of(list(table.header[-4:])) or _is_labelled_twice(table)
        places = range(0 if has_labels or self.width > _WIDEST else self.width)
        self.columns = [[row.cell(place) for row in rows] for place in places]
        self.numeric = [place for place in places if all(map(is_number, self.columns[place]))]
        self.words = [
            place for place in places if not any(is_number(c) or is_date(c) or is_blank(c) for c in self.columns[place])
        ]
        self.counters = [place for place in self.numeric if _counts(table.rows[top : top + SAMPLE], place)]
        # The `to` of `1 to 2` parts no neighbours.
        fillers = [place for place in self.words if len(set(self.columns[place])) == 1]
        pairs = dict.fromkeys([*pairwise(places), *pairwise(place for place in places if place not in fillers)])
        self.ports = sorted(
            filter(None, (self._as_ports(*pair) for pair in pairs)),
            key=lambda ports: (ports.source in self.counters, not ports.stand_out, not ports.are_dense),
        )

    def sign(self) -> str:
        """What shows a list, if anything does: a count line, or a column that counts the lines."""
        table = self.table
        words = (word for row in table.titles for word in re.split(r"[\s:=,;]+", " ".join(row.cells)))
        if len(table.rows) > 1 and str(len(table.rows)) in words:
            return "a line on top counts the lines"
        if any(_may_count(table, ports.source, ports.target) for ports in self.ports):
            return "the first line may count the others"
        is_index = table.header[:1] == ("",) or not table.rows[0].cells[0]  # as a data frame writes it
        counters = [place for place in self.counters if place or not is_index]
        if counters and (len(table.rows) > 2 or any(ports.are_dense and ports.source for ports in self.ports)):
            return f"column {counters[0] + 1} counts the lines"
        return ""

    def has_inner_words(self) -> bool:
        """Whether words stand among the numbers, where they are neither the labels of rows nor units."""
        for place in self.words:
            cells = self.columns[place]
            before = sum(other < place for other in self.numeric)
            if not all(map(is_unit, cells)) and (before > 1 or (before == 1 and len(set(cells)) == 1)):
                return True
        return False

    def roles(self, ports: PortColumns) -> list[list[str]]:
        """The roles of all columns, once for each that could be the weight, likeliest first."""
        roles = ["slot" if all(map(is_date, cells)) else "-" for cells in self.columns]
        roles[ports.source], roles[ports.target] = "input", "output"
        rest = [place for place in self.numeric if roles[place] == "-"]
        rising = [place for place in rest if _is_sorted(self.columns[place])]
        weights = sorted(
            (place for place in rest if place not in self.counters or place > ports.target),
            key=lambda place: (place < ports.source, len(set(self.columns[place])) == 1, place in rising),
        )
        first = self.columns[0]
        if 0 in rising and weights[:1] != [0] and 2 * len(set(first)) <= len(first):
            roles[0] = "slot"
        weighed = [with_role(roles, place, "weight") for place in weights[:MOST_CHOICES]]
        is_sure = any(place > ports.target and place not in rising for place in weights)
        return weighed if is_sure else [*weighed, roles]

    def cures(self) -> list[Cure]:
        """The lists that the table could be. Each is read in full before it is offered, so a long table has few."""
        likely = self.ports[:1] + [ports for ports in self.ports[1:3] if ports.are_dense or not self.ports[0].are_dense]
        found = [as_list(roles) for ports in likely for roles in self.roles(ports)]
        return found[: 8 if len(self.table.rows) < 10 * SAMPLE else 2]

    def _as_ports(self, source: int, target: int) -> PortColumns | None:
        left, right = self.columns[source], self.columns[target]
        others = [self.columns[place] for place in self.numeric if place not in (source, target)]
        if source in self.words and target in self.words:
            are_names = len(others) < 2 or bool(set(left) & set(right))
            return PortColumns(source, target, are_names, are_names)
        numbers = _integers(left + right)
        top = max(numbers, default=0)
        if not 0 < top < _MOST_HOSTS:
            return None
        height = len(left)
        used = len(set(numbers))
        pairs = len(set(zip(left, right, strict=True)))
        if {source, target} & set(self.counters) and top > min(used, MAX_PORTS):
            return None
        contrast = max(map(_typical, others), default=0) / top
        if top > MAX_PORTS and contrast <= _FAR_LARGER:
            return None
        if pairs == 1 and top > 4 and contrast <= (_LARGER if height > 1 else _FAR_LARGER):
            return None
        stand_out = pairs > 1 and height > 2 and source <= 2 and _stand_out(left, right, others, top, used)
        return PortColumns(source, target, top < 2 * used, stand_out)


def _stand_out(left: list[str], right: list[str], others: list[list[str]], top: int, used: int) -> bool:
    """Whether two columns of `used` different whole numbers up to `top` are unlike the other columns of numbers."""
    if not others or (is_increasing(left) and (is_increasing(right) or (counts_up(left) and len(others) > 1))):
        return False
    height = len(left)
    vary = len(set(left)) > 1 and len(set(right)) > 1
    is_long = height > len(others) + 2
    are_all_used = top <= used and ((vary and used <= height + 1) or bool(set(left) & set(right)))
    if are_all_used and is_long and len(set(zip(left, right, strict=True))) == height >= max(6, used * (used - 1)):
        return True  # every pair just once
    is_timed = len(others) in (3, 8) and is_increasing(others[0])  # the time before a flat matrix is unlike it too
    if not are_all_used and (is_timed or not (is_long and vary)):
        return False
    if is_timed:
        others = others[1:]
    larger = (_LARGER if are_all_used else _FAR_LARGER) * top
    return any(_typical(cells) > larger or (height >= 8 and _is_sorted(cells)) for cells in others)


def _is_sorted(cells: list[str]) -> bool:
    runs = [cells[0], *(b for a, b in pairwise(cells) if a != b)]
    return len(runs) > 1 and is_increasing(runs)


def without_top_line(table: Table, source: int, target: int) -> tuple[Table, tuple[str, ...]]:
    """A list without a first line that counts the others or numbers the columns, and a note on that line.

    A line that could as well be a pair stays, with a warning.
    """
    first, *below = table.rows
    if table.header or not below:
        return table, ()
    if len(table.titles) == 1:
        title = table.titles[0]
        ports = len({*table.column(source), *table.column(target)})
        if len(title.cells) == 1 and as_integer(title.cells[0]) not in (None, len(table.rows), ports):
            raise table.error(title, f"{len(table.rows):,} lines follow this count; correct it, or start it with #.")
    rest = table._replace(rows=below)
    if _may_count(table, source, target):
        does = "counts the lines"
        known = {as_integer(cell) for cell in {*rest.column(source), *rest.column(target)}}
        is_no_pair = len(first.cells) < len(below[0].cells) or not known >= set(map(as_integer, first.cells[:2]))
    elif _has_number_header(table):
        does = "numbers the columns"
        sizes_below = (_typical([row.cell(place) for row in below[:SAMPLE]]) for place in range(len(first.cells)))
        is_no_pair = len(first.cells) > 3 and (not first.cells[0] or max(sizes_below) > 10 * len(first.cells))
    else:
        return table, ()
    if is_no_pair:
        return rest, (f"line {first.line} {does}",)
    message = f"{table.path}, line {first.line} is read as a pair. If it {does}, start it with #."
    warnings.warn(message, SwitchWarning, stacklevel=2)
    return table, ()


def _may_count(table: Table, source: int, target: int) -> bool:
    """Whether the first line could be `PORTS LINES` or `PORTS PORTS LINES`."""
    first, *below = table.rows
    *sizes, count = map(as_integer, first.cells)
    if count != len(below) or len(below) < 2 or len(sizes) > 2 or len(set(sizes)) != 1 or not sizes[0]:
        return False
    labels = {row.cell(place) for row in below for place in (source, target)}
    return len(labels) <= sizes[0] and all((as_integer(label) or 0) <= sizes[0] for label in labels)


def _is_labelled_twice(table: Table) -> bool:
    """Whether the same labels stand above and beside, as a matrix has them."""
    first, *below = table.rows[:SAMPLE]
    if table.header:
        return len(set(table.header) & {row.cells[0] for row in (first, *below)} - {""}) > 1
    names = [row.cells[0] for row in below]
    has_corner = bool(below) and not is_number(first.cells[0]) and is_number(names[0])
    if has_corner and sides_in(first.cells[0]):
        return True
    heads = first.cells[1:] if has_corner else first.cells
    is_above = has_corner or (bool(below) and len(first.cells) < len(below[0].cells))
    return is_above and len(heads) > 1 and set(heads) == set(names[: len(heads)]) and len(set(heads)) == len(heads)


def _has_number_header(table: Table) -> bool:
    """Whether the first line is 0, 1, 2, …, as a data frame without names writes it."""
    cells = table.rows[0].cells
    heads = cells if cells[0] else cells[1:]
    return len(heads) > 2 and heads[0] == "0" and counts_up(heads)


def _counts(rows: list[Row], place: int) -> bool:
    """Whether a column goes up by 1 a line, for too long to be chance. A first one from 0 or 1 is likeliest."""
    start = as_integer(rows[0].cell(place))
    if start is None:
        return False
    fewest = 4 if place else 2
    if start > 1:
        fewest = 6
    return len(rows) >= fewest and all(as_integer(row.cell(place)) == number for number, row in enumerate(rows, start))


def _typical(cells: list[str]) -> float:
    """The median of whole numbers. Any other cells are as far from a port's number as can be."""
    numbers = _integers(cells)
    return statistics.median(numbers) if numbers else float("inf")


def _integers(cells: list[str]) -> list[int]:
    """The values of cells that are all whole numbers, and otherwise none."""
    numbers = [number for number in map(as_integer, cells) if number is not None]
    return numbers if len(numbers) == len(cells) else []

"""The `pairs` layout: a line for each pair of ports or each flow, with or without a weight and a time."""

import re

import numpy as np

from switch_env.readers.layouts.columns import (
    MOST_CHOICES,
    as_list,
    check_width,
    column_with_role,
    header_roles,
    with_index_heading,
    with_role,
)
from switch_env.readers.layouts.cures import UndecidedError
from switch_env.readers.layouts.labels import names_a_total, number_ports, port_key
from switch_env.readers.layouts.list_signs import without_top_line
from switch_env.readers.layouts.reading import Reading, ReadOptions, unused_columns_note
from switch_env.readers.layouts.times import places_in_time
from switch_env.readers.layouts.totals import TOTALS_NOTE, adds_up
from switch_env.readers.parsing import Table, is_blank, is_number
from switch_env.support import MAX_TABLE_ENTRIES, Floats, Ints, SwitchError, brief

_UNEVEN = 1.5  # the longest step between times over the shortest, above which they mark no intervals


def read_pairs(table: Table, options: ReadOptions) -> Reading:
    """The traffic of a list whose roles come from `columns` or its header. Lines of one pair and time add up."""
    table.refuse_strays()
    if options.columns:
        roles = options.columns.roles
    else:
        table = with_index_heading(table)
        roles = _roles(table)
    roles = ["weight" if role == "count" else role for role in roles]
    source, target = (column_with_role(table, roles, side) or 0 for side in ("input", "output"))
    weight = column_with_role(table, roles, "weight")
    # A date beside a time of day makes one moment.
    clocks = [place for place, role in enumerate(roles) if role == "slot"]
    unit = column_with_role(table, roles, "unit") if weight is not None else None
    table, top_notes = without_top_line(table, source, target)
    check_width(table, roles, given=bool(options.columns))

    if weight is None:
        weights = np.ones(len(table.rows))
        notes = ["each line counts 1"]
    else:
        weights = _weights(table, source, target, weight, unit)
        notes = [f"weights from column {table.name(weight)}"]
    kept = _without_totals(table, source, target, weights)
    if len(kept) < len(weights):
        table = table._replace(rows=[table.rows[i] for i in kept])
        weights = weights[kept]
        notes.append(TOTALS_NOTE)
    _check_numbered_ports(table, source, target)
    ports = number_ports(table.path, table.column(source), table.column(target), options.ports)
    size = options.ports or ports.size

    moments = _moments(table, clocks, options.history)
    count = int(moments.max()) + 1
    if not options.history and count > 1:
        moments = np.zeros_like(moments)
        weights = weights / count
        notes.append(f"the mean over {count:,} times")
    elif count * size**2 > MAX_TABLE_ENTRIES // 4:
        raise SwitchError(f"{table.path} has {count:,} times, too many to replay on {size} ports; group them.")
    matrices = np.zeros((moments.max() + 1, size, size))
    np.add.at(matrices, (moments, ports.sources, ports.targets), weights)
    others = [table.name(place) for place in range(len(roles)) if place not in (source, target, weight, unit, *clocks)]
    return Reading(matrices, "pairs", ports.inputs, ports.outputs, (*top_notes, *notes, *unused_columns_note(others)))


def _roles(table: Table) -> list[str]:
    """The header's roles. Without a weight, a column of unknown meaning is refused: it may be the traffic, or not."""
    roles = ["weight" if role in ("size", "count") else role for role in header_roles(table)]
    if "weight" in roles:
        return roles
    places = []
    for place, role in enumerate(roles):
        is_known = role in ("input", "output", "slot") or (place == 0 and role == "id")
        if not is_known and (role in ("", "number") or any(map(is_number, table.column(place)))):
            places.append(place)
    if places:
        names = " or ".join(map(table.name, places[:MOST_CHOICES]))
        weighed = [as_list(with_role(roles, place, "weight")) for place in places[:MOST_CHOICES]]
        problem = f"{table.path}: the column {names} could be the traffic, or each line could count 1."
        raise UndecidedError(problem, [*weighed, as_list(roles)])
    return roles


def _weights(table: Table, source: int, target: int, weight: int, unit: int | None) -> Floats:
    """Each line's weight, from the columns at these places. That of a port to itself may be blank."""
    cells = []
    for row in table.rows:
        cell = row.cell(weight) if unit is None else f"{row.cell(weight)} {row.cell(unit)}".strip()
        cells.append("0" if row.cells[source] == row.cells[target] and is_blank(cell) else cell)
    return table.rates(table.rows_of(cells))[:, 0]


def _without_totals(table: Table, source: int, target: int, weights: Floats) -> Ints:
    """The rows that have both their ports. Each of the others must be the total of those that share its one."""
    sides = table.column(source), table.column(target)
    margins = {label for label in {*sides[0], *sides[1]} if not label or names_a_total(label)}
    is_total = np.array([a in margins or b in margins for a, b in zip(*sides, strict=True)], np.bool_)
    columns = [np.array(side) for side in sides] if margins else []
    for index in np.flatnonzero(is_total):
        shared = ~is_total
        for side, column in zip(sides, columns, strict=True):
            if side[index] not in margins:
                shared &= column == side[index]
        is_named = any(map(names_a_total, table.rows[index].cells))
        if not (is_named and shared.any() and adds_up(weights[shared][None], weights[[index]], named=True)):
            problem = "it is not the total of the other lines" if is_named else "it lacks an input or an output"
            raise table.error(table.rows[index], f"{problem}; correct it, or remove it.")
    return np.flatnonzero(~is_total)


def _check_numbered_ports(table: Table, source: int, target: int) -> None:
    """Refuse a lost or damaged value among ports' numbers, where it would pass for one more port."""
    labels = {*table.column(source), *table.column(target)}
    words = [label for label in labels if not port_key(label).isdecimal()]
    if len(words) != 1 or len(labels) <= 2:
        return
    word = words[0]
    if is_blank(word) or re.search(r"^#|^-?inf$| \d+$", word):
        row = next(row for row in table.rows if word in (row.cells[source], row.cells[target]))
        raise table.error(row, f"the port {brief(word)} is not a number, as the others are; correct it.")


def _moments(table: Table, clocks: list[int], history: bool) -> Ints:
    """For each row, the place of its time among the file's times."""
    if not clocks:
        return np.zeros(len(table.rows), np.int64)
    times = [" ".join(row.cells[place] for place in clocks) for row in table.rows]
    distinct = list(dict.fromkeys(times))
    if history and all(map(is_number, distinct)):
        values, places = np.unique(table.numbers(table.rows_of(times)), return_inverse=True)
        steps = np.diff(values)
        if len(steps) and steps.max() > _UNEVEN * steps.min() and len(times) < 2 * len(values):
            raise SwitchError(
                f"{table.path}: its times are those of single flows, and replay needs a matrix for each of some even "
                "intervals; round the times, or leave out replay."
            )
        return places.ravel()
    order = dict(zip(distinct, places_in_time(table.path, distinct) if history else range(len(distinct)), strict=True))
    return np.array([order[time] for time in times])

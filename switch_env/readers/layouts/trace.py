"""Packet traces: a line for each packet or batch, with its slot, input and output.

Packet numbers, sizes and departure times are left unused. Slots count from 0, or from the first if that is above
100,000. A trace of over a million slots, and over 1,000 for each line, is refused unless `columns` gives a slot's
length. Addresses are IP or MAC, or integers of 8 digits or more under a header. A mix with port numbers is refused.
"""

import re
from decimal import Decimal

import numpy as np

from switch_env.readers.layouts.columns import (
    Columns,
    check_width,
    column_with_role,
    columns_flag,
    header_roles,
    parse_columns,
    with_index_heading,
    with_role,
)
from switch_env.readers.layouts.cures import Cure, UndecidedError, read_or_offer
from switch_env.readers.layouts.labels import Ports, is_address, number_ports
from switch_env.readers.layouts.reading import unused_columns_note
from switch_env.readers.parsing import Table, is_number, words_of
from switch_env.support import MAX_FILE_PORTS, MAX_QUEUE, MAX_SLOTS, Floats, Ints, SwitchError, brief

_POSITIONS = ["slot", "input", "output", "count"]
_TIME_UNITS = {"s", "sec", "secs", "seconds", "ms", "msec", "us", "usec", "ns", "nsec", "ps"} | {
    f"{prefix}seconds" for prefix in ("milli", "micro", "nano")
}
_FAR = 100_000  # a first slot beyond this is a clock's reading, not a wait
_LONG = 1_000_000  # more slots than this are a clock's ticks, if they are also sparse
_SPARSE = 1000  # slots for each line
_SMALLEST_PACKET = 40  # bytes
_LARGEST_EXACT = 2**53  # among the whole numbers of a float


def read_packets(table: Table, columns: Columns | None) -> tuple[Ints, Ports, tuple[str, ...]]:
    """A table's packets as rows of (slot, input, output, count), its ports, and notes on how it was read."""
    return read_or_offer(
        lambda flags: _read(table, parse_columns(flags["columns"]) if flags else columns),
        lambda read: _first_row(*read[:2]),
    )


def _first_row(packets: Ints, ports: Ports) -> str:
    slot, source, target, count = packets[0]
    return f"{ports.inputs[source]}->{ports.outputs[target]}: {count} in slot {slot}"


def _read(table: Table, columns: Columns | None) -> tuple[Ints, Ports, tuple[str, ...]]:
    table.refuse_strays()
    if columns:
        roles = ["count" if role == "weight" else role for role in columns.roles]
    else:
        table = with_index_heading(table)
        roles = _roles(table)
    slot, source, target, count = (column_with_role(table, roles, role) for role in _POSITIONS)
    if slot is None or source is None or target is None:
        raise SwitchError(f"{table.path}: a trace needs three roles at least, as in --columns slot,input,output.")
    check_width(table, roles, given=bool(columns))
    slots, notes = _slots(table, roles, columns)
    ports = _ports(table, source, target)
    counts = np.ones(len(slots))
    if count is not None:
        counts = _whole_numbers(table, [cell or "1" for cell in table.column(count)], "count", MAX_QUEUE)
    if not columns:
        _check_guesses(table, roles, slots, ports, counts)
    width = max(len(table.header), *(len(row.cells) for row in table.rows))
    notes.append("one packet a line" if count is None or count >= width else f"counts from column {table.name(count)}")
    others = [table.name(place) for place in range(width) if place not in (slot, source, target, count)]
    packets = np.column_stack([slots, ports.sources, ports.targets, counts]).astype(np.int64)
    return packets, ports, (*notes, *unused_columns_note(others))


def _roles(table: Table) -> list[str]:
    """The columns' roles, from the header or else from their positions."""
    if not table.header:
        if max(len(row.cells) for row in table.rows) > len(_POSITIONS):
            raise SwitchError(
                f"{table.path}: no header names its columns; give their roles, as in --columns slot,input,output,-,-."
            )
        return _POSITIONS
    roles = header_roles(table)
    if not {"slot", "input", "output"} <= set(roles):
        raise SwitchError(
            f"{table.path}: the header {brief(list(table.header))} does not name a slot, an input and an output; give "
            "the role of each column, as in --columns slot,input,output,count, with - to skip one."
        )
    if "count" in roles:
        return roles
    if roles.count("number") == 1:
        return with_role(roles, roles.index("number"), "count")
    for place, role in enumerate(roles):
        if role in ("", "weight", "number"):
            raise _may_count(table, with_role(roles, place, "count"))
    return roles


def _may_count(table: Table, roles: list[str]) -> SwitchError:
    without = columns_flag(["-" if role == "count" else role for role in roles])
    return UndecidedError(
        f"{table.path}: the column {table.name(roles.index('count'))} may or may not count packets.",
        [Cure("one packet a line", {"columns": without}), Cure("counts", {"columns": columns_flag(roles)})],
    )


def _check_guesses(table: Table, roles: list[str], slots: Floats, ports: Ports, counts: Floats) -> None:
    """Refuse a role that no clear name gave, where the values speak against it."""
    is_vague = "count" in roles and (not table.header or header_roles(table)[roles.index("count")] == "number")
    if is_vague:
        numbers_them = len(counts) > 2 and (np.diff(np.sort(counts)) == 1).all()
        departs = len(counts) > 2 and slots.max() > 1 and np.ptp(counts) > 0 and (counts >= slots).all()
        if numbers_them or departs or counts.min() >= _SMALLEST_PACKET:
            raise _may_count(table, roles)
    is_last_sorted = (np.diff(ports.targets) >= 0).all() and ports.targets.max() > max(slots.max(), ports.sources.max())
    if not table.header and is_last_sorted and (np.diff(slots) < 0).any():
        extra = ",count" if len(table.rows[0].cells) > 3 else ""
        raise UndecidedError(
            f"{table.path}: the slot could be the first column, or the third, which is in order.",
            [Cure("a trace", {"columns": roles + extra}) for roles in ("slot,input,output", "input,output,slot")],
        )


def _whole_numbers(table: Table, cells: list[str], name: str, top: int, cure: str = "") -> Floats:
    """The values of a column's cells, which must be whole numbers from 0 to `top`."""
    values = table.numbers(table.rows_of(cells))[:, 0]
    has_unit = np.array([not cell[-1].isdigit() and cell[-1] not in ".," for cell in cells])
    is_valid = ~has_unit & (values >= 0) & (values <= top) & (values == np.floor(values))
    if not is_valid.all():
        index = int(is_valid.argmin())
        problem = f"the {name} is {brief(cells[index])}; give a whole number{cure or f' up to {top:,}'}."
        raise table.error(table.rows[index], problem)
    return values


def _ports(table: Table, source: int, target: int) -> Ports:
    """The lines' ports. Numbers count from 1, or from 0 in a file with a port 0. Names and addresses are sorted."""
    sides = table.column(source), table.column(target)
    labels = {*sides[0], *sides[1]}
    numbers = [label for label in labels if is_number(label) and not is_address(label)]
    # Addresses may be stored as integers. A word among numbers is more likely damage than one more port.
    are_integer_addresses = all(label.isdecimal() and 8 <= len(label) <= 39 for label in numbers)
    if not numbers or (table.header and are_integer_addresses):
        for row in table.rows:
            if not (row.cells[source] and row.cells[target]):
                raise table.error(row, "it lacks an input or an output; correct it, or remove it.")
        return number_ports(table.path, *sides)
    sources = _whole_numbers(table, sides[0], "input", MAX_FILE_PORTS)
    targets = _whole_numbers(table, sides[1], "output", MAX_FILE_PORTS)
    first = 0 if min(sources.min(), targets.min()) == 0 else 1
    last = int(max(sources.max(), targets.max()))
    names = [str(port) for port in range(first, max(last, first + 1) + 1)]
    return Ports(sources.astype(np.int64) - first, targets.astype(np.int64) - first, names, names)


def _slots(table: Table, roles: list[str], columns: Columns | None) -> tuple[Floats, list[str]]:
    """Each row's slot. Times are divided exactly, since a float cannot hold an epoch's nanoseconds."""
    place = roles.index("slot")
    length = columns.slot_length if columns else None
    cells = table.column(place)
    notes = []
    cure = f"say how much of that time is one slot, as in --columns {columns_flag(roles).replace('slot', 'slot/1000')}"
    if not columns and table.header and set(words_of(table.header[place].replace("μ", "u"))) & _TIME_UNITS:
        raise SwitchError(f"{table.path}: the column {table.name(place)} is not in slots; {cure}.")
    if all(cell.isdigit() and cell.isascii() and len(cell) < 30 for cell in cells) and length is None:
        slots = list(map(int, cells))
    elif length is None:
        slots = list(map(int, _whole_numbers(table, cells, "slot", _LARGEST_EXACT, f" of at least 0, or {cure}")))
    else:
        for row, cell in zip(table.rows, cells, strict=True):
            if not re.fullmatch(r"(\d{1,20}\.?\d{0,20}|\.\d{1,20})([eE][-+]?\d\d?)?", cell, re.ASCII):
                raise table.error(row, f"the time is {brief(cell)}; give a plain number of at least 0.")
        slots = [int(Decimal(cell) / length) for cell in cells]
        notes.append(f"a slot is {length} of column {table.name(place)}")
    start = min(slots) if min(slots) > _FAR else 0
    span = max(slots) - start + 1
    if span > MAX_SLOTS or (length is None and span > max(_LONG, _SPARSE * len(slots))):
        keep = " (slot/1 keeps them as they are)" if span <= MAX_SLOTS else ""
        raise SwitchError(
            f"{table.path}: its {len(slots):,} lines span {span:,} slots, nearly all empty; {cure}{keep}."
        )
    if start:
        notes.append(f"slots counted from {start}")
    return np.array([slot - start for slot in slots], float), notes

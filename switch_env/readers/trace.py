"""Packet traces."""

import re
from pathlib import Path

import numpy as np

from switch_env.readers.tables import Row, Table, read_table
from switch_env.support import MAX_PORTS, MAX_QUEUE, MAX_SLOTS, SwitchError, brief
from switch_env.traffic import Trace

TRACE_COLUMNS = {
    "slot": ("slot", "time", "t", "timeslot", "timestamp", "step", "tick", "cycle"),
    "input": ("input", "in", "src", "source", "from", "ingress", "i"),
    "output": ("output", "out", "dst", "dest", "destination", "to", "egress", "j"),
    "count": ("count", "packets", "pkts", "n", "num", "number", "arrivals"),
}


def read_trace(path: Path) -> Trace:
    """The packets of a table of slot, input, output and an optional count.

    Ports count from 1, or from 0 in a file that has a port 0. A header may put the columns in any order.
    """
    table = read_table(path)
    columns, width = _trace_columns(table)
    rows = []
    for row in table.rows:
        if not max(columns[:3]) < len(row.cells) <= width:
            raise table.error(row, f"it has {len(row.cells)} cells; give slot, input, output and an optional count.")
        cells = [row.cells[column] if column < len(row.cells) else "" for column in columns]
        rows.append(Row(row.line, [*cells[:3], cells[3] or "1"]))
    values = np.array(table.numbers(rows))
    first_port = int(values[:, 1:3].min() > 0)
    tops = np.array([MAX_SLOTS - 1, MAX_PORTS - 1 + first_port, MAX_PORTS - 1 + first_port, MAX_QUEUE])
    for index, column in np.argwhere(~((values >= 0) & (values <= tops) & (values == np.floor(values))))[:1]:
        name, cell = list(TRACE_COLUMNS)[column], rows[index].cells[column]
        raise table.error(rows[index], f"the {name} is {brief(cell)}; give a whole number up to {tops[column]:,}.")
    values[:, 1:3] -= first_port
    return Trace(values)


def _trace_columns(table: Table) -> tuple[list[int], int]:
    """Where slot, input, output and count stand, and the most cells that a row may have."""
    heads = [re.findall(r"[a-z]+", cell.lower()) for cell in table.header]
    found: dict[str, int] = {}
    for name, spellings in TRACE_COLUMNS.items():
        # The likeliest spelling wins, so that `input` is not taken from "time in slots".
        places = [i for word in spellings for i, head in enumerate(heads) if word in head and i not in found.values()]
        if places:
            found[name] = places[0]
    widest = max(len(row.cells) for row in table.rows)
    if {"slot", "input", "output"} <= set(found) and widest <= len(heads) <= widest + 1:
        unread = [i for i in range(max(found.values()) + 1, len(heads)) if heads[i]]
        if "count" not in found and unread:
            raise SwitchError(
                f"{table.path}: the column {table.header[unread[0]]!r} may or may not count packets; "
                "name it count, or remove it."
            )
        return [found.get(name, len(heads)) for name in TRACE_COLUMNS], len(heads)
    if len(heads) == widest and any(list(TRACE_COLUMNS).index(name) != place for name, place in found.items()):
        raise SwitchError(f"{table.path}: the header {brief(table.header)} is unclear; use slot, input, output, count.")
    return [0, 1, 2, 3], 4

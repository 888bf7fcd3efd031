"""What every layout takes (`ReadOptions`) and returns (`Reading`), and the numbering of a list's ports."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from switch_env.readers.layouts.columns import Columns
from switch_env.readers.layouts.labels import natural_sort, port_key
from switch_env.readers.parsing import as_integer
from switch_env.support import MAX_FILE_PORTS, MAX_PORTS, Floats, Ints, SwitchError


class ReadOptions(NamedTuple):
    """What the user said about a file, in the scenario's keys of these names.

    Without `history`, the mean may stand for a list's matrices.
    """

    ports: int | None = None
    layout: str = "auto"
    columns: Columns | None = None
    history: bool = True


class Reading(NamedTuple):
    """A file's traffic: matrices of shape (M, N, N), their layout, their ports' labels, and notes for the user."""

    matrices: Floats
    layout: str
    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    notes: tuple[str, ...] = ()


class Ports(NamedTuple):
    """The input and output of each line, counted from 0, and the labels of all the inputs and outputs."""

    sources: Ints
    targets: Ints
    inputs: list[str]
    outputs: list[str]

    @property
    def size(self) -> int:
        """N."""
        return max(len(self.inputs), len(self.outputs), 2)


def number_ports(path: Path, sources: Sequence[str], targets: Sequence[str], ports: int | None = None) -> Ports:
    """Number the ports of a list. Small numbers keep their places; other labels are sorted."""
    labels = dict.fromkeys([*sources, *targets])
    for label in labels:
        if "\ufffd" in label:  # it would pass for one more port
            raise SwitchError(f"{path}: the name {label!r} has a damaged character; correct it, and save as UTF-8.")
    keys = {label: port_key(label) for label in labels}
    if len(set(keys.values())) < max(len({label.casefold() for label in side}) for side in (sources, targets)):
        keys = {label: label.casefold() if as_integer(label) is None else keys[label] for label in labels}
    sides = [{keys[label]: label for label in dict.fromkeys(side)} for side in (sources, targets)]
    both = sides[1] | sides[0]
    numbers = [int(key) for key in both if key.isdecimal() and len(key) < 10]
    first = int(0 not in numbers)
    if len(numbers) == len(both) and max(numbers) - first < (ports or min(MAX_PORTS, 2 * len(both))):
        orders = [[str(first + place) for place in range(ports or max(max(numbers) - first + 1, 2))]] * 2
    elif sides[0].keys() & sides[1].keys():
        orders = [natural_sort(both)] * 2
    else:  # senders and receivers are different things, so each side has its own numbers
        orders = [natural_sort(side) for side in sides]
    size = max(map(len, orders))
    if size > (ports or MAX_FILE_PORTS):
        cure = "leave out ports" if size <= MAX_FILE_PORTS else "group or drop some, or check --columns"
        cure = "raise ports or leave it out" if size <= MAX_PORTS else cure
        raise SwitchError(f"{path} names {size:,} ports, more than {ports or MAX_FILE_PORTS:,}; {cure}.")
    if size > MAX_PORTS and len(numbers) == len(both) and max(numbers) - first < MAX_FILE_PORTS:
        orders = [[str(port) for port in range(first, max(numbers) + 1)]] * 2  # a block will be cut by these numbers
    places = [{key: place for place, key in enumerate(order)} for order in orders]
    return Ports(
        np.array([places[0][keys[label]] for label in sources]),
        np.array([places[1][keys[label]] for label in targets]),
        [sides[0].get(key, both.get(key, key)) for key in orders[0]],
        [sides[1].get(key, both.get(key, key)) for key in orders[1]],
    )


def unused_columns_note(names: Sequence[str]) -> tuple[str, ...]:
    """The note on columns that were not read."""
    return (f"unused columns: {', '.join(names)}",) if names else ()

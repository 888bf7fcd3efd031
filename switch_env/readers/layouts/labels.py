"""The labels of rows and columns: ports' numbers, names or addresses, totals and dates; and the order of ports."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from switch_env.readers.parsing import as_integer
from switch_env.support import MAX_FILE_PORTS, MAX_PORTS, Ints, SwitchError

_DIRECTION = re.compile(
    r"(?<![a-z])(in|out|input|output|from|to|src|dst|source|dest|destination|ingress|egress)(?![a-z])"
)
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?(?![\d.])|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d|\d\d?:\d\d(:\d\d)?(?![:\w])"
)


def port_key(label: str) -> str:
    """What two spellings of one port share: `In 1`, `out_1` and `1.0` are all port 1."""
    key = _DIRECTION.sub("", _spelling(label)).strip(" _-:") or _spelling(label)
    number = as_integer(key)
    return key if number is None else str(number)


def _spelling(label: str) -> str:
    """A label without its case and a final period, which tell no ports apart."""
    return label.casefold().removesuffix(".")


def natural_sort(labels: Iterable[str]) -> list[str]:
    """Labels sorted as people would: `h2` before `h10`, and `10.0.0.9` before `10.0.0.10`."""
    return sorted(labels, key=lambda label: re.sub(r"\d+", lambda run: run[0].zfill(40), label.casefold()))


def is_series(labels: Sequence[str]) -> bool:
    """Whether labels only count their places, as `a, b, c` and `V1, V2, V3` do."""
    parts = [re.fullmatch(r"(\D*?)(\d{1,9}|[A-Za-z])", label) for label in labels]
    found = [(part[1], int(part[2]) if part[2].isdigit() else ord(part[2])) for part in parts if part]
    successors = [(stem, number + 1) for stem, number in found]
    return len(found) == len(labels) and found[1:] == successors[:-1]


def names_a_total(label: str) -> bool:
    """Whether a label says that its row or column sums up the others."""
    words = r"totals?|totale|sums?|summe|suma|somme|gesamt|all|overall|margin|mean|average|avg|σ|∑"
    return re.search(rf"(?<![a-z])(row|col|grand|sub)?({words})(?![a-z])", label.casefold()) is not None


def is_address(cell: str) -> bool:
    """Whether a cell is an IPv4 address. Some, such as 192.168.100.200, also pass for numbers with grouped digits."""
    return re.fullmatch(r"\d{1,3}(\.\d{1,3}){3}", cell) is not None


def is_date(cell: str) -> bool:
    """Whether a cell is a date or a time of day."""
    return _DATE.match(cell) is not None


class Ports(NamedTuple):
    """The input and output of each line, counted from 0, and the labels of all the inputs and outputs."""

    sources: Ints
    targets: Ints
    inputs: list[str]
    outputs: list[str]

    @property
    def size(self) -> int:
        """The number of ports of the switch, N."""
        return max(len(self.inputs), len(self.outputs), 2)


def number_ports(path: Path, sources: Sequence[str], targets: Sequence[str], ports: int | None = None) -> Ports:
    """The ports of a list, from each line's two labels. Small numbers keep their places; other labels are sorted."""
    keys = _port_keys(path, sources, targets)
    input_labels = {keys[label]: label for label in dict.fromkeys(sources)}
    output_labels = {keys[label]: label for label in dict.fromkeys(targets)}
    both = output_labels | input_labels
    numbers = [int(key) for key in both if key.isdecimal() and len(key) < 10]
    are_numbered = len(numbers) == len(both)
    first = 0 if 0 in numbers else 1
    span = max(numbers, default=0) - first + 1
    if are_numbered and span <= (ports or min(MAX_PORTS, 2 * len(both))):
        inputs = outputs = [str(first + place) for place in range(ports or max(span, 2))]
    elif input_labels.keys() & output_labels.keys():
        inputs = outputs = natural_sort(both)
    else:  # senders and receivers are different things, so each side has its own numbers
        inputs, outputs = natural_sort(input_labels), natural_sort(output_labels)
    size = max(len(inputs), len(outputs))
    if size > (ports or MAX_FILE_PORTS):
        cure = "leave out ports" if size <= MAX_FILE_PORTS else "group or drop some, or check --columns"
        raise SwitchError(f"{path} names {size:,} ports, more than {ports or MAX_FILE_PORTS:,}; {cure}.")
    if size > MAX_PORTS and are_numbered and span <= MAX_FILE_PORTS:
        inputs = outputs = [str(first + place) for place in range(span)]  # a block will be cut by these numbers
    input_places = {key: place for place, key in enumerate(inputs)}
    output_places = {key: place for place, key in enumerate(outputs)}
    return Ports(
        np.array([input_places[keys[label]] for label in sources]),
        np.array([output_places[keys[label]] for label in targets]),
        [both.get(key, key) for key in inputs],
        [output_labels.get(key, both.get(key, key)) for key in outputs],
    )


def _port_keys(path: Path, sources: Sequence[str], targets: Sequence[str]) -> dict[str, str]:
    """Each label's `port_key`. Where that would join ports of one side, as `in 1` and `out 1`, names stay whole."""
    labels = dict.fromkeys([*sources, *targets])
    for label in labels:
        if "\ufffd" in label:  # it would pass for one more port
            raise SwitchError(f"{path}: the name {label!r} has a damaged character; correct it, and save as UTF-8.")
    keys = {label: port_key(label) for label in labels}
    larger_side = max(len(set(map(_spelling, side))) for side in (sources, targets))
    if len(set(keys.values())) < larger_side:
        return {label: _spelling(label) if as_integer(label) is None else keys[label] for label in labels}
    return keys

"""From a path to traffic: tell the format by the content, read it, and say what was read."""

import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from switch_env.readers import formats
from switch_env.readers.layouts import LAYOUTS, Reading, ReadOptions, parse_columns, read_layout, read_packets
from switch_env.readers.parsing import Table, are_rates, check_lengths, read_bytes, read_table, read_text
from switch_env.support import MAX_PORTS, Floats, SwitchError, SwitchWarning, brief, whole_number
from switch_env.traffic import Trace

_LOG = logging.getLogger("switch_env.readers")
_MOST_LABELS = 24  # that a message lists in full


class Block(NamedTuple):
    """The inputs and outputs to keep, as the user gave them: lists of ports counted from 1, or None for all."""

    inputs: object = None
    outputs: object = None

    @property
    def is_given(self) -> bool:
        """Whether the user chose any ports."""
        return self.inputs is not None or self.outputs is not None

    def places(self, ports: int) -> tuple[list[int], list[int]]:
        """The inputs and outputs to keep among so many ports, counted from 0."""
        inputs = _side("inputs", self.inputs, ports)
        outputs = _side("outputs", self.outputs, ports)
        if not 2 <= len(inputs) == len(outputs) <= MAX_PORTS:
            raise SwitchError(
                f"The block has {len(inputs)} inputs and {len(outputs)} outputs; give N of each, with N from 2 to "
                f"{MAX_PORTS}."
            )
        return inputs, outputs

    def cut(self, matrices: Floats) -> Floats:
        """The block of each matrix in an array of shape (M, N, N)."""
        inputs, outputs = self.places(matrices.shape[1])
        return matrices[:, inputs][:, :, outputs]


ALL_PORTS = Block()


def _side(key: str, given: object, ports: int) -> list[int]:
    if given is None:
        return list(range(ports))
    if not isinstance(given, list | tuple | range | np.ndarray):
        raise SwitchError(f"{key} is {brief(given)}; give a list of ports, as in [1, 2].")
    places = [whole_number(f"A port in {key}", port, 1, ports) - 1 for port in given]
    if len(set(places)) < len(places):
        raise SwitchError(f"{key} is {brief(given)}; name each port once.")
    return places


def read_matrices(
    path: Path,
    ports: int | None = None,
    layout: object = "auto",
    columns: object = None,
    history: bool = True,
    block: Block = ALL_PORTS,
) -> Floats:
    """The `block` of a traffic file's matrices, shape (M, N, N). Without `history`, their mean may stand for them."""
    if not isinstance(layout, str) or layout not in LAYOUTS:
        raise SwitchError(f"layout is {brief(layout)}; give one of {', '.join(LAYOUTS)}.")
    options = ReadOptions(ports, layout, None if columns is None else parse_columns(columns), history)
    if options.columns and options.columns.slot_length:
        raise SwitchError("slot/LENGTH is for a trace; in the columns of a traffic file, write slot.")
    reading = _read(path, options)
    matrices = reading.matrices
    count, size, _ = matrices.shape
    if size < 2 or ports not in (None, size):
        wanted = f"ports is {ports}; leave it out" if ports else f"a switch has 2 to {MAX_PORTS}; give such a file"
        raise SwitchError(f"{path} has {size} ports, but {wanted}.")
    if not are_rates(matrices).all():
        matrix, row, column = np.argwhere(~are_rates(matrices))[0]
        place = f"row {row + 1}, column {column + 1} of matrix {matrix + 1}"
        raise SwitchError(f"{path}: {place} is {matrices[matrix, row, column]:g}; give a finite rate of at least 0.")
    amount = "1 matrix" if count == 1 else f"{count:,} matrices"
    kept = _block_note(path, block, size, reading.inputs, reading.outputs)
    _say(path, reading.layout, [_ports(size, reading.inputs, reading.outputs), amount, *reading.notes, *kept])
    if reading.doubt and layout == "auto":
        warnings.warn(f"{path} {reading.doubt}", SwitchWarning, stacklevel=2)
    return block.cut(matrices)


def read_trace(path: Path, columns: object = None, ports: int | None = None, block: Block = ALL_PORTS) -> Trace:
    """The packets within `block` of a table of slot, input, output and an optional count.

    `ports` is the size of the switch, which may have more than the file uses.
    """
    given = None if columns is None else parse_columns(columns)
    table = _table(path, _content(path))
    packets, used, notes = read_packets(table, given)
    if ports is not None and ports < used.size:
        raise SwitchError(f"{path} uses {used.size:,} ports, but ports is {ports}; leave it out.")
    size = ports or used.size
    slots = int(packets[:, 0].max()) + 1
    amount = f"{packets[:, 3].sum():,} packets in {slots:,} slots"
    kept = _block_note(path, block, size, used.inputs, used.outputs)
    _say(path, "a trace", [_ports(used.size, used.inputs, used.outputs), amount, *notes, *table.notes, *kept])
    for column, places in enumerate(block.places(size), start=1):
        renumbered = np.full(size, -1)
        renumbered[places] = np.arange(len(places))
        packets[:, column] = renumbered[packets[:, column]]
    packets = packets[(packets >= 0).all(axis=1)]
    if not packets[:, 3].any():
        raise SwitchError(f"{path} has no packets between the chosen inputs and outputs.")
    return Trace(packets, slots)


def _content(path: Path) -> Any:
    """What a file holds: a `Table`, an array, the lists and mappings of JSON or of an archive, or else its text."""
    raw = read_bytes(path)
    for read in (formats.read_binary_table, formats.read_archive):
        content = read(path, raw)
        if content is not None:
            return content
    text = read_text(path, raw)
    if formats.is_printed(text):  # or JSON's nested lists
        check_lengths(path, text.replace(";", "]").split("]"), are_lines=False)
    value = formats.parse_json(path, text)
    return text if value is None else value


def _table(path: Path, content: Any) -> Table:
    """The cells of a file's `content`."""
    if isinstance(content, Table):
        return content
    if isinstance(content, str):
        return read_table(path, content)
    return formats.json_table(path, content.tolist() if isinstance(content, np.ndarray) else content)


def _read(path: Path, options: ReadOptions) -> Reading:
    """The traffic of a file in any format."""
    content = _content(path)
    if isinstance(content, np.ndarray):
        return formats.read_array(path, content, options)
    if isinstance(content, list | dict):
        return formats.read_json_traffic(path, content, options)
    if isinstance(content, str):
        for recognises, read in (
            (formats.is_matrix_market, formats.read_matrix_market),
            (formats.is_xml, formats.read_xml),
            (formats.is_native, formats.read_native),
        ):
            if recognises(content):
                if options.columns:
                    raise SwitchError(f"The format of {path} fixes its columns; leave out columns.")
                return read(path, content)
        if formats.is_printed(content):
            return formats.read_printed(path, content, options)
    table = _table(path, content)
    return read_layout(table, options).with_notes(*table.notes)


def _block_note(path: Path, block: Block, size: int, inputs: Sequence[str], outputs: Sequence[str]) -> list[str]:
    """The note on which of the file's ports a block keeps. A file larger than any switch needs a block."""
    if not block.is_given:
        if size > MAX_PORTS:
            raise SwitchError(
                f"{path} has {_ports(size, inputs, outputs)}, and a switch has {MAX_PORTS} at most; keep a block of "
                "them, counted from 1, as in --inputs 1,2 --outputs 3,4."
            )
        return []
    kept = [
        _listed([labels[place] if place < len(labels) else str(place + 1) for place in places])
        for labels, places in zip((inputs, outputs), block.places(size), strict=True)
    ]
    return [f"kept inputs {kept[0]} and outputs {kept[1]}"]


def _listed(labels: Sequence[str]) -> str:
    return ", ".join(labels if len(labels) <= _MOST_LABELS else [*labels[:6], "...", labels[-1]])


def _ports(size: int, inputs: Sequence[str], outputs: Sequence[str]) -> str:
    if inputs == outputs:
        return f"{size} ports ({_listed(inputs)})" if inputs else f"{size} ports"
    return f"{size} ports (inputs {_listed(inputs)}; outputs {_listed(outputs)})"


def _say(path: Path, layout: str, facts: list[str]) -> None:
    _LOG.info("Read %s as %s: %s.", path, layout, " ".join("; ".join(facts).split()))

"""Measured traffic that a scenario plays back."""

import hashlib
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from switch_env.storage import RECORDINGS, read_table, share_file, write_table
from switch_env.support import (
    MAX_PORTS,
    MAX_QUEUE,
    MAX_RATE,
    MAX_SLOTS,
    Floats,
    Ints,
    SwitchError,
    as_numbers,
    brief,
    whole_number,
)


class _Recording:
    """An immutable table and a count of slots, equal to another by content."""

    def __init__(self, table: Any, slots: int) -> None:
        table = np.ascontiguousarray(table)  # so that sums over it round alike before and after it is stored
        table.flags.writeable = False
        self._table = table
        self._slots = slots
        self._digest = hashlib.sha256(f"{table.shape} {slots}".encode() + table.tobytes()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self._table)} rows, slots={self._slots})"

    def _describe(self, key: str, whole: bool) -> dict[str, Any]:
        if whole:
            return {key: self._table.tolist(), "slots": self._slots}
        return {"rows": len(self._table), "slots": self._slots, "sha256": self._digest}

    def store(self, folder: Path, shared: Path | None = None) -> None:
        """Keep the table in a file of `folder`, unless it is there. A copy in the folder `shared` is linked to."""
        name = _file_name(self._digest)
        if (folder / name).exists():
            return
        if shared and (shared / name).exists():
            share_file(shared / name, folder / name)
        else:
            write_table(folder / name, self._table)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: Path | None = None) -> Self:
        """The inverse of `to_dict`. Where that gave only a hash, the table is the one that `store` left in `folder`."""
        if "sha256" not in data:
            return cls(**data)
        path = (folder or Path()) / _file_name(data["sha256"])
        if folder is None or not path.exists():
            where = f"in {folder}" if folder else "given"
            raise SwitchError(
                f"The scenario's recorded traffic is in {path.name}, which was stored beside it and is not {where}. "
                "Copy that file too."
            ) from FileNotFoundError(path)
        recording = cls(read_table(path), data["slots"])
        if recording._digest != data["sha256"]:
            raise SwitchError(f"{path} is damaged: its checksum does not match. Restore it from a copy.")
        return recording


def _file_name(digest: object) -> str:
    if not isinstance(digest, str) or not re.fullmatch("[0-9a-f]{64}", digest):
        raise SwitchError(f"The stored scenario is damaged: its recording's hash is {brief(digest)}.")
    return RECORDINGS.replace("*", digest[:16])


class Replay(_Recording):
    """Time-varying rates: `matrices`, shape (M, N, N), each in force for `slots` slots, in a cycle.

    >>> from switch_env import Scenario
    >>> day, night = [[0.5, 0.25], [0.25, 0.5]], [[0.25, 0], [0, 0.25]]
    >>> Scenario(replay=Replay([day, night], slots=100)).rates  # their mean
    ((0.375, 0.125), (0.125, 0.375))
    """

    def __init__(self, matrices: Any, slots: int) -> None:
        table = as_numbers("replay", matrices)
        if table.ndim != 3 or table.shape[1] != table.shape[2] or not table.size:
            raise SwitchError(f"replay has shape {table.shape}; give one or more N×N matrices.")
        if not ((table >= 0) & (table <= MAX_RATE)).all():
            raise SwitchError(
                f"Replayed rates run from {table.min():g} to {table.max():g}; they must lie in 0 to {MAX_RATE:g}."
            )
        super().__init__(table, whole_number("replay", slots, 1, MAX_SLOTS // len(table)))

    @property
    def matrices(self) -> Floats:
        """Rates in packets per slot, shape (M, N, N), read-only."""
        return self._table

    @property
    def slots(self) -> int:
        """How long each matrix is in force."""
        return self._slots

    def to_dict(self, whole: bool = True) -> dict[str, Any]:
        """The constructor's arguments; or, where not `whole`, their size and hash."""
        return self._describe("matrices", whole)


class Trace(_Recording):
    """Recorded packets: rows of (slot, input, output, count), all counted from 0, played once.

    `slots` is the trace's length, by default up to its last packet.

    >>> from switch_env import Scenario
    >>> trace = Trace([[0, 0, 1, 2], [3, 1, 0, 1]])  # two packets from input 0 to output 1, and later one back
    >>> trace.slots
    4
    >>> Scenario(trace=trace).rates
    ((0.0, 0.5), (0.25, 0.0))
    """

    def __init__(self, packets: Any, slots: int | None = None) -> None:
        table = as_numbers("trace", packets)
        if table.ndim != 2 or table.shape[1] != 4 or not table.size:
            raise SwitchError(f"trace has shape {table.shape}; give one or more rows of slot, input, output, count.")
        tops = np.array([MAX_SLOTS - 1, MAX_PORTS - 1, MAX_PORTS - 1, MAX_QUEUE])
        valid = (table >= 0) & (table <= tops) & (table == np.floor(table))
        if not valid.all():  # `whole_number` refuses the first such value
            row, column = np.argwhere(~valid)[0]
            name = ("slot", "input", "output", "count")[column]
            whole_number(f"The {name} in row {row + 1} of the trace", float(table[row, column]), 0, int(tops[column]))
        # Rows of the same slot and queue become one.
        keys, position = np.unique(table[:, :3].astype(np.int64), axis=0, return_inverse=True)
        counts = np.bincount(position.ravel(), weights=table[:, 3]).astype(np.int64)
        end = int(keys[-1, 0]) + 1
        slots = end if slots is None else whole_number("The trace's length", slots, end, MAX_SLOTS)
        super().__init__(np.column_stack([keys, counts]), slots)

    @property
    def packets(self) -> Ints:
        """Shape (rows, 4), in order of slot, one row per slot and queue, read-only."""
        return self._table

    @property
    def slots(self) -> int:
        """The trace's length."""
        return self._slots

    def mean_rates(self, queues: int = 4) -> Floats:
        """Packets per slot, shape (N, N), on the smallest switch that has its ports and at least `queues` queues."""
        ports = max(math.isqrt(queues), int(self._table[:, 1:3].max()) + 1)
        totals = np.zeros((ports, ports))
        np.add.at(totals, (self._table[:, 1], self._table[:, 2]), self._table[:, 3])
        return totals / self._slots

    def to_dict(self, whole: bool = True) -> dict[str, Any]:
        """The constructor's arguments; or, where not `whole`, their size and hash."""
        return self._describe("packets", whole)

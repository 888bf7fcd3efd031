"""A policy as a table of action probabilities, and its file."""

import io
import json
import math
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from baselines.policy import Policy
from switch_env.model import modes_of
from switch_env.scenario import Scenario
from switch_env.storage import check_stamp, stamp, write_file
from switch_env.support import SOLVER_MEMORY, Floats, Ints, SwitchError

_SUM_TOLERANCE = 1e-4  # well above the rounding of a network's 32-bit probabilities


class TablePolicy(Policy):
    """`probs[mode, q₁₁, q₁₂, …, action]`, over a box of queue lengths. Longer queues act as those at its edge.

    Modes are numbered by phase, then circuit, then wait; an ordinary switch has one.
    """

    def __init__(self, name: str, scenario: Scenario, probs: Floats) -> None:
        super().__init__(name, scenario.ports, scenario=scenario)
        self.scenario = scenario
        self.probs = probs

    @classmethod
    def from_rows(cls, name: str, scenario: Scenario, caps: Sequence[int], rows: Floats) -> "TablePolicy":
        """From a row of probabilities for each state of a box, in the oracle's order."""
        return cls(name, scenario, rows.reshape(-1, *(cap + 1 for cap in caps), rows.shape[1]))

    @property
    def caps(self) -> tuple[int, ...]:
        """The longest that each queue is in the table."""
        return tuple(size - 1 for size in self.probs.shape[1:-1])

    def action_chances(self, queues: Ints) -> Floats:
        """The table's rows for these states, shape (B, N!)."""
        numbers = np.zeros(len(queues), dtype=np.int64)
        if self.modes:
            queues, modes = self.modes.split(queues)
            numbers = self.modes.numbers(modes)
        inside = np.minimum(queues, self.caps)
        return np.asarray(self.probs[(numbers, *inside.T)], dtype=np.float64)

    def save(self, path: Path) -> None:
        """Write a NumPy .npz file with no pickle: the array `probs`, and the format's `stamp` as JSON."""
        states = self.probs.size // self.probs.shape[-1]
        is_deterministic = np.count_nonzero(self.probs) == states
        probs = self.probs.astype(np.uint8) if is_deterministic else self.probs
        content = io.BytesIO()
        np.savez_compressed(content, probs=probs, stamp=json.dumps(stamp("table")))
        write_file(path, content.getvalue())

    @classmethod
    def load(cls, path: Path, scenario: Scenario) -> "TablePolicy":
        """Read what `save` wrote for this scenario."""
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(item.file_size for item in archive.infolist()) > SOLVER_MEMORY:
                    raise ValueError("it unpacks to more than any table needs")
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
                found = json.loads(str(arrays["stamp"]))
                probs = np.asarray(arrays["probs"])
        except Exception as error:  # what a damaged archive raises is open-ended
            raise SwitchError(f"{path} is missing or damaged: {error}. Restore it from a copy.") from error
        check_stamp(found, "table", path)
        box = [size + 1 for size in scenario.buffer] if scenario.buffer else probs.shape[1:5]
        shape = (modes_of(scenario).size, *box, math.factorial(scenario.ports))
        if probs.shape != shape or probs.ndim != scenario.ports**2 + 2 or not probs.size:
            raise SwitchError(f"{path} is no table of probabilities for {scenario.name}: its shape is {probs.shape}.")
        return cls(path.stem, scenario, _checked_probabilities(probs, path))


def _checked_probabilities(probs: np.ndarray, path: Path) -> Floats:
    """`probs`, with each state's scaled to a sum of exactly 1. A sum just below that would lower every cost."""
    if probs.dtype.kind not in "uif" or not 0 <= probs.min() <= probs.max() <= 1 + _SUM_TOLERANCE:
        raise SwitchError(f"{path} is damaged: not all of its entries are numbers from 0 to 1. Restore it from a copy.")
    sums = probs.sum(axis=-1, keepdims=True, dtype=np.float64)
    if np.abs(sums - 1).max() > _SUM_TOLERANCE:
        raise SwitchError(f"{path} is damaged: a state's probabilities do not add up to 1. Restore it from a copy.")
    if probs.dtype.kind == "f":
        return np.asarray(probs / sums, dtype=np.float64)
    return probs

"""Names for the arrays that pass between modules, and checks on those that users give: rates, costs and queues."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from switch_env.support.errors import SwitchError, brief
from switch_env.support.limits import MAX_PORTS, MAX_QUEUE

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Observations = NDArray[np.float32]
Streams = NDArray[np.uint64]  # one random generator's state per entry


def as_numbers(what: str, given: Any) -> Floats:
    """`given` as a new float array of any shape."""
    try:
        array = np.asarray(given)
    except ValueError:
        raise SwitchError(f"{what} is {brief(given)}; its rows must all have the same count of values.") from None
    if array.dtype.kind not in "iuf":
        raise SwitchError(f"{what} is {brief(given)}; give numbers, as in [[1, 2], [3, 4]].")
    return array.astype(np.float64)


def as_matrix(what: str, given: Any, high: float, ports: int | None = None) -> Floats:
    """`given`, N×N or flat in row-major order, as an (N, N) array of values in [0, high]."""
    array = as_numbers(what, given)
    side = ports or math.isqrt(array.size)
    if array.shape not in ((side, side), (side * side,)) or not 2 <= side <= MAX_PORTS:
        needed = f"{ports**2} for a {ports}×{ports} switch" if ports else f"N×N for 2 to {MAX_PORTS} ports (4, 9, …)"
        shape = f" in shape {array.shape}" if array.ndim > 1 else ""
        raise SwitchError(f"{what} has {array.size} values{shape}; give {needed}.")
    matrix = array.reshape(side, side) + 0.0  # turns -0.0 into 0.0
    valid = (matrix >= 0) & (matrix <= high)
    if not valid.all():
        i, j = np.argwhere(~valid)[0]
        raise SwitchError(
            f"{what} has {matrix[i, j]:g} for queue ({i + 1},{j + 1}); give a finite number from 0 to {high:,.0f}."
        )
    return matrix


def as_state(what: str, given: Any, ports: int) -> Ints:
    """One state's queue lengths, shape (N²,)."""
    lengths = as_matrix(what, given, MAX_QUEUE, ports).ravel()
    states, _ = as_states(lengths, ports, what)
    return states[0]


def as_states(given: Any, ports: int, what: str = "The observation") -> tuple[Ints, bool]:
    """One state or a batch, flat or N×N, as an array of shape (B, N²), and whether it was one state."""
    array = given if isinstance(given, np.ndarray) and given.dtype.kind in "iuf" else as_numbers(what, given)
    single = array.shape in ((ports**2,), (ports, ports))
    if not single and array.shape[1:] not in ((ports**2,), (ports, ports)):
        raise SwitchError(
            f"{what} has shape {array.shape}; a {ports}×{ports} switch needs its raw queue lengths, "
            f"shape ({ports**2},) or (batch, {ports**2})."
        )
    with np.errstate(invalid="ignore"):
        queues = np.ascontiguousarray(array, dtype=np.int64)
    bad = (queues != array) | (queues < 0)
    if bad.any():
        raise SwitchError(f"{what} holds {array[bad][0]:g}; queue lengths are whole numbers from 0.")
    return queues.reshape(-1, ports**2), single

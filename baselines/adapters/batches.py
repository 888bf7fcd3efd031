"""Batches of observations, which may be arrays, or dicts or tuples of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

_COMPILED_SIZES = (1, 32, 256, 4096)  # of the batches that JAX code is given, since it compiles again for each size


def map_arrays(function: Callable[..., Any], *batches: Any) -> Any:
    """`function` of the matching arrays of batches that share a structure. None stays None."""
    first = batches[0]
    if isinstance(first, dict):
        return {key: map_arrays(function, *(batch[key] for batch in batches)) for key in first}
    if isinstance(first, tuple):
        return tuple(map_arrays(function, *parts) for parts in zip(*batches, strict=True))
    return None if first is None else function(*batches)


def take(batch: Any, rows: Any) -> Any:
    """A copy of some rows."""
    return map_arrays(lambda array: np.array(array[rows]), batch)


def stack(items: Sequence[Any]) -> Any:
    """One batch from single observations."""
    return map_arrays(lambda *arrays: np.array(arrays), *items)


def join(batches: Sequence[Any]) -> Any:
    """One batch from several."""
    return map_arrays(lambda *arrays: np.concatenate(arrays), *batches)


def flat(batch: Any) -> Any:
    """Every number of a batch, in one float32 array."""
    arrays: list[Any] = []
    map_arrays(lambda array: arrays.append(np.ravel(array)), batch)
    return np.concatenate(arrays).astype(np.float32)


def same(left: Any, right: Any) -> bool:
    """Whether two batches are equal throughout."""
    equal: list[bool] = []
    map_arrays(lambda one, two: equal.append(np.array_equal(one, two)), left, right)
    return all(equal)


def in_few_sizes(function: Callable[[Any], Any], batch: Any) -> Any:
    """`function(batch)`, whose answer is an array with a row for each of the batch's.

    The batch is cut, and filled up with repeats, so that a jitted function meets only a few sizes.
    """
    if not isinstance(batch, np.ndarray):
        return function(batch)
    answers = []
    for first in range(0, len(batch), _COMPILED_SIZES[-1]):
        piece = batch[first : first + _COMPILED_SIZES[-1]]
        size = next(size for size in _COMPILED_SIZES if size >= len(piece))
        answer = function(np.resize(piece, (size, *piece.shape[1:])))
        if answer.shape[:1] != (size,):  # the caller refuses it, in terms of its own batch
            return function(batch)
        answers.append(answer[: len(piece)])
    return np.concatenate(answers)

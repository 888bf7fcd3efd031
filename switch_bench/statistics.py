"""Statistics of gaps over tasks and seeds, with the stratified bootstrap of Agarwal et al. (2021).

Each statistic reduces the last axis of an array.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

CEILING = 1000.0  # percent; what a trial counts as at worst
SHIFT = 0.1  # percent; differences far below this count for little in the geometric mean
RESAMPLES = 10_000

Statistic = Callable[[Any], Any]


def interquartile_mean(values: Any) -> Any:
    """The mean of what is left when the lowest and the highest quarter are cut.

    >>> float(interquartile_mean([1, 2, 4, 1000]))
    3.0
    """
    ordered = np.sort(values)
    count = ordered.shape[-1]
    return ordered[..., count // 4 : count - count // 4].mean(axis=-1)


def shifted_geometric_mean(gaps: Any) -> Any:
    """`exp(mean(log(gap + 0.1))) − 0.1`. A simulated gap below 0 counts as 0."""
    return SHIFT * np.expm1(np.log1p(np.maximum(gaps, 0) / SHIFT).mean(axis=-1))


class Score(NamedTuple):
    """A statistic that a suite can be scored by, and its definition in words."""

    statistic: Statistic
    definition: str


SCORES = {
    "interquartile mean": Score(interquartile_mean, "the interquartile mean of the gaps"),
    "shifted geometric mean": Score(
        shifted_geometric_mean, f"the shifted geometric mean of the gaps, exp(mean(log(gap + {SHIFT}))) − {SHIFT},"
    ),
}


def resamples(sizes: Sequence[int]) -> Any:
    """Indices into the joined strata of these sizes, drawn within each: shape (RESAMPLES, Σ sizes).

    None where a stratum has one value, since resampling it would claim that it has no spread.
    """
    if min(sizes) < 2:
        return None
    generator = np.random.default_rng(0)
    firsts = np.cumsum([0, *sizes[:-1]])
    return np.hstack(
        [first + generator.choice(size, (RESAMPLES, size)) for first, size in zip(firsts, sizes, strict=True)]
    )


def central_interval(draws: Any) -> tuple[float, float]:
    """The middle 95% of a statistic's resampled values."""
    low, high = np.percentile(draws, [2.5, 97.5]).tolist()
    return low, high


def with_interval(statistic: Statistic, strata: Sequence[Sequence[float]]) -> tuple[float, float | None, float | None]:
    """A statistic of all the values, and its 95% bootstrap interval, resampled within each stratum.

    >>> with_interval(interquartile_mean, [[1, 1], [9, 9]])
    (5.0, 5.0, 5.0)
    """
    values = np.concatenate(strata)
    picks = resamples([len(stratum) for stratum in strata])
    if picks is None:
        return float(statistic(values)), None, None
    low, high = central_interval(statistic(values[picks]))
    return float(statistic(values)), low, high

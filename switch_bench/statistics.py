"""Statistics of gaps over tasks and seeds, and their 95% intervals.

Each statistic reduces the last axis of an array. Along it lie the strata, one after another: a stratum is the seeds of
one task. Tasks are fixed and seeds are random, so only the spread within a stratum counts.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

CEILING = 1000.0  # percent; what a trial counts as at worst
SHIFT = 0.1  # percent; differences far below this count for little in the geometric mean
RESAMPLES = 10_000
_FARTHEST = 64.0  # the end of a ratio's interval is sought within this distance of it, in natural logarithms
_RESOLUTION = 1e-9  # and found to this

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
    return SHIFT * np.expm1(_logs(gaps).mean(axis=-1))


def _logs(gaps: Any) -> Any:
    """`log(gap + 0.1)`, less its value at 0."""
    return np.log1p(np.maximum(gaps, 0) / SHIFT)


class Gaps(NamedTuple):
    """Trials' gaps in percent, and half the width of each one's own interval. Both have the shape (..., trials)."""

    values: Any
    errors: Any

    def with_bounds(self) -> Any:
        """The least that they can be, their values, and the most: shape (3, ..., trials)."""
        return np.clip([self.values - self.errors, self.values, self.values + self.errors], 0, CEILING)


def welch_interval(gaps: Gaps, sizes: Sequence[int]) -> tuple[Any, Any]:
    """The 95% interval of the shifted geometric mean, from Welch's t on `log(gap + 0.1)`.

    It is widened to hold the intervals that the gaps' lower bounds and their upper bounds would give.

    >>> np.round(welch_interval(Gaps(np.array([1.9, 3.9, 7.9]), 0), [3]), 2).tolist()
    [0.61, 22.28]
    """
    logs = _logs(gaps.with_bounds())
    half_width = _welch_half_width(logs, sizes)
    low = SHIFT * np.expm1((logs.mean(axis=-1) - half_width).min(axis=0))
    high = SHIFT * np.expm1((logs.mean(axis=-1) + half_width).max(axis=0))
    score = shifted_geometric_mean(gaps.values)
    return np.clip(low, 0, score), np.maximum(np.minimum(high, CEILING), score)


def welch_ratio_interval(ours: Gaps, theirs: Gaps, sizes: Sequence[int]) -> tuple[Any, Any]:
    """The 95% interval of the ratio of two shifted geometric means, whose trials are paired. Theirs must be above 0.

    It is widened as in `welch_interval`. Where all of their gaps may be 0, its upper end is infinite.
    """
    our_bounds = ours.with_bounds()
    their_bounds = theirs.with_bounds()
    may_be_zero = shifted_geometric_mean(their_bounds[0]) == 0
    their_bounds[0] = np.where(may_be_zero[..., None], their_bounds[1], their_bounds[0])
    opposed = their_bounds[::-1]  # the ratio is least where ours are least and theirs are most
    low = _ratio_end(our_bounds, opposed, sizes, side=-1).min(axis=0)
    high = _ratio_end(our_bounds, opposed, sizes, side=1).max(axis=0)
    return low, np.where(may_be_zero, np.inf, high)


def _ratio_end(ours: Any, theirs: Any, sizes: Sequence[int], side: int) -> Any:
    """The ratio r, below (−1) or above (1) that of the scores A and B, at which Welch's test begins to reject A = r B.

    The test is of `log(A + 0.1) − log(r B + 0.1)`. To first order, that varies as the mean of a − k b does, where a and
    b are a pair's logarithms and k = r (B + 0.1) / (r B + 0.1). So a tie, r = 1, gets the plain paired test.
    """
    our_score = shifted_geometric_mean(ours)
    their_score = shifted_geometric_mean(theirs)
    our_logs = _logs(ours)
    their_logs = _logs(theirs)

    def ratio_at(distance: Any) -> Any:
        return np.maximum(our_score + (our_score + SHIFT) * np.expm1(side * distance), 0) / their_score

    accepted = np.zeros_like(our_score)
    step = _FARTHEST
    while step > _RESOLUTION:  # bisection
        step /= 2
        distance = accepted + step
        ratio = ratio_at(distance)
        slope = ratio * (their_score + SHIFT) / (ratio * their_score + SHIFT)
        half_width = _welch_half_width(our_logs - slope[..., None] * their_logs, sizes)
        accepted = np.where(distance <= half_width, distance, accepted)
    return ratio_at(accepted)


def _welch_half_width(values: Any, sizes: Sequence[int]) -> Any:
    """Of the 95% interval of the mean of all values, by Student's t.

    Stratum h, with nₕ of the n values and variance sₕ², adds vₕ = nₕ sₕ² / n² to the variance of the mean. The degrees
    of freedom are Satterthwaite's, (Σ vₕ)² / Σ (vₕ² / (nₕ − 1)).
    """
    from scipy.special import stdtrit  # here, to keep SciPy out of the start-up

    counts = np.array(sizes)
    firsts = np.cumsum(counts) - counts
    means = np.add.reduceat(values, firsts, axis=-1) / counts
    squares = np.add.reduceat((values - np.repeat(means, counts, axis=-1)) ** 2, firsts, axis=-1)
    parts = counts * squares / (counts - 1) / counts.sum() ** 2
    variance = parts.sum(axis=-1)
    with np.errstate(invalid="ignore"):  # 0 / 0, where no stratum has any spread
        freedom = 1 / ((parts / variance[..., None]) ** 2 / (counts - 1)).sum(axis=-1)
    return np.where(variance > 0, stdtrit(freedom, 0.975) * np.sqrt(variance), 0)


def with_interval(statistic: Statistic, strata: Sequence[Sequence[float]]) -> tuple[float, float | None, float | None]:
    """A statistic of all the values, and its 95% percentile bootstrap interval (Agarwal et al., 2021).

    There is no interval where a stratum has one value, since resampling it would claim that it has no spread.

    >>> with_interval(interquartile_mean, [[1, 1], [9, 9]])
    (5.0, 5.0, 5.0)
    """
    values = np.concatenate(strata)
    sizes = [len(stratum) for stratum in strata]
    if min(sizes) < 2:
        return float(statistic(values)), None, None
    low, high = _central_interval(statistic(values[_resamples(sizes)]))
    return float(statistic(values)), low, high


def _bootstrap_interval(gaps: Gaps, sizes: Sequence[int]) -> tuple[float, float]:
    return _central_interval(interquartile_mean(gaps.values[_resamples(sizes)]))


def _bootstrap_ratio_interval(ours: Gaps, theirs: Gaps, sizes: Sequence[int]) -> tuple[float, float]:
    picks = _resamples(sizes)
    their_draws = interquartile_mean(theirs.values[picks])
    if their_draws.min() <= 0:
        return -np.inf, np.inf
    return _central_interval(interquartile_mean(ours.values[picks]) / their_draws)


def _resamples(sizes: Sequence[int]) -> Any:
    """Indices into the joined strata of these sizes, drawn within each: shape (RESAMPLES, Σ sizes)."""
    generator = np.random.default_rng(0)
    firsts = np.cumsum([0, *sizes[:-1]])
    return np.hstack(
        [first + generator.choice(size, (RESAMPLES, size)) for first, size in zip(firsts, sizes, strict=True)]
    )


def _central_interval(draws: Any) -> tuple[float, float]:
    """The middle 95% of a statistic's resampled values."""
    low, high = np.percentile(draws, [2.5, 97.5]).tolist()
    return low, high


class Score(NamedTuple):
    """A statistic that a suite can be scored by, and how its intervals are found.

    Attributes:
        interval, ratio_interval: of one score, and of the ratio of two. Every stratum must have two values or more.
        definition, method: the statistic and its intervals, in words.
    """

    statistic: Statistic
    interval: Callable[[Gaps, Sequence[int]], tuple[Any, Any]]
    ratio_interval: Callable[[Gaps, Gaps, Sequence[int]], tuple[Any, Any]]
    definition: str
    method: str


SCORES = {
    "interquartile mean": Score(
        interquartile_mean,
        _bootstrap_interval,
        _bootstrap_ratio_interval,
        definition="the interquartile mean of the gaps",
        method=f"a percentile bootstrap with {RESAMPLES:,} resamples, stratified by task, which is too narrow with few "
        "seeds",
    ),
    "shifted geometric mean": Score(
        shifted_geometric_mean,
        welch_interval,
        welch_ratio_interval,
        definition=f"the shifted geometric mean of the gaps, exp(mean(log(gap + {SHIFT}))) − {SHIFT},",
        method=f"Welch's t on log(gap + {SHIFT}), stratified by task and widened by the gaps' own errors",
    ),
}

"""Welch's intervals: against SciPy's tests, and by their coverage in simulation."""

import numpy as np
import pytest
from scipy import stats

from switch_bench.statistics import Gaps, welch_interval, welch_ratio_interval

# Each task's median gap and the spread of its logarithm, near those of the reference entrants.
LEARNER = np.array(
    [[1.2, 0.6, 1.4, 1.2, 4.3, 2.1, 0.5, 0.9, 4.6, 1.9], [1, 1.3, 1.1, 1.2, 0.3, 0.3, 0.6, 0.5, 0.1, 0.4]]
)
NEAR_OPTIMAL = np.array([[0.1, 0.1, 0.6, 0.1, 0.8, 0.3, 0.3, 0.4, 1.2, 0.8], [0.8, 0.8, 1.2, 0.9, *[0.3] * 6]])
OFTEN_CAPPED = np.array([[90, 90, 40, 30, 70, 60, 300, 400, 200, 500], [1.7, 2, 0.7, 0.6, 1, 0.3, 0.2, 0.3, 0.2, 0.8]])
DESIGNS = [(1, 3, 0.98), (10, 3, 0.98), (10, 10, 0.98), (10, 2, 1)]  # tasks, instances, and the most coverage


def drawn(entrant, noise):
    """Log-normal gaps with a ceiling, from standard normal noise of shape (runs, tasks, instances)."""
    medians, spreads = entrant[:, : noise.shape[1], None]
    return Gaps(np.minimum(medians * np.exp(spreads * noise), 1000).reshape(len(noise), -1), 0)


def true_score(entrant, tasks):
    quantiles = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    return np.exp(np.log(drawn(entrant, np.tile(quantiles, (1, tasks, 1))).values + 0.1).mean()) - 0.1


@pytest.mark.parametrize("entrant", [LEARNER, NEAR_OPTIMAL, OFTEN_CAPPED])
@pytest.mark.parametrize(("tasks", "instances", "most"), DESIGNS)
def test_a_score_s_interval_covers(entrant, tasks, instances, most):
    noise = np.random.default_rng(0).normal(size=(5000, tasks, instances))
    low, high = welch_interval(drawn(entrant, noise), [instances] * tasks)
    truth = true_score(entrant, tasks)
    assert 0.93 <= np.mean((low <= truth) & (truth <= high)) <= most


@pytest.mark.parametrize("ours", [LEARNER, NEAR_OPTIMAL], ids=["equally good", "better"])
@pytest.mark.parametrize(("tasks", "instances", "most"), DESIGNS)
def test_a_ratio_s_interval_covers_and_so_seldom_names_a_false_winner(ours, tasks, instances, most):
    instance, *own = np.random.default_rng(0).normal(size=(3, 1000, tasks, instances))
    first, second = (0.6 * instance + 0.8 * noise for noise in own)
    low, high = welch_ratio_interval(drawn(ours, first), drawn(LEARNER, second), [instances] * tasks)
    truth = true_score(ours, tasks) / true_score(LEARNER, tasks)
    assert 0.93 <= np.mean((low <= truth) & (truth <= high)) <= most


def test_two_strata_of_one_size_give_scipy_s_welch_interval():
    gaps = np.array([0.3, 1.0, 2.2, 30, 35, 90])
    first, second = np.log(gaps + 0.1).reshape(2, 3)
    of_the_sum = stats.ttest_ind(first, -second, equal_var=False).confidence_interval()
    assert welch_interval(Gaps(gaps, 0), [3, 3]) == pytest.approx(np.exp(np.array(of_the_sum) / 2) - 0.1)


def test_a_winner_is_named_just_where_the_paired_t_test_rejects_a_tie():
    ours, theirs = np.exp(np.random.default_rng(0).normal(size=(2, 500, 3)))
    low, high = welch_ratio_interval(Gaps(3 * ours, 0), Gaps(theirs, 0), [3])
    rejects = stats.ttest_rel(np.log(3 * ours + 0.1), np.log(theirs + 0.1), axis=1).pvalue < 0.05
    assert rejects.sum() > 30 and np.array_equal((low > 1) | (high < 1), rejects)


def test_the_gaps_own_errors_widen_the_intervals():
    fours, twos = np.full(3, 4.0), np.full(3, 2.0)
    assert welch_interval(Gaps(fours, 0.5), [3]) == pytest.approx((3.5, 4.5))
    assert welch_ratio_interval(Gaps(fours, 0.5), Gaps(twos, 1), [3]) == pytest.approx((3.5 / 3, 4.5 / 1))
    assert welch_ratio_interval(Gaps(fours, 0), Gaps(twos, 2), [3]) == pytest.approx((1, np.inf))


def test_an_interval_stays_within_the_scores_that_there_are():
    assert welch_interval(Gaps(np.array([0.0, 0, 1000]), 0), [3]) == (0, 1000)

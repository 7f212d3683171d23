import numpy as np
import pytest
from scipy import stats

from mvfactor.bench.ranks import Ranking

SCORES = np.array(
    [
        [0.9, 0.8, 0.7, 0.6],
        [0.8, 0.9, 0.5, 0.6],
        [0.7, 0.7, 0.4, 0.3],
        [0.9, 0.6, 0.7, 0.1],
        [0.6, 0.5, 0.4, 0.2],
        [0.8, 0.7, 0.3, 0.3],
    ]
)


def test_a_worked_example():
    ranking = Ranking.of(SCORES)
    sums = np.array([7.5, 11.5, 18.5, 22.5])
    assert ranking.mean_ranks == pytest.approx(sums / 6)
    by_hand = (12 / (6 * 4 * 5) * (sums**2).sum() - 3 * 6 * 5) / (1 - 2 * 6 / (6 * 4 * 15))
    assert ranking.statistic == pytest.approx(by_hand)
    assert (ranking.statistic, ranking.p) == pytest.approx(stats.friedmanchisquare(*SCORES.T))
    # Nemenyi's q at 0.05 for four methods is 2.569.
    assert ranking.critical_difference == pytest.approx(2.569 * np.sqrt(20 / 36), abs=1e-3)
    assert np.array(ranking.groups()) * 6 == pytest.approx(np.array([[7.5, 18.5], [11.5, 22.5]]))


def test_two_methods_get_the_signed_rank_test():
    first, second = np.random.default_rng(0).random((2, 9))
    ranking = Ranking.of(np.column_stack([first, second]))
    assert (ranking.test, ranking.p) == ("Wilcoxon", stats.wilcoxon(first, second).pvalue)


def test_two_methods_that_differ_are_not_joined():
    scores = np.column_stack([[0.9] * 8 + [0.49] * 3, np.linspace(0.5, 0.51, 11)])
    ranking = Ranking.of(scores)
    assert ranking.p < 0.05
    assert ranking.groups() == []


def test_failures_rank_last_and_ties_show_nothing():
    assert Ranking.of(np.array([[np.nan, -0.1, 0.2]] * 2)).mean_ranks == [3, 2, 1]
    tied = Ranking.of(np.array([[0.1 + 0.2, 0.3, 0.3]] * 3))
    assert (tied.mean_ranks, tied.p, tied.groups()) == ([2, 2, 2], 1, [(2, 2)])
    assert Ranking.of(SCORES[:1]) is None

import numpy as np
import pytest
from scipy import stats

from helpers import blobs, hide_cells, planted_factors
from mvfactor import (
    InputError,
    MultiviewClustering,
    MultiviewFactorization,
    assess,
    assess_factors,
    associate_factors,
    load_views,
)

VIEWS, SCORES = planted_factors()


def judged(views, **arguments):
    return assess_factors(MultiviewFactorization(**arguments).fit(views), views)


def test_planted_factors_are_believed():
    found = judged(hide_cells(VIEWS, 0.1))
    assert (found.believed, found.warnings, found.n_refits) == ([True] * 4, [], 5)
    assert min(found.signal_to_noise) > 2
    assert found.verdict.startswith("Every factor exceeds noise")


@pytest.mark.parametrize("method", ["gfa", "jive", "nmf"])
@pytest.mark.parametrize("is_binary", [False, True])
def test_nothing_is_believed_in_noise(method, is_binary):
    rng = np.random.default_rng(1)
    views = [rng.random((400, width)) for width in (15, 10)]
    found = judged(
        [1.0 * (v < 0.1) for v in views] if is_binary else views, n_factors=3, method=method
    )
    assert found.status == ["noise"] * 3
    assert found.verdict.startswith("No factor is stronger than noise")


def test_a_surplus_factor_is_noise_beside_real_ones():
    found = judged(VIEWS[:1], n_factors=5, method="jive")
    assert found.status == ["believed"] * 3 + ["noise"] * 2


def test_a_factor_that_does_not_come_back_is_not_believed():
    """Two equal factors compete for one place."""
    rng = np.random.default_rng(0)
    scores = np.linalg.qr(np.column_stack([np.ones(100), rng.normal(size=(100, 8))]))[0][:, 1:]
    found = judged([np.repeat(scores, 6, axis=1) + 1e-3 * rng.normal(size=(100, 48))], n_factors=1)
    assert found.status == ["unstable"]


def test_a_factor_of_depth_is_named():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(3, 0.8, (150, 1)) * np.exp(0.2 * VIEWS[2]))
    found = judged([counts, VIEWS[1]], scale=["log+zscore", "zscore"])
    assert found.status.count("totals") == 1
    assert "follows the total counts in view 'view1'" in found.warnings[0]


def test_a_factor_of_the_overall_level_is_named():
    level = 3 * np.random.default_rng(5).normal(size=(150, 1))
    found = judged([VIEWS[0] + level, VIEWS[1]])
    assert found.status.count("totals") == 1
    assert "overall level of view 'view1'" in found.warnings[0]


def test_a_factor_of_the_gaps_is_named():
    views, rng = [view.copy() for view in VIEWS], np.random.default_rng(0)
    is_poor = np.arange(150) < 60
    views[1] += 6 * is_poor[:, None] * rng.normal(size=30)
    views[1][is_poor[:, None] & (rng.random(views[1].shape) < 0.4)] = np.nan
    found = judged(views)
    assert found.status.count("gaps") == 1
    assert "the number of missing values in view 'view2'" in found.warnings[0]


def test_a_factor_that_totals_and_gaps_make_only_together_is_not_believed():
    rng = np.random.default_rng(1)
    rates = [rng.lognormal(0, 0.5, (200, 1)) * rng.lognormal(2, 1, width) for width in (40, 30)]
    noise = [np.where(rng.random(r.shape) < 0.2, np.nan, rng.poisson(r)) for r in rates]
    found = judged(noise, scale="clr-free+zscore-view")
    assert not any(found.believed)
    assert "follows the total counts and the gaps in view" in found.warnings[0]


def test_a_factor_of_a_batch_is_named_and_goes_with_it():
    batch = np.where(np.arange(150) % 2, "a", "b")
    shifted = [v + 3 * (batch == "a")[:, None] * np.resize([1, -1], v.shape[1]) for v in VIEWS]
    views = load_views(shifted, annotations={"batch": batch})
    assert "'batch' looks like a batch" in judged(views).warnings[-1]
    model = MultiviewFactorization().fit(views, batch="batch")
    assert assess_factors(model, views).warnings == []


def test_other_views_and_other_models_are_refused():
    model = MultiviewFactorization().fit(VIEWS)
    with pytest.raises(InputError, match="in the same order"):
        assess_factors(model, [view[::-1] for view in VIEWS])
    with pytest.raises(InputError, match="factors have assess_factors"):
        assess(model, VIEWS)
    with pytest.raises(InputError, match="needs a fitted MultiviewFactorization"):
        assess_factors(MultiviewClustering(4).fit(blobs()[0]), VIEWS)


def test_a_gradual_verdict_points_to_factors():
    found = assess(MultiviewClustering(4).fit(VIEWS), VIEWS)
    assert found.structure == "gradual"
    assert "mvfactor factorize" in found.verdict


def test_the_tests_are_scipys():
    rng = np.random.default_rng(0)
    age = np.where(rng.random(150) < 0.1, np.nan, SCORES[:, 0] + rng.normal(size=150)).round(1)
    site = np.array(list("abc"))[np.digitize(SCORES[:, 1] + rng.normal(size=150), [-1, 1])]
    views = load_views(VIEWS, annotations={"age": age, "site": site})
    found = associate_factors(views, np.column_stack([SCORES, np.zeros(150)]))
    by_pair = {(test.column, test.factor): test for test in found}
    assert {*list(by_pair)[:2]} == {("age", "factor1"), ("site", "factor2")}
    assert len(found) == 8
    for k, scores in enumerate(SCORES.T, 1):
        rho, p = stats.spearmanr(age, scores, nan_policy="omit")
        test = by_pair["age", f"factor{k}"]
        assert (test.effect, test.p) == pytest.approx((rho, p), rel=1e-6, abs=0)
        p = stats.kruskal(*(scores[site == name] for name in "abc")).pvalue
        assert by_pair["site", f"factor{k}"].p == pytest.approx(p, rel=1e-6, abs=0)
    assert [t.q for t in found] == pytest.approx(
        stats.false_discovery_control([t.p for t in found])
    )


def test_a_factor_that_batch_correction_leaves_is_named():
    """Each batch is one kind of sample, which no correction can tell from its effect."""
    views = [view[np.argsort(SCORES[:, 0])] for view in VIEWS]
    batch = np.arange(150) // 75
    model = MultiviewFactorization().fit(views, batch=batch)
    assert not model.batch_corrected_
    assert "still explain most of" in assess_factors(model, views).warnings[-1]

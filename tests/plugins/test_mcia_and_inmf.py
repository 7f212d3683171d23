import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from helpers import hide_views, likeness, planted_factors
from mvfactor import MultiviewFactorization


def closed_form(views, rank):
    views = [(view - view.mean(axis=0)) for view in views]
    views, found = [view / np.linalg.norm(view) for view in views], []
    for _ in range(rank):
        found.append(np.linalg.svd(np.hstack(views), full_matrices=False)[0][:, 0])
        axes = [found[-1] @ view / np.linalg.norm(found[-1] @ view) for view in views]
        views = [view - np.outer(view @ a, a) for view, a in zip(views, axes, strict=True)]
    return np.transpose(found)


@settings(max_examples=15)
@given(seed=st.integers(0, 999))
@example(seed=196)  # here one view's scores start out opposed to those of the others
def test_mcia_is_its_closed_form_with_orthonormal_weights(seed):
    views = planted_factors(60, (30, 8, 2), seed=seed)[0]
    views[1] *= 1000
    model = MultiviewFactorization(3, method="mcia", scale="none", tol=1e-12, max_iter=3000)
    assert likeness(closed_form(views, 3), model.fit_transform(views)).max(axis=1).min() > 0.9999
    weights = model.weights_["view1"]
    assert weights.T @ weights == pytest.approx(np.eye(3), abs=1e-8)


def modules(seed=0):
    """Three non-negative factors. In the second view, a third of the samples have more of one."""
    rng = np.random.default_rng(seed)
    shared, own = rng.exponential(size=(150, 3)), np.zeros((150, 3))
    own[:50, 0] = 3
    basis = rng.uniform(2, 4, 30) * (np.arange(30) % 3 == np.arange(3)[:, None])
    views = [scores @ basis + rng.random((150, 30)) for scores in (shared, shared + own, shared)]
    return views, shared, own


def test_inmf_keeps_a_views_own_part_out_of_the_shared_scores():
    views, shared, own = modules()
    arguments = {"method": "inmf", "scale": "none", "params": {"homogeneity": 0.05}}
    model = MultiviewFactorization(3, **arguments).fit(views)
    plain = MultiviewFactorization(3, method="nmf", scale="none").fit(views)
    found = likeness(shared, model.scores_)
    assert found.max(axis=1).min() > likeness(shared, plain.scores_)[0].max() + 0.04
    added = model.view_scores_["view2"] - model.scores_
    assert likeness(own[:, :1], added[:, [found[0].argmax()]]) > 0.9
    assert model.variance_explained_["view2"].sum() > 0.98


def test_inmfs_objective_is_the_papers():
    views = hide_views(modules()[0], 0.2)
    model = MultiviewFactorization(3, method="inmf", scale="none", tol=1e-9).fit(views)
    total = 0
    for view, (name, scores) in zip(views, model.view_scores_.items(), strict=True):
        basis = model.loadings_[name].T
        total += np.nansum((view - scores @ basis) ** 2)
        total += 5 * np.square((scores - model.scores_) @ basis).sum()
    assert total == pytest.approx(model.objective_, 1e-4)

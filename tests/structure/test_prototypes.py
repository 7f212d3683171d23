import numpy as np
import pytest

from helpers import blobs, hide_views
from mvfactor.structure.prototypes import Prototypes


def prototypes_of(views, labels):
    parts = [np.nan_to_num(view) for view in views]
    return *Prototypes.of(parts, np.hstack(parts), labels), parts


def test_each_is_the_mean_of_ten_to_nineteen_landmarks_of_one_cluster():
    views, classes = blobs(500)
    prototypes, owners, _ = prototypes_of(views, classes)
    assert 10 <= np.bincount(owners).min() <= np.bincount(owners).max() < 20
    assert (prototypes.clusters[owners] == classes).all()
    for number, mean in enumerate(prototypes.means[1]):
        assert mean == pytest.approx(views[1][owners == number].mean(axis=0))


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_with_missing_views_every_mean_is_still_of_five_or_more(share):
    views, classes = blobs(400, widths=(8, 12, 10))
    views = hide_views(views, share)
    prototypes, owners, parts = prototypes_of(views, classes)
    for view, means in zip(views, prototypes.means, strict=True):
        has = ~np.isnan(view[:, 0])
        for mean in np.unique(means[owners[has]], axis=0):
            members = has & (means[owners] == mean).all(axis=1)
            assert members.sum() >= 5
            assert mean == pytest.approx(view[members].mean(axis=0))
    assert (prototypes.labels(parts) == classes).all()


@pytest.mark.parametrize("size", [1, 4])
def test_a_tiny_cluster_keeps_its_landmarks_but_has_no_mean_of_its_own(size):
    views, classes = blobs(300, 3)
    classes[:size] = 3
    for view in views:
        view[:size] = view[9] + 4 + view[:size] / 10
    prototypes, owners, parts = prototypes_of(views, classes)
    assert (np.bincount(owners).min(), prototypes.shows_samples) == (10, False)
    assert (prototypes.labels(parts) == classes).all()


def test_with_too_few_landmarks_to_borrow_it_says_that_it_shows_them():
    views, classes = blobs(12, 3)
    prototypes, _, parts = prototypes_of(views, classes)
    assert prototypes.shows_samples
    assert (prototypes.labels(parts) == classes).all()

"""A matrix of 0 and 1 that says which samples each view has."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from helpers import acc, assert_views, blobs, noted
from mvfactor import InputError, MultiviewClustering, load_views

VIEWS, CLASSES = blobs(60, 3, (5, 6, 7), separation=6)
RNG = np.random.default_rng(0)
FOLDS = [np.arange(3) != RNG.integers(0, 5, (60, 1)) for _ in range(3)]
HAS = FOLDS[0]


def hidden(has, fill=np.nan):
    return [np.where(own[:, None], view, fill) for view, own in zip(VIEWS, has.T, strict=True)]


def cell(items):
    found = np.empty((1, len(items)), object)
    for position, item in enumerate(items):
        found[0, position] = item
    return found


def save(path="v.mat", **variables):
    scipy.io.savemat(path, variables)
    return path


APART = {f"X{number}": view for number, view in enumerate(VIEWS, 1)}


@pytest.mark.parametrize(
    "variables",
    [
        APART | {"ind": HAS},
        APART | {"mask": HAS.T},
        {"X": cell(VIEWS), "W": HAS},
        {"X": cell([view.T for view in VIEWS]), "miss": ~HAS},
        {"X": cell(VIEWS), "index": cell([own[:, None] for own in HAS.T])},
        {"X": cell(VIEWS), "index": cell([1 + np.flatnonzero(own) for own in HAS.T])},
        {"X": cell(VIEWS), "W": cell([np.diag(1.0 * own) for own in HAS.T])},
        {"X": cell(VIEWS), "folds": cell(FOLDS)},
        {"X": cell(VIEWS), "folds": np.dstack(FOLDS)},
        {"X": cell(hidden(HAS, 0)), "Q": HAS},
        {"X": cell(hidden(HAS, 0)), "Q": ~HAS},
    ],
)
def test_a_mask_is_presence(here, variables):
    views = load_views(save(**variables, y=CLASSES))
    assert_views(views, *hidden(HAS))
    assert views.labels.tolist() == CLASSES.tolist()
    assert noted(views, "as a mask", f"lacks {(~HAS[:, 0]).sum()}")


def test_absent_rows_of_sparse_views_do_not_steer(here):
    spoiled = [sparse.csc_array(view) for view in hidden(HAS, 500)]
    views = load_views(save(X=cell(spoiled), mask=HAS, y=CLASSES))
    assert np.array_equal(np.transpose(views.present), HAS)
    assert acc(CLASSES, MultiviewClustering(3).fit_predict(views)) == 1
    assert len(load_views("v.mat", join="inner")) == HAS.all(axis=1).sum()


def test_a_fold_can_be_picked_or_the_mask_left_out(here):
    save(X=cell(VIEWS), folds=cell(FOLDS))
    assert_views(load_views("v.mat", tables="folds{3}"), *hidden(FOLDS[2]))
    assert_views(load_views("v.mat", tables="X"), *VIEWS)


def test_folds_in_a_file_of_their_own(here):
    save(X=cell(VIEWS))
    save("v_percentDel_0.1.mat", folds=cell(FOLDS), folds_order=RNG.integers(60, size=(60, 2)))
    assert_views(load_views("."), *hidden(HAS))
    assert_views(load_views(".", tables="folds{2}"), *hidden(FOLDS[1]))
    save("v_percentDel_0.3.mat", folds=cell(FOLDS))
    with pytest.raises(InputError, match=r"0\.1\.mat.*0\.3\.mat.* with one of them"):
        load_views(".")


def test_a_table_is_matched_by_its_ids_and_titles(here):
    ids = pd.Index([f"S{i:02}" for i in range(60)], name="sample")
    for name, view in zip("abc", VIEWS, strict=True):
        pd.DataFrame(view, ids).add_prefix(name).to_csv(f"{name}.csv")
    pd.DataFrame(HAS, ids, list("abc")).iloc[::-1, [2, 0, 1]].to_csv("which.csv")
    assert_views(load_views("."), *hidden(HAS))


def test_a_binary_view_stays_a_view(here):
    views = load_views(save(**APART, symptoms=HAS))
    assert views.widths == [5, 6, 7, 3]
    assert noted(views, "symptoms", "read as a view")
    assert_views(load_views(save(X=cell(VIEWS), symptoms=HAS)), *VIEWS)
    assert sorted(load_views(save(**APART, W=np.tile(HAS, 2))).widths) == [5, 6, 6, 7]


def test_a_mask_that_does_not_fit_is_not_taken_in_silence(here):
    for mask in (HAS[:, :2], np.where(HAS, 1, np.nan)):
        assert noted(load_views(save(**APART, mask=mask)), "named like a mask", "read as a view")


def test_the_folds_of_a_cross_validation_are_no_mask(here):
    views = load_views(save(X=cell(VIEWS), folds=cell(np.split(np.arange(1, 61), 3))))
    assert_views(views, *VIEWS)
    assert noted(views, "left unread 'folds'")
    assert_views(load_views(save(X=cell(VIEWS), folds=np.eye(3)[np.arange(60) % 3])), *VIEWS)

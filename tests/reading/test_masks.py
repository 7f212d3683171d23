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


ORDERS = np.argsort(RNG.random((60, 4)), axis=0)
WIDER = [np.arange(4) != RNG.integers(0, 6, (60, 1)) for _ in range(3)]


def save_text(path, flags, titles=None):
    pd.DataFrame(1 * flags, columns=titles).to_csv(path, header=bool(titles), index=False)


@pytest.mark.parametrize(
    "write",
    [
        lambda folds: save("z.mat", folds=cell(folds)),
        lambda folds: save("z.mat", folds=folds[0]),
        lambda folds: save("z.mat", A=cell(folds)),
        lambda folds: save("z.mat", folds=cell([sparse.csc_array(1.0 * f) for f in folds])),
        lambda folds: save("z.mat", folds=cell([cell(folds), cell(folds[::-1])])),
        lambda folds: save("z.mat", folds=cell([cell(list(fold.T)) for fold in folds])),
        lambda folds: save("z.mat", folds=np.dstack([fold.T for fold in folds[:2]])),
        lambda folds: save("z.mat", folds=np.stack([np.dstack(folds)] * 2, axis=3)),
        lambda folds: save("z.mat", folds=np.dstack(folds), perm=ORDERS),
        lambda folds: save("z.mat", folds=cell([~fold for fold in folds])),
        lambda folds: save("z_percentDel_0.1.mat", A=folds[0]),
        lambda folds: np.save("z_percentDel_0.1.npy", folds[0]),
        lambda folds: np.save("z_folds.npy", np.stack(folds)),
        lambda folds: np.savez("z.npz", *folds),
        lambda folds: np.savez("z.npz", rate10=folds[0], rate30=folds[1]),
        lambda folds: np.savez("z.npz", mask=np.stack(folds[:2])),
        lambda folds: save_text("z_fold1.csv", folds[0]),
    ],
)
@pytest.mark.parametrize("fit", [True, False])
def test_folds_are_never_views(here, write, fit):
    save(X=cell(VIEWS))
    write(FOLDS if fit else WIDER)
    views = load_views(".")
    assert_views(views, *(hidden(HAS) if fit else VIEWS))
    assert noted(views, "took it as a mask" if fit else "left unread")


@pytest.mark.parametrize(
    "write",
    [
        lambda: save_text(
            "folds.csv", np.hstack(FOLDS), [f"fold{i // 3}_{i % 3}" for i in range(9)]
        ),
        lambda: save_text("folds.csv", np.vstack(FOLDS)),
        lambda: np.save("folds.npy", np.eye(5)[np.arange(60) % 5]),
        lambda: [np.save(f"del{number}.npy", fold) for number, fold in enumerate(WIDER)],
    ],
)
def test_folds_that_cannot_be_used_are_left_unread(here, write):
    save(X=cell(VIEWS))
    write()
    views = load_views(".")
    assert_views(views, *VIEWS)
    assert noted(views, "look like folds", "--keep-columns")


def test_what_looks_like_folds_can_be_kept(here):
    save(X=cell(VIEWS))
    np.savez("z.npz", *WIDER)
    assert_views(load_views(".", keep_columns="*"), *VIEWS, *WIDER)


@pytest.mark.parametrize("name", ["mutations", "W", "index", "present", "mask", "folds"])
@pytest.mark.parametrize("width", [3, 8])
def test_findings_are_a_view_whatever_their_file_is_called(here, name, width):
    mutated = np.random.default_rng(1).random((60, width)) < 0.15
    save(X=cell(VIEWS))
    save_text(f"{name}.csv", mutated, [f"GENE{letter}" for letter in "ABCDEFGH"[:width]])
    assert sorted(load_views(".").widths) == sorted([5, 6, 7, width])


@pytest.mark.parametrize(("share", "width"), [(0.15, 3), (0.5, 3), (0.5, 16), (0.9, 20)])
def test_binary_views_of_one_shape_are_no_folds(here, share, width):
    first, second = np.random.default_rng(1).random((2, 60, width)) < share
    save(X=cell(VIEWS))
    save("z.mat", before=first, after=second)
    assert_views(load_views("."), *VIEWS, first, second)


def test_rare_findings_and_classes_are_no_mask_for_their_name(here):
    save(X=cell(VIEWS))
    for flags in (~HAS, np.eye(3)[CLASSES]):
        save("z.mat", W=flags)
        assert_views(load_views("."), *VIEWS, flags)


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

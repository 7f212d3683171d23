import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score, make_scorer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

import mvfactor
from helpers import acc, blobs
from mvfactor import InputError, MultiviewClustering, MvfactorWarning, Views

VIEWS, CLASSES = blobs()
A, B = VIEWS


def with_value(value):
    changed = B.copy()
    changed[4, 2] = value
    return [A, changed]


@pytest.mark.parametrize(
    ("views", "arguments", "message"),
    [
        ([A, B[:-1]], {}, "different numbers of samples.*'view2' is 119 × 12"),
        (with_value(np.inf), {}, "'view2' has an infinite value at row 5, column 3"),
        (with_value(-1e200), {}, "'view2' has a value too large"),
        ([A * 1e-200], {}, "too small"),
        ([], {}, "no views"),
        ([A[:, 0]], {}, "must be samples × features"),
        ([A[:, :0]], {}, "is empty"),
        ([A.astype(str)], {}, "must hold real numbers"),
        ([A + 1j], {}, "must hold real numbers"),
        ([A, B * np.nan], {}, "'view2' has no values"),
        ([np.vstack([A[:9], A[:1] * np.nan])], {}, "1 sample without a value in any view: row 10"),
        ("views.mat", {}, "load_views"),
        (VIEWS, {"n_clusters": 121}, "121 clusters.*120 samples"),
        (VIEWS, {"n_clusters": 0}, "n_clusters must be"),
        (VIEWS, {"n_clusters": 2.5}, "n_clusters must be"),
        (VIEWS, {"method": "amic"}, "Did you mean 'aimc'"),
        (VIEWS, {"params": {"latnt_dim": 5}}, "Did you mean 'latent_dim'"),
        (VIEWS, {"params": {"latent_dim": 3}}, "at least the number of clusters, 4"),
        (VIEWS, {"params": {"latent_dim": "wide"}}, "'latent_dim'.*integer"),
        (VIEWS, {"params": {"weighting": "unifrom"}}, "Did you mean 'uniform'"),
        (VIEWS, {"params": {"weights": [1, 2]}}, "needs the setting weighting=fixed"),
        (VIEWS, {"params": {"weighting": "fixed", "weights": [1]}}, "1 weights for 2 views"),
        (VIEWS, {"scale": "z-score"}, "Did you mean 'zscore'"),
        (VIEWS, {"scale": ["none"]}, "1 scalings for 2 views"),
        (VIEWS, {"scale": {"veiw1": "none"}}, "Did you mean 'view1'"),
        (VIEWS, {"init": "k-means++"}, r"Did you mean 'kmeans\+\+'"),
        (VIEWS, {"init": CLASSES[:5]}, "one label for each of the 120"),
        (VIEWS, {"init": np.arange(120)}, "120 labels, but n_clusters is 4"),
        (VIEWS, {"n_init": 0}, "n_init must be"),
        (VIEWS, {"tol": -1}, "tol must be"),
        (VIEWS, {"random_state": -1}, "seed"),
    ],
)
def test_bad_input_gets_one_clear_message(views, arguments, message):
    with pytest.raises(InputError, match=message):
        MultiviewClustering(**{"n_clusters": 4} | arguments).fit(views)


@pytest.mark.parametrize(
    "views",
    [
        [np.column_stack([A, np.full(120, 0.1)]), B],
        [A[:, :1], B],
        [B],
        B,
        [np.clip(128 + 10 * view, 0, 255).astype(np.uint8) for view in VIEWS],
        [A > 0, B.tolist()],
        {"first": A, "second": B.astype(">f4")},
        [np.ma.masked_greater(A, 7), B],
    ],
    ids=["constant", "one feature", "one view", "bare", "uint8", "bool", "dict", "masked"],
)
def test_awkward_input_simply_works(views):
    assert acc(CLASSES, MultiviewClustering(4).fit_predict(views)) > 0.97


def test_duplicate_rows_share_a_cluster():
    labels = MultiviewClustering(4).fit_predict([np.tile(view, (2, 1)) for view in VIEWS])
    assert labels[:120].tolist() == labels[120:].tolist()


def test_scattered_gaps_take_the_mean_and_are_counted():
    with pytest.warns(MvfactorWarning, match="'view2': 1 missing value filled"):
        gappy = MultiviewClustering(4, scale="none").fit(with_value(np.nan))
    filled = MultiviewClustering(4, scale="none").fit(with_value(np.delete(B[:, 2], 4).mean()))
    assert gappy.objective_ == pytest.approx(filled.objective_)


def test_new_samples_are_scaled_as_the_fitted_ones_were():
    model = MultiviewClustering(4, method="aimc").fit(VIEWS)
    assert model.predict([A[:1], B[:1]]).tolist() == [model.labels_[0]]
    assert model.transform([A[:3], B[:3]]) == pytest.approx(model.transform(VIEWS)[:3])
    assert model.predict([A * np.nan, B]).tolist() == model.labels_.tolist()
    assert model.score(VIEWS) == pytest.approx(-model.objective_)


def test_confidence_falls_to_zero_on_a_boundary():
    views, classes = blobs(k=2)
    model = MultiviewClustering(2, method="aimc").fit(views)
    shares = np.array([[0], [0.25], [0.5]])
    means = [[view[classes == c].mean(axis=0) for c in (0, 1)] for view in views]
    path = [(1 - shares) * first + shares * second for first, second in means]
    assert model.confidence(path) == pytest.approx([1, 0.5, 0], abs=1e-6)


def test_labels_never_steer_a_fit():
    views, classes = blobs(separation=0.4)
    blind = MultiviewClustering(4).fit_predict(views)
    assert (
        MultiviewClustering(4).fit_predict(Views(views, labels=classes), classes) == blind
    ).all()


def test_data_frames_are_matched_by_index():
    views, _ = blobs(separation=0.4)
    frames = [pd.DataFrame(view, index=[f"s{i}" for i in range(120)]) for view in views]
    expected = pd.Series(MultiviewClustering(4).fit_predict(frames), frames[0].index)
    shuffled = [frame.sample(frac=1, random_state=i) for i, frame in enumerate(frames)]
    found = pd.Series(MultiviewClustering(4).fit_predict(shuffled), shuffled[0].index)
    assert found.to_dict() == expected.to_dict()


def test_an_index_is_never_ignored():
    frames = [pd.DataFrame(view, index=[f"s{i}" for i in range(120)]) for view in VIEWS]
    with pytest.raises(InputError, match="load_views"):
        Views([frames[0], frames[1][::-1]])
    start = pd.Series(CLASSES, frames[0].index).sample(frac=1, random_state=0)
    assert (MultiviewClustering(4, init=start, max_iter=1).fit_predict(frames) == CLASSES).all()


def test_an_unfitted_estimator_says_so():
    with pytest.raises(NotFittedError):
        MultiviewClustering().predict(VIEWS)


def test_clone_and_nested_settings():
    params = {"latent_dim": 5}
    model = MultiviewClustering(4, params=params)
    assert model.params is params
    copy = clone(model).set_params(params__latent_dim=7)
    assert (copy.get_params()["params__latent_dim"], params) == (7, {"latent_dim": 5})
    assert copy.fit_transform(VIEWS).shape == (120, 7)


def test_pickling_keeps_the_model_and_not_the_data():
    views, _ = blobs(5000, widths=(50,))
    model = MultiviewClustering(4).fit(views)
    stored = pickle.dumps(model)
    assert (pickle.loads(stored).predict(views) == model.labels_).all()
    assert len(stored) < views[0].nbytes / 10


def test_pipeline():
    split = FunctionTransformer(lambda joined: np.split(joined, [8], axis=1))
    joined = np.hstack(VIEWS)
    assert acc(CLASSES, make_pipeline(split, MultiviewClustering(4)).fit_predict(joined)) == 1
    classifier = make_pipeline(MultiviewClustering(4), LogisticRegression())
    assert classifier.fit(Views(VIEWS), CLASSES).score(Views(VIEWS), CLASSES) == 1


def test_grid_search_splits_by_sample():
    grid = {"n_clusters": [2, 4], "params__latent_dim": [4, 6]}
    scorer = make_scorer(adjusted_rand_score)
    search = GridSearchCV(
        MultiviewClustering(n_init=3), grid, cv=3, scoring=scorer, error_score="raise"
    )
    search.fit(Views(VIEWS), CLASSES)
    assert (search.best_params_["n_clusters"], search.best_score_) == (4, 1)
    unsupervised = GridSearchCV(MultiviewClustering(n_init=3), grid, cv=3).fit(Views(VIEWS))
    assert unsupervised.best_params_["n_clusters"] == 4


@parametrize_with_checks([MultiviewClustering(), MultiviewClustering(3, method="aimc")])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_the_input_has_scikit_learns_name():
    model, given = MultiviewClustering(4, method="aimc").fit(X=VIEWS), {"X": VIEWS}
    assert (model.predict(**given) == model.fit_predict(**given)).all()
    assert model.transform(**given) == pytest.approx(model.fit_transform(**given))
    assert (model.score(**given), model.confidence(**given).shape) == (-model.objective_, (120,))


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral", "amgl"])
def test_output_as_a_frame(method):
    frames = [pd.DataFrame(view, [f"s{i}" for i in range(120)]).add_prefix("f") for view in VIEWS]
    model = MultiviewClustering(4, method=method).set_output(transform="pandas")
    found = model.fit_transform([frames[0], frames[1][::-1]])
    assert found.columns.tolist() == [f"dim{i + 1}" for i in range(4)]
    assert found.index.equals(frames[0].index)
    assert (model.n_features_in_, model.feature_names_in_[8]) == (20, "f0")


def test_in_a_column_transformer():
    frame = pd.DataFrame(B).add_prefix("b")
    steps = [("mv", MultiviewClustering(4, params={"latent_dim": 5}), list(frame.columns[:9]))]
    found = ColumnTransformer(steps).set_output(transform="pandas").fit_transform(frame)
    assert found.columns.tolist() == [f"mv__dim{i}" for i in range(1, 6)]


def test_every_public_name_exists():
    assert all(getattr(mvfactor, name).__name__ for name in mvfactor.__all__ if name != "hookimpl")


def test_the_labels_of_fit_predict_are_the_callers_own():
    model = MultiviewClustering(4, method="opmc")
    model.fit_predict(blobs()[0])[:] = 9
    assert model.labels_.max() == 3

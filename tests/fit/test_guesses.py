"""Large views learn their scaling from a sample, and are read once. Here 6,000 rows are large."""

import dask.array
import numpy as np
import pytest
from scipy import sparse

import mvfactor
from helpers import acc, blobs, peak_bytes
from mvfactor import InputError, MultiviewClustering, MultiviewFactorization, Views
from mvfactor.fit.arguments import Arguments
from mvfactor.fit.preparing import guesses
from mvfactor.fit.preparing.preparation import prepare
from mvfactor.support.arrays import take_rows
from mvfactor.support.lazy import LazyMatrix, n_stored

N_ROWS, FEW_LANDMARKS = 6000, {"n_landmarks": 600}


@pytest.fixture(autouse=True)
def all_is_large(monkeypatch):
    sizes = {"_MANY_SAMPLES": 5000, "_MANY_CELLS": 0, "_SAMPLED_ROWS": 600, "_FEWEST_PRESENT": 200}
    for name, size in sizes.items():
        monkeypatch.setattr(guesses, name, size)
    monkeypatch.setattr("mvfactor.data.scaling.transforms.COPY_BYTES", 1000)


class Counted(LazyMatrix):
    """Counts the rows that are read in runs, as a pass reads them."""

    def __init__(self, matrix):
        super().__init__(matrix.shape, matrix.dtype, n_stored(matrix))
        self.matrix, self.runs = matrix, []

    def read(self, rows):
        block = take_rows(self.matrix, rows)
        self.runs.append(block.shape[0] * isinstance(rows, slice))
        return block

    @property
    def n_passes(self):
        return round(sum(self.runs) / len(self))


def counts(width=600, seed=0):
    rng, types = np.random.default_rng(seed), np.arange(N_ROWS) % 4
    rates = 0.08 * rng.lognormal(size=(4, width))[types] * rng.lognormal(0, 0.3, (N_ROWS, 1))
    return sparse.csr_array(rng.poisson(rates), dtype=np.float32), types


def measurements():
    (view,), classes = blobs(N_ROWS, 4, (60,), separation=1)
    return view, classes


def prepared(*matrices, **arguments):
    return prepare(Views(list(matrices)), Arguments(4, method="aimc", **arguments))


def rows_outside_the_sample():
    arguments = Arguments(4, method="aimc")
    sampling = guesses.Sampling.of(Views([np.ones((N_ROWS, 1))]), arguments, arguments.solver())
    return np.setdiff1d(np.arange(N_ROWS), sampling.rows)


@pytest.mark.parametrize("k", [4, "auto"])
@pytest.mark.parametrize("make", [counts, measurements])
def test_a_fit_reads_the_data_once_and_its_files_once_more(make, k, tmp_path):
    matrix, classes = make()
    views = Views([counted := Counted(matrix)])
    labels = MultiviewClustering(k, params=FEW_LANDMARKS).fit_predict(views)
    assert acc(classes, labels) > 0.97
    assert counted.n_passes == 1
    counted.runs.clear()
    mvfactor.cluster(views, k=k, params=FEW_LANDMARKS, out=tmp_path / "out", assess=False)
    assert counted.n_passes == 2


def test_a_sketch_and_the_refits_are_read_off_the_first_pass(monkeypatch):
    monkeypatch.setattr("mvfactor.core.search.stages._MOST_SPARE_ROWS", 0)
    monkeypatch.setattr("mvfactor.core.search.stages._FEWEST_ROWS", 600)
    (view,), classes = blobs(N_ROWS, 4, (700,), separation=1)
    views = Views([counted := Counted(view)])
    result = mvfactor.cluster(views, k=4, method="aimc")
    assert acc(classes, result.model.labels_) > 0.99
    assert result.summary["trust"]["stability"] > 0.99
    assert counted.n_passes == 3  # the first, the clusters' sums, and one round


def test_a_known_projection_answers_only_what_lies_in_its_span():
    views = Views([counted := Counted(counts()[0])])
    data = prepare(views, Arguments(4, params=FEW_LANDMARKS)).data
    rows, basis, before = data.dense(0), data.sharded.projected[0].basis, counted.n_passes
    inside = np.random.default_rng(0).standard_normal((3, len(basis))) @ basis
    assert data.project([inside]) == pytest.approx(rows @ inside.T, abs=1e-4)
    assert counted.n_passes == before
    beside = np.vstack([inside, 1e-5 * np.eye(1, rows.shape[1])])
    assert data.project([beside])[:, 3] == pytest.approx(1e-5 * rows[:, 0], abs=1e-10)
    assert counted.n_passes == before + 1


@pytest.mark.parametrize("has_empty_rows", [False, True])
def test_the_scaled_features_statistics_need_no_pass_unless_rows_were_skipped(has_empty_rows):
    table = counts()[0].toarray()
    table[:50] *= not has_empty_rows
    views = Views([counted := Counted(sparse.csr_array(table))])
    data = prepare(views, Arguments(4, scale="lognorm+zscore", keep_outliers=True)).data
    before, found = counted.n_passes, data.feature_statistics()[0]
    assert counted.n_passes == before + has_empty_rows
    assert found.mean == pytest.approx(data.dense(0).mean(axis=0), abs=1e-5)
    assert found.variance == pytest.approx(data.dense(0).var(axis=0), 1e-4)


def test_counts_that_only_happen_to_be_square_cost_no_pass_for_links():
    rng, types = np.random.default_rng(0), np.arange(N_ROWS) % 4
    rates = rng.permuted(0.1 * rng.lognormal(size=(4, N_ROWS)), axis=1)
    counted = Counted(sparse.csr_array(rng.poisson(rates[types]), dtype=np.float32))
    labels = MultiviewClustering(4, params=FEW_LANDMARKS).fit_predict(Views([counted]))
    assert acc(types, labels) > 0.99
    assert counted.n_passes == 1


@pytest.mark.parametrize("scale", ["auto", "log+zscore", "tfidf", "zscore-rows", "center"])
@pytest.mark.parametrize("is_dense", [False, True])
def test_what_the_pass_gathers_is_true_of_the_scaled_rows(scale, is_dense):
    table = counts(200)[0].toarray()
    table[7, :3], table[100:110] = np.nan, np.nan
    matrix = table if is_dense else sparse.csr_array(table)
    arguments = Arguments(4, scale=[scale, "auto"], params=FEW_LANDMARKS, keep_outliers=True)
    found = prepare(Views([matrix, measurements()[0]]), arguments)
    for view, known in found.data.sharded.projected.items():
        rows = found.data.dense(view)
        assert found.data.row_norms()[:, view] == pytest.approx(np.vecdot(rows, rows), 1e-4, 1e-6)
        assert np.abs(known.scores - rows @ known.basis.T).max() < 1e-4 * np.abs(rows).max()
    assert 0 in found.data.sharded.projected or scale == "log+zscore"


@pytest.mark.parametrize("arguments", [{"tol": 0}, {"init": np.arange(N_ROWS) % 4}])
def test_a_run_that_is_to_be_exact_is_scaled_by_all_rows(arguments):
    view = measurements()[0]
    (exact,) = prepared(view, scale="zscore", **arguments).scalings
    assert exact.centre == pytest.approx(view.mean(axis=0), abs=1e-12)
    assert exact.factor == pytest.approx(1 / view.std(axis=0, ddof=1), 1e-12)
    sampled = prepared(view, scale="zscore")
    assert 1e-3 < np.abs(sampled.scalings[0].centre - exact.centre).max() < 0.3
    assert sampled.scalings[0].spread == pytest.approx(exact.spread)
    assert not sampled.data.views[0].centred


@pytest.mark.parametrize("in_sample", [0, 1e-6])
def test_a_feature_that_the_sample_hardly_shows_gets_its_true_scale(in_sample):
    view, rare = measurements()[0], rows_outside_the_sample()[:40]
    view[:, :5] = in_sample * np.random.default_rng(0).standard_normal((N_ROWS, 5))
    view[rare, :5] = 1
    found = prepared(view, scale="zscore")
    assert found.scalings[0].factor == pytest.approx(1 / view.std(axis=0, ddof=1))
    assert not found.outliers


def test_a_marker_that_the_sample_lacks_is_listed():
    matrix, types = counts()
    table, rare = matrix.toarray(), rows_outside_the_sample()[:60]
    table[:, 0], table[rare, 0] = 0, 20
    types[rare] = 4
    found = prepared(sparse.csr_array(table))
    assert found.scalings[0].spread[0] > 0
    assert found.data.views[0].varying[0]


def test_a_step_that_needs_all_rows_gets_them():
    view = measurements()[0]
    scaled = prepared(view, scale="minmax").data.dense(0)
    assert (scaled.min(axis=0), scaled.max(axis=0)) == (pytest.approx(0), pytest.approx(1))


def test_a_value_outside_the_sample_is_treated_as_in_small_data():
    table, row = counts()[0].toarray(), rows_outside_the_sample()[5]
    table[row, 3] = -1
    names = [prepared(table, tol=tol).scalings[0].name for tol in ("auto", 0)]
    assert names[0] == names[1]
    with pytest.raises(InputError, match=f"a negative value at row {row + 1}, column 4"):
        prepared(table, scale="lognorm")
    table[row, 3] = np.inf
    with pytest.raises(InputError, match=f"an infinite value at row {row + 1}, column 4"):
        prepared(table)


def test_bad_rows_are_found_inside_the_sample_and_outside_it():
    (view, classes), bad = measurements(), np.arange(0, N_ROWS, 100)
    view[bad] *= np.random.default_rng(0).uniform(200, 5000, (len(bad), 1))
    model = MultiviewClustering(4, params=FEW_LANDMARKS).fit([view])
    assert np.flatnonzero(model.outliers_).tolist() == bad.tolist()
    assert acc(np.delete(classes, bad), np.delete(model.labels_, bad)) > 0.99


def test_storage_changes_no_label_and_the_model_repeats_them():
    table = counts()[0].toarray().astype(float)
    model = MultiviewClustering(4, params=FEW_LANDMARKS)
    labels = model.fit_predict([table])
    assert (model.predict([table]) == labels).all()
    for stored in (sparse.csr_array(table), dask.array.from_array(table, (2500, -1))):
        assert (model.fit_predict([stored]) == labels).all()


def test_factors_are_those_of_the_exact_scaling():
    view = measurements()[0]
    sampled, exact = (MultiviewFactorization(3, tol=t).fit([view]).scores_ for t in ("auto", 1e-6))
    fitted = sampled @ np.linalg.lstsq(sampled, exact)[0]
    assert np.linalg.norm(fitted - exact) < 0.05 * np.linalg.norm(exact)


def test_a_sketch_of_projected_views_takes_no_memory_beside_its_own():
    data = prepared(*blobs(N_ROWS, 4, (60, 60))[0]).data
    axes = [2 * known.basis for known in data.sharded.projected.values()]
    table = data.project_each(axes)
    expected = np.hstack([data.dense(view) @ own.T for view, own in enumerate(axes)])
    np.testing.assert_allclose(table, expected, atol=1e-3)
    assert peak_bytes(lambda: data.project_each(axes)) < 1.2 * table.nbytes

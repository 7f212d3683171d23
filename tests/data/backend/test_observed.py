"""The observed cells of each storage, against plain NumPy."""

import dask.array
import numpy as np
import pytest
from scipy import sparse

from helpers import hide_cells
from mvfactor import Views, default_registry
from mvfactor.core.registry.chains import parse_chain
from mvfactor.data.backend.offsets import less_offsets
from mvfactor.data.backend.prepare import profile_views, scaled_data
from mvfactor.data.scaling.fitted import fit_scaling
from mvfactor.support.arrays import membership

RNG = np.random.default_rng(0)
VIEWS = hide_cells([1.0 * RNG.poisson(1.0, (60, width)) for width in (7, 9)], 0.2)
VIEWS[1][::7] = np.nan
STORAGE = [np.asarray, sparse.csr_array, lambda view: dask.array.from_array(view, (17, -1))]


@pytest.mark.parametrize("store", STORAGE)
@pytest.mark.parametrize("scale", ["zscore", "none", "tfidf", "log+minmax"])
@pytest.mark.parametrize("has_batches", [False, True])
@pytest.mark.parametrize("is_copied", [False, True])
def test_sums_and_statistics_skip_empty_cells(store, scale, has_batches, is_copied, monkeypatch):
    if not is_copied:
        monkeypatch.setattr("mvfactor.data.backend.operations.SMALL_CELLS", 0)
    views = Views([store(view) for view in VIEWS])
    profiles, chain = profile_views(views), parse_chain(scale, default_registry())
    data = scaled_data(views, profiles, [fit_scaling(chain, p) for p in profiles], True)
    if has_batches:
        offsets = [RNG.normal(size=(2, view.shape[1])) for view in VIEWS]
        data = less_offsets(data, membership(np.arange(60) % 2, 2), offsets, data.presence())
    rows, weights = RNG.permutation(60)[:25], RNG.normal(size=(60, 3))
    centres = [RNG.normal(size=view.shape[1]) for view in VIEWS]
    observed = data.observed(centres)
    for index, view in enumerate(VIEWS):
        cells = np.where(np.isnan(view), np.nan, data.take(np.arange(60)).dense(index))
        gaps = np.isnan(view) & ~np.isnan(view).all(axis=1, keepdims=True)
        np.testing.assert_array_equal(data.gaps(index).toarray(), gaps)
        np.testing.assert_array_equal(data.take(rows).gaps(index).toarray(), gaps[rows])
        found = data.feature_statistics()[index]
        assert data.n_cells[index] == found.count.sum() == np.isfinite(view).sum()
        assert found.mean == pytest.approx(np.nanmean(cells, axis=0))
        assert found.variance == pytest.approx(np.nanvar(cells, axis=0))
        expected, axes = np.nan_to_num(cells - centres[index]), RNG.normal(size=(3, view.shape[1]))
        assert observed.weighted_sums(weights)[index] == pytest.approx(weights.T @ expected)
        assert observed.view(index).project([axes]) == pytest.approx(expected @ axes.T)
        assert observed.take(rows).dense(index) == pytest.approx(expected[rows])
        assert observed.squared_norms[index] == pytest.approx(np.square(expected).sum())

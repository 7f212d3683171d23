"""Views less their offsets behave as the corrected matrices do, in every operation and storage."""

import dask.array
import numpy as np
import pytest
from scipy import sparse

from helpers import dense
from mvfactor import Data, Registry, Views, default_registry
from mvfactor.data.backend.offsets import NO_GROUP, less_offsets
from mvfactor.data.backend.operations import mixed, shifted_columns
from mvfactor.fit.preparing.admission import scaled_for
from mvfactor.support.arrays import membership

STORAGES = {
    "dense": lambda matrix: matrix,
    "sparse": sparse.csr_array,
    "dask": lambda matrix: dask.array.from_array(matrix, (700, -1)),
}


@pytest.fixture(params=["zscore", "tfidf", "none"])
def scale(request):
    return request.param


@pytest.fixture(params=list(STORAGES))
def pair(request, scale):
    """The views less offsets, and the same from plain arrays. They are too large to be tiny."""
    rng, n = np.random.default_rng(0), 2000
    matrices = [rng.poisson(0.1, (n, 600)) * 1.0, rng.random((n, 7))]
    present = [rng.random(n) > 0.2, np.ones(n, bool)]
    views = Views(list(map(STORAGES[request.param], matrices)), present=present)
    data = scaled_for(default_registry().methods["aimc"], views, scale, Registry(), None).data
    groups = np.column_stack([rng.integers(3, size=n), rng.choice([3, 4, NO_GROUP], n)])
    offsets = [rng.standard_normal((5, matrix.shape[1])) for matrix in matrices]
    moved = data.presence() & (rng.random((n, 2)) > 0.1)
    # A batch's whole offset, and then some amount of two others, as for a covariate.
    first = membership(groups[:, 0], 5)
    second = sparse.diags_array(rng.standard_normal(n)) @ membership(groups[:, 1], 5)
    expected = [
        data.dense(view) - moved[:, [view]] * ((first + second) @ table)
        for view, table in enumerate(offsets)
    ]
    shifted = less_offsets(less_offsets(data, first, offsets, moved), second, offsets, moved)
    return shifted, Data.from_arrays(expected, data.presence())


def test_every_operation_sees_the_corrected_values(pair):
    rng = np.random.default_rng(1)
    centroids, weights = [rng.standard_normal((4, w)) for w in (600, 7)], np.array([0.3, 2])
    soft, rows = rng.random((2000, 3)), rng.permutation(2000)[:90]
    sources, columns = rng.integers(2000, size=(30, 2)), np.array([5, 2, 599])

    def results(data):
        first = data.assign(centroids, weights)
        second = data.assign(first.means, weights, first)
        part = data.take(rows)
        return [
            data.squared_norms,
            data.row_norms(),
            data.project(centroids),
            data.distances(centroids, weights),
            *data.weighted_sums(soft),
            second.labels,
            *second.sums,
            part.row_norms(),
            part.view(0).dense(0, columns),
            dense(shifted_columns(part.view(0), columns)[:, 1:]),
            mixed(data, sources).project(centroids),
        ]

    for found, expected in zip(*map(results, pair), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-8)


def test_membership_takes_one_grouping_or_several():
    groups = np.array([[0, 2], [1, NO_GROUP], [NO_GROUP, NO_GROUP]])
    assert membership(groups, 3).toarray().tolist() == [[1, 0, 1], [0, 1, 0], [0, 0, 0]]
    assert membership(groups[:, 0], 2).toarray().tolist() == [[1, 0], [0, 1], [0, 0]]

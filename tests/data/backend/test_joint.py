import numpy as np
import pytest

from mvfactor import Data
from mvfactor.data.backend.joint import JointData


@pytest.mark.parametrize("unit", [1.0, 1e60])
@pytest.mark.parametrize("gappy", [False, True])
def test_a_joint_table_acts_as_the_views_that_it_stands_for(gappy, unit):
    rng = np.random.default_rng(0)
    table, present = rng.standard_normal((300, 7)).astype(np.float32), np.ones((300, 2), bool)
    loadings = [unit * rng.standard_normal((7, width)) for width in (3, 5)]
    if gappy:
        present[::4, 1], table[::4, 4:], loadings[1][:4] = False, 0, 0
    pair = (
        JointData.of(table, loadings, present),
        Data.from_arrays([table @ loading for loading in loadings], present),
    )
    centroids, weights = [unit * rng.standard_normal((4, w)) for w in (3, 5)], np.array([1, 2.0])
    moved, rows = [matrix + 0.3 * unit for matrix in centroids], np.array([8, 3, 4])

    def results(data):
        partition = data.assign(moved, weights, data.assign(centroids, weights))
        return [
            *(partition.labels, partition.counts, *partition.sums),
            *(data.residuals(moved, partition), data.distances(centroids, weights)),
            *(data.take(rows).dense(1), data.view(1).row_norms(), data.project(centroids)),
        ]

    for found, wanted in zip(*map(results, pair), strict=True):
        assert found == pytest.approx(wanted, abs=1e-5 * np.abs(wanted).max())

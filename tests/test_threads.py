"""The number of threads changes no result."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

import mvfactor
from helpers import blobs, hide_views
from mvfactor import MultiviewClustering, default_registry
from mvfactor.support.threads import allowed_threads

METHODS = default_registry().methods


def on_one_thread_and_on_three(work):
    for n_threads in (1, 3):
        with threadpool_limits(n_threads):
            assert allowed_threads() == n_threads
            yield work()


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_is_the_same(method):
    views, promises = blobs(150, 3, (8, 30, 12), separation=1)[0], METHODS[method].promises
    views = hide_views(views, 0.1) if promises.missing_views else views
    if promises.sparse:
        views[0] = sparse.csr_array(np.maximum(np.nan_to_num(views[0]), 0))
    model = MultiviewClustering(3, method=method, max_iter=10)
    np.testing.assert_array_equal(*on_one_thread_and_on_three(lambda: model.fit_transform(views)))


@pytest.mark.parametrize("analyse", [mvfactor.cluster, mvfactor.factorize])
def test_an_analysis_is_the_same(analyse, here):
    views, batch = blobs(300, 4, (20, 40), separation=1)[0], np.arange(300) % 3
    views = hide_views([view + 2 * batch[:, None] for view in views], 0.1)

    def outcome():
        result = analyse(views, batch=batch, out="out")
        assert result.model.batch_corrected_
        tables = {path.name: path.read_text() for path in Path("out").glob("*.csv")}
        return result.summary | {"seconds": None}, tables

    first, second = on_one_thread_and_on_three(outcome)
    assert first == second

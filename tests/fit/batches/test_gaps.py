"""For a method that skips empty cells, a batch's offset is that of its observed cells."""

import numpy as np
import pytest
from scipy import sparse

from helpers import hide_cells
from mvfactor import MultiviewFactorization, load_model

pytestmark = pytest.mark.filterwarnings("ignore::mvfactor.MvfactorWarning")


def with_offsets(n_columns=1):
    """Views of two factors, noise of variance 1 and four batches in each column."""
    rng = np.random.default_rng(0)
    scores, batches = rng.normal(size=(400, 2)), rng.integers(4, size=(n_columns, 400))
    views = [
        scores @ rng.normal(size=(2, width))
        + sum(3 * rng.normal(size=(4, width))[batch] for batch in batches)
        + rng.normal(size=(400, width))
        for width in (40, 30)
    ]
    return views, batches


@pytest.mark.parametrize(
    ("method", "store", "n_columns"),
    [("gfa", np.asarray, 1), ("gfa", sparse.csr_array, 2), ("jive", np.asarray, 1)],
)
def test_no_factor_is_left_of_batches_with_empty_cells(method, store, n_columns):
    views, batches = with_offsets(n_columns)
    given = list(map(store, hide_cells(views, 0.3)))
    columns = {f"batch{number}": batch for number, batch in enumerate(batches)}
    assert MultiviewFactorization(method=method).fit(given, batch=columns).n_factors_ == 2


def test_a_new_batch_is_filled_at_its_own_level(tmp_path):
    views, (batch,) = with_offsets()
    given, old = hide_cells(views, 0.3), batch < 3
    model = MultiviewFactorization().fit([view[old] for view in given], batch=batch[old])
    model.save(tmp_path / "model.npz")
    filled = load_model(tmp_path / "model.npz").impute(given, batch=batch)["view1"]
    errors = (filled - views[0])[np.isnan(given[0]) & ~old[:, None]]
    assert np.square(errors).mean() < 1.3

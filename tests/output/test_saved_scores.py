import pytest
from matplotlib.figure import Figure

from helpers import blobs
from mvfactor import MultiviewFactorization, load_model, plots


def test_scores_that_were_not_saved_cannot_be_drawn(tmp_path):
    model = MultiviewFactorization(2).fit(blobs()[0])
    assert len(plots.plot_scores(model, ax=Figure().subplots()).collections[0].get_offsets()) == 120
    model.save(tmp_path / "model.npz")
    with pytest.raises(AttributeError, match="unless it was saved with_samples"):
        plots.plot_scores(load_model(tmp_path / "model.npz"), ax=Figure().subplots())

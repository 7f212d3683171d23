"""Refits of large, wide data share one reduction, and must still tell what they told."""

import numpy as np
import pytest

from helpers import blobs
from mvfactor import MultiviewClustering, assess, load_model
from mvfactor.geometry import reduction

METHODS = ["aimc", "aimc-spectral"]


@pytest.mark.parametrize("method", METHODS)
def test_clusters_cut_out_of_wide_noise_stay_unstable(method):
    views = blobs(2700, 5, (600, 30), separation=0)[0]
    assert assess(MultiviewClustering(5, method=method).fit(views), views).stability < 0.3


@pytest.mark.parametrize("method", METHODS)
def test_stability_is_near_that_of_refits_on_all_features(method, monkeypatch, tmp_path):
    views = blobs(2700, 5, (600, 30), separation=0.22)[0]
    views[1][::5] = np.nan
    MultiviewClustering(6, method=method).fit(views).save(tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    reduced = assess(model, views).stability
    monkeypatch.setattr(reduction, "_WIDE", np.inf)
    at_full_width = assess(model, views).stability
    assert 0.6 < at_full_width < 1
    assert reduced != at_full_width
    assert reduced == pytest.approx(at_full_width, abs=0.1)

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from helpers import blobs
from mvfactor import (
    Data,
    MultiviewClustering,
    Search,
    Structure,
    assess,
    cluster,
    default_registry,
    load_model,
    toolkit,
)
from mvfactor.structure import structure

METHODS = ["aimc", "aimc-spectral"]


def test_any_part_gets_the_picture_from_which_k_was_chosen():
    seen = []

    class Looking(toolkit.UpdateMeans):
        def update(self, state):
            seen.append(Structure.of(state.data).picture())
            super().update(state)

    opmc = default_registry().methods["opmc"]
    method = replace(opmc, steps=[Looking, toolkit.AssignNearest], search=Search())
    MultiviewClustering(method=method).fit(blobs()[0])
    assert len(set(seen)) == 1
    assert seen[0].chosen is not None


def test_directions_are_the_leading_ones_and_found_once():
    view = np.random.default_rng(0).normal(size=(300, 200)) * np.where(np.arange(200) < 3, 9, 1)
    found = Structure.of(data := Data.from_arrays([view]))
    basis = found.directions(0, 4)
    assert basis @ basis.T == pytest.approx(np.eye(len(basis)), abs=1e-6)
    assert np.square(basis[:, :3]).sum() > 2.95
    assert Structure.of(data).directions(0, 4) is basis


def test_it_keeps_no_data_alive_until_the_next_collection():
    gc.disable()
    try:
        result = cluster(blobs()[0], refits=1)
        in_use = list(structure._IN_USE.valuerefs())  # noqa: SLF001
        data = [weakref.ref(found().data) for found in in_use if found().data.n_samples == 120]
        del result
        assert data
        assert not data[-1]()
    finally:
        gc.enable()


def test_the_verdict_on_a_chosen_k_is_computed_once(monkeypatch):
    judged, separation_in = [], structure.separation_in

    def noted(overview, labels, n_clusters):
        judged.append(labels[overview.rows].tobytes())
        return separation_in(overview, labels, n_clusters)

    monkeypatch.setattr(structure, "separation_in", noted)
    labels = cluster(blobs()[0], refits=1).model.labels_
    assert judged.count(labels.tobytes()) == 1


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
    monkeypatch.setattr(structure, "_WIDE", np.inf)
    at_full_width = assess(model, views).stability
    assert 0.6 < at_full_width < 1
    assert reduced != at_full_width
    assert reduced == pytest.approx(at_full_width, abs=0.1)

import numpy as np
import pytest

from helpers import acc, blobs, cli, hide_views
from mvfactor import (
    Data,
    Method,
    MultiviewClustering,
    Picture,
    PictureEncoder,
    default_registry,
    load_model,
)
from mvfactor.errors import PluginFault
from mvfactor.structure.landmarks import covering_rows
from mvfactor.structure.projection import Projection
from mvfactor.toolkit import graph_spectrum
from mvfactor_plugins.aimc_spectral import ConsensusEmbeddings


@pytest.fixture
def drawn(monkeypatch):
    """The pictures that are drawn from here on."""
    pictures, draw = [], Picture.draw

    def noted(*args):
        pictures.append(draw(*args))
        return pictures[-1]

    monkeypatch.setattr(Picture, "draw", noted)
    return pictures


def encoded_by(encoder):
    parts = vars(default_registry().methods["opmc"])
    return Method(**parts | {"name": "encoded", "encoder": encoder})


class Spectrum(PictureEncoder):
    def embed(self, picture, n_clusters, rng):
        return [graph_spectrum(picture.graph, n_clusters, rng)[1]]


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
@pytest.mark.parametrize("k", [4, "auto"])
def test_a_command_draws_one_picture_of_all_samples(drawn, here, method, k):
    np.savez("v.npz", *blobs(150)[0])
    cli("cluster", "v.npz", "-k", k, "--method", method, "--refits", 1, "--report", "--out", "o")
    assert [picture.data.n_samples for picture in drawn].count(150) == 1


@pytest.mark.parametrize("n_landmarks", [None, 100])
def test_a_plugin_needs_only_to_embed_the_landmarks(drawn, n_landmarks):
    views, classes = blobs(400)
    params = {"n_landmarks": n_landmarks}
    model = MultiviewClustering("auto", method=encoded_by(Spectrum), params=params)
    model.fit([view[:300] for view in views])
    assert [len(picture.rows) for picture in drawn] == [n_landmarks or 300]
    assert acc(classes, model.predict(views)) == 1


def test_a_sample_that_lacks_a_view_lies_among_its_own_kind(drawn):
    views, classes = blobs(300)
    MultiviewClustering(4, method="aimc-spectral").fit(hide_views(views, 0.3))
    points = drawn[0].all_points()
    means = np.array([points[classes == c].mean(axis=0) for c in range(4)])
    assert points.all()
    assert (np.linalg.norm(points[:, None] - means, axis=2).argmin(axis=1) == classes).all()


def suggesting(labels):
    class Suggesting(ConsensusEmbeddings):
        def fit_picture(self, picture, n_clusters, rng):
            encoding = super().fit_picture(picture, n_clusters, rng)
            return type(encoding)(**vars(encoding) | {"labels": labels})

    return encoded_by(Suggesting)


def test_an_encoders_labels_are_the_start_unless_the_user_asks_for_others():
    views, classes = blobs()
    for start in (classes, 3 - classes):
        model = MultiviewClustering(4, method=suggesting(start))
        assert (model.fit_predict(views) == start).all()
    for asked in ({"n_init": 2}, {"init": "kmeans++"}):
        methods = (suggesting(classes), suggesting(3 - classes))
        one, other = (MultiviewClustering(4, method=m, **asked).fit(views) for m in methods)
        assert (one.labels_ == other.labels_).all()


@pytest.mark.parametrize("labels", [np.arange(120), np.zeros(5, int), np.zeros(120)])
def test_an_encoders_bad_labels_are_named(labels):
    with pytest.raises(PluginFault, match=r"Suggesting must give Encoding\.labels"):
        MultiviewClustering(4, method=suggesting(labels)).fit(blobs()[0])


def test_a_saved_model_of_auto_predicts_as_it_did(here):
    views = blobs(400)[0]
    model = MultiviewClustering("auto", method="aimc-spectral", params={"n_landmarks": 100})
    model.fit(views).save("model.npz")
    loaded = load_model("model.npz")
    assert (loaded.predict(views) == model.labels_).all()
    assert loaded.k_evidence_ == model.k_evidence_


def test_far_rows_become_landmarks_if_they_are_a_group_and_not_if_they_are_noisy():
    rng = np.random.default_rng(0)
    (points,), _ = blobs(20_000, 4, (200,))
    points[:40] += 3 * rng.standard_normal(200)
    points[40:400] += 1.5 * rng.standard_normal((360, 200))
    data, drawn = Data.from_arrays([points]), np.arange(5, 20_000, 10)
    rows, _ = covering_rows(data, Projection(drawn, 4), 10, rng)
    assert np.count_nonzero(rows < 40) >= 30
    assert np.count_nonzero((rows >= 40) & (rows < 400)) < 70  # 36 by chance


@pytest.mark.parametrize(("n_rare", "is_kept"), [(0, True), (40, False)])
def test_the_axes_are_found_anew_only_for_a_group_that_they_miss(n_rare, is_kept):
    rng = np.random.default_rng(0)
    (points,), _ = blobs(20_000, 4, (200,))
    points[:n_rare] += 3 * rng.standard_normal(200)
    data, drawn = Data.from_arrays([points]), np.arange(45, 20_000, 10)
    assert covering_rows(data, Projection(drawn, 4), 10, rng)[1] == is_kept

"""`predict` corrects the batches that the fit has seen, and maps those that it has not."""

import pickle

import numpy as np
import pytest

from mvfactor import InputError, MultiviewClustering, MvfactorWarning, Views, load_model, load_views
from mvfactor.reading.objects import as_views
from mvfactor.reading.side import GivenColumns
from mvfactor.toolkit import adjusted_rand_index as ari

pytestmark = pytest.mark.filterwarnings("ignore::mvfactor.MvfactorWarning")


def accuracy(model, old_classes, labels, classes):
    meaning = [
        np.bincount(old_classes[model.labels_ == c]).argmax() for c in range(model.n_clusters_)
    ]
    return np.mean(np.array(meaning)[labels] == classes)


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral", "nmf"])
def test_fitted_samples_keep_their_labels_singly_and_once_saved(batched, method, tmp_path):
    views, _, batch = batched(k=6, effect=1.0)
    views[0][5] *= 1000
    views = Views(views)
    model = MultiviewClustering(8, method=method).fit(views, batch=batch)
    assert model.outliers_[5]
    model.save(tmp_path / "model.npz", with_samples=method == "aimc")  # it has a tiny cluster
    for again in (model, load_model(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(again.predict(views, batch=batch), model.labels_)
        assert again.predict(views[[3]], batch=[str(batch[3])])[0] == model.labels_[3]


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral"])
@pytest.mark.parametrize("n_fitted", [1, 3])
def test_a_new_batch_of_another_make_up_is_mapped(batched, method, n_fitted):
    shares = [[1] * 5] * n_fitted + [[6, 2, 1, 0, 0]]
    views, classes, batch = batched(600, 5, n_fitted + 1, effect=6, shares=shares)
    views, old, new = Views(views), batch < n_fitted, batch == n_fitted
    plain = MultiviewClustering(5, method=method).fit(views[old])
    assert accuracy(plain, classes[old], plain.predict(views[new]), classes[new]) < 0.9
    model = MultiviewClustering(5, method=method).fit(views[old], batch=batch[old])
    with pytest.warns(MvfactorWarning) as caught:
        labels = model.predict(views, batch=batch)
    assert f"were mapped onto the fitted samples: '{n_fitted}'" in str(caught[0].message)
    assert accuracy(model, classes[old], labels[new], classes[new]) > 0.99
    np.testing.assert_array_equal(labels[old], model.labels_)


@pytest.mark.parametrize("kind", range(4))
def test_a_new_batch_of_one_kind_stays_with_it(batched, kind):
    views, classes, batch = batched(600, 4, effect=0.7)
    views, old, new = Views(views), batch < 2, (batch == 2) & (classes == kind)
    model = MultiviewClustering(4).fit(views[old], batch=batch[old])
    labels = model.predict(views[new], batch=batch[new])
    assert accuracy(model, classes[old], labels, classes[new]) == 1


def test_a_new_batch_without_an_offset_or_with_few_samples_is_left(batched):
    views, _, batch = batched(effect=0)
    views, old = Views(views), batch < 2
    model = MultiviewClustering(3).fit(views[old], batch=batch[old])
    for rows, reason in ((~old, "no clear offset"), (np.flatnonzero(~old)[:5], "under 10 samples")):
        with pytest.warns(MvfactorWarning, match=reason):
            found = model.transform(views[rows], batch=batch[rows])
        np.testing.assert_array_equal(found, model.transform(views[rows]))


def test_a_known_run_with_a_new_donor(batched):
    views, classes, donor = batched(600, n_batches=4)
    rng = np.random.default_rng(1)
    run = rng.integers(2, size=600)
    views = [view + 3 * rng.standard_normal((2, view.shape[1]))[run] for view in views]
    views, old = load_views(views, annotations={"donor": donor, "run": run}), donor < 3
    model = MultiviewClustering(3).fit(views[old], batch=["donor", "run"])
    with pytest.warns(MvfactorWarning, match="Took the batches from 'donor', 'run'"):
        assert ari(classes, model.predict(views)) > 0.99
    with pytest.raises(InputError, match="Give the same columns"):
        model.predict(views, batch="donor")


def test_samples_without_a_batch_count_as_a_new_one(batched):
    views, classes, batch = batched()
    views, old = Views(views), batch < 2
    model = MultiviewClustering(3).fit(views[old], batch=batch[old])
    with pytest.warns(MvfactorWarning, match="count as one new batch"):
        assert accuracy(model, classes[old], model.predict(views[~old]), classes[~old]) > 0.99


@pytest.mark.parametrize("method", ["nmf", "smvsc"])
def test_a_view_that_all_lack_stands_at_the_corrected_mean_in_every_batch(batched, method):
    views, _, batch = batched(600, 4, 4, effect=3)
    views, old = {"first": views[0], "second": views[1][:, :6]}, batch < 3
    fitted = {name: view[old] for name, view in views.items()}
    model = MultiviewClustering(4, method=method).fit(fitted, batch=batch[old]).model_

    def corrected(given, batch):
        return model.cohort(as_views(given, model.schema, (), GivenColumns(batch))[0]).data.dense(1)

    usual = corrected(fitted, batch[old]).mean(axis=0)
    stand_ins = corrected({"first": views["first"]}, batch)
    np.testing.assert_allclose(stand_ins, np.tile(usual, (600, 1)), atol=1e-6)

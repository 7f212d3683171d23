"""The steps before a scaling, against their formulas, and what `auto` makes of the values."""

import json

import dask.array
import numpy as np
import pytest
from scipy import sparse

from helpers import acc, blobs, built_in, cli, table_rows, write_rows
from mvfactor import (
    InputError,
    MultiviewClustering,
    ScalingStep,
    Views,
    default_registry,
    load_model,
    load_views,
)
from mvfactor.core.registry.chains import parse_chain
from mvfactor.data.backend.prepare import profile_views, scaled_data
from mvfactor.data.scaling.fitted import fit_scaling
from mvfactor.support.arrays import is_on_disk

STORAGE = [np.asarray, sparse.csr_array, lambda view: dask.array.from_array(view, (17, 7))]
COUNTED = "lognorm-free+tfidf+zscore-view"


def counts(n=150, width=80, mean=20.0, seed=0):
    """Three types, under depths that differ much more than they do."""
    rng, classes = np.random.default_rng(seed), np.arange(n) % 3
    rates = mean * rng.lognormal(0, 0.8, (3, width))[classes] * rng.lognormal(0, 0.8, (n, 1))
    return rng.poisson(rates), classes


def unit(x):
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def shares(x):
    return x / x.sum(axis=1, keepdims=True)


def low(values, quantile):
    return np.quantile(values[values > 0], quantile, method="lower")


def below_mean(masked, deviations):
    return (masked.mean(axis=0) - deviations * masked.std(axis=0)).data


FORMULAS = {
    "lognorm-free": lambda x: np.log1p(shares(x) * np.median([r.sum() / low(r, 0.05) for r in x])),
    "clr-free": lambda x: FORMULAS["clr"](x / low(x, 0.01)),
    "fill-low": lambda x: x,
    "gaps-low": lambda x: x,
    "non-negative": lambda x: x,
    "center-rows": lambda x: x - x.mean(axis=1, keepdims=True),
    "lognorm": lambda x: np.log1p(shares(x) * np.median(x.sum(axis=1))),
    "clr": lambda x: np.log1p(x / np.exp(np.log1p(x).mean(axis=1, keepdims=True))),
    "lsi": lambda x: unit(np.log1p(1e4 * shares(x) * len(x) / x.sum(axis=0))),
    "tfidf": lambda x: unit(x * (1 + np.log((1 + len(x)) / (1 + (x > 0).sum(axis=0))))),
    "log": np.log1p,
    "asinh": lambda x: np.arcsinh(x / np.exp(np.ma.log(x).mean(axis=0).data)),
    "log-free": lambda x: np.log1p(x / np.exp(below_mean(np.ma.log(x), 2))),
    "zeros-mean": lambda x: np.where(x == 0, below_mean(np.ma.masked_equal(x, 0), 0), x),
    "zeros-low": lambda x: np.where(x == 0, below_mean(np.ma.masked_equal(x, 0), 2), x),
    "asinh5": lambda x: np.arcsinh(x / 5),
    "top5": lambda x: x * (x.var(axis=0) >= np.sort(x.var(axis=0))[-5]),
    "skip-empty": lambda x: x,
}


def scaled(matrix, name):
    views = Views([matrix, np.ones((matrix.shape[0], 1))])
    profiles = profile_views(views)
    chain = parse_chain(name, default_registry())
    data = scaled_data(views, profiles, [fit_scaling(chain, profile) for profile in profiles], True)
    return data.take(np.arange(len(views))).dense(0)


def test_every_step_has_a_formula():
    assert {name.replace("N", "5") for name in built_in(ScalingStep)} == set(FORMULAS)


@pytest.mark.parametrize("store", STORAGE)
@pytest.mark.parametrize("name", FORMULAS)
def test_a_step_matches_its_formula(name, store):
    view = counts(40, 20, 2)[0]
    expected = FORMULAS[name](view)
    assert scaled(store(view), f"{name}+center") == pytest.approx(expected - expected.mean(axis=0))


@pytest.mark.parametrize("store", STORAGE)
def test_the_steps_for_gaps_levels_and_negative_values(store):
    view = np.array([[1, 10, -2], [np.nan, 14, 4], [5, np.nan, 1], [3, 12, 1]])
    filled = [[1, 10, -2], [1, 14, 4], [5, 10, 1], [3, 12, 1]]
    assert scaled(store(view), "fill-low+none").tolist() == filled
    assert scaled(store(view), "fill-low+non-negative+none")[0].tolist() == [1, 10, 0]
    # Two deviations below the means 3 and 12, but not below zero where no value is.
    assert scaled(store(view), "gaps-low+none")[[1, 2], [0, 1]] == pytest.approx([0, 8])
    # The features' means are 3, 12 and 1, so the second row lies 2 and 3 above them.
    assert scaled(store(view), "center-rows+none")[1, 1:].tolist() == [11.5, 1.5]


def test_estimated_counts_keep_their_depth():
    view = counts(40)[0] + 0.001 * (np.arange(80) < 5)
    assert scaled(view, "lognorm+none") == pytest.approx(FORMULAS["lognorm"](view))


def test_steps_apply_in_turn_and_end_centred():
    view = counts(40, 20)[0]
    expected = FORMULAS["top5"](FORMULAS["lognorm"](view))
    assert scaled(view, "lognorm+top5") == pytest.approx(expected - expected.mean(axis=0))


@pytest.mark.parametrize("store", STORAGE)
@pytest.mark.parametrize("name", ["lognorm", "clr+zscore", "skip-empty+zscore"])
def test_empty_and_absent_rows_change_no_other_and_stay_at_the_origin(name, store):
    view = counts(40, 20)[0]
    found = scaled(store(np.vstack([view, np.zeros((9, 20)), np.full((3, 20), np.nan)])), name)
    assert found[:40] == pytest.approx(scaled(view, name))
    assert not found[40:].any()


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        ("lognorm", "'view1' has a negative value at .*column 3.*'lognorm' takes none"),
        ("zscore+log", "'zscore' can only come last"),
        ("lognorn", "lognorm"),
        ("top0", "top2000"),
        ("asinh0.5", "must be whole"),
        ("auto+top20", "picks all steps itself"),
        ("topN", "top2000"),
    ],
)
def test_a_wrong_scaling_is_refused(scale, message):
    view = counts(40, 20)[0]
    view[7, 2] = -1
    with pytest.raises(InputError, match=message):
        MultiviewClustering(3, scale=scale).fit([view])


@pytest.mark.parametrize("method", ["aimc", "aimc-spectral", "nmf"])
@pytest.mark.parametrize("scale", ["auto", "lognorm+top40", "clr", "lsi"])
def test_a_saved_model_scales_new_samples_as_it_did_its_own(method, scale, here):
    view, classes = counts()
    model = MultiviewClustering(3, method=method, scale=scale).fit([view[:120]])
    model.save("model.npz")
    loaded = load_model("model.npz")
    assert (loaded.scales_, loaded.scale_reasons_) == (model.scales_, model.scale_reasons_)
    assert acc(classes, np.append(model.labels_, loaded.predict([view[120:]]))) > 0.98
    assert loaded.transform([view[5:6]]) == pytest.approx(model.transform([view])[5:6], abs=1e-4)


def test_large_counts_on_disk_stay_there(tmp_path, monkeypatch):
    monkeypatch.setattr("mvfactor.data.scaling.transforms.COPY_BYTES", 1000)
    view, classes = counts(15_000, 150)
    np.save(tmp_path / "rna.npy", view)
    mapped = load_views(tmp_path)
    model = MultiviewClustering(3).fit(mapped)
    assert is_on_disk(
        profile_views(mapped)[0].after(model.model_.scalings[0].transforms).pieces.value.matrix
    )
    assert acc(classes, model.labels_) > 0.99
    assert (MultiviewClustering(3).fit_predict([view]) == model.labels_).all()


def kinds_of_values():
    rng = np.random.default_rng(0)
    normal = rng.standard_normal((900, 30))
    return {
        "sparse counts": (counts(900, 300, 0.05)[0], COUNTED),
        "shallow counts": (
            counts(900, 300, 0.3)[0] * np.where(np.arange(300) < 20, 30, 1),
            COUNTED,
        ),
        "deep counts": (counts(900)[0], COUNTED),
        "estimated counts": (
            counts(900)[0] + 0.3 * (np.arange(80) % 5 == 0),
            COUNTED,
        ),
        "antibodies": (counts(900, 12, 100)[0], "clr-free+zscore-view"),
        "words, present or not": (1.0 * (rng.random((900, 600)) < 0.05), "tfidf+zscore-view"),
        "mutations": (1.0 * (rng.random((900, 200)) < 0.01), "zscore-view"),
        "a rare flag": (1.0 * (rng.random((900, 1)) < 0.1), "tfidf"),
        "intensities": (np.exp(2 * normal + np.arange(30) / 3), "asinh+zscore"),
        "components": (normal / np.arange(1, 31), "zscore-view"),
        "pixels": (rng.integers(256, size=(900, 64)), "zscore"),
        "measurements": (normal + 5, "zscore"),
        "every third row zero": ((normal + 5) * (np.arange(900) % 3 > 0)[:, None], "zscore"),
    }


@pytest.mark.parametrize("kind", kinds_of_values())
def test_auto_goes_by_the_values_and_not_their_storage(kind):
    view, expected = kinds_of_values()[kind]
    for stored in (view, sparse.csr_array(view), dask.array.from_array(view, (500, -1))):
        model = MultiviewClustering(2, method="aimc", n_init=1, max_iter=1).fit([stored])
        assert model.scales_ == [expected]


def test_auto_finds_types_that_depth_hides_from_zscores():
    view, classes = counts(300, 300, 0.5)
    found = (
        MultiviewClustering(3, method="opmc", scale=s).fit_predict([view])
        for s in ("auto", "zscore")
    )
    assert [acc(classes, labels) > 0.9 for labels in found] == [True, False]


def test_handwritten_keeps_the_papers_zscores(handwritten):
    assert (
        MultiviewClustering(10, method="aimc", n_init=1, max_iter=1).fit(handwritten).scales_
        == ["zscore"] * 6
    )


def test_the_summary_says_what_auto_chose_and_why(here):
    write_rows("rna.csv", table_rows(counts(120)[0]))
    write_rows("plain.csv", table_rows(blobs()[0][0], prefix="p"))
    command = ("cluster", "rna.csv", "plain.csv", "-k", 3, "--no-assess")
    printed = cli(*command).stdout
    why = "its values look like counts, so they are divided by their sample's total and logged"
    assert f"View 'rna': {why}." in printed
    assert "log-normalised by each sample's total, weighted by tf-idf, centred" in printed
    assert "standardised and block-scaled" in printed
    assert "lognorm" not in printed
    views = json.loads(cli(*command, "--scale", "auto,asinh5", "--json").stdout)["views"]
    assert [view["scale_reason"] for view in views] == [why, None]

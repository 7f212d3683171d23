"""New samples that lack features or views, or are unlike the fitted ones."""

import warnings
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from helpers import blobs, cli, read_records, table_rows, write_rows
from mvfactor import InputError, MultiviewClustering, MvfactorWarning, Views

VIEWS, CLASSES = blobs(300, 3, (30, 12), separation=1.5)
FRAMES = {
    name: pd.DataFrame(view + 8, columns=[f"{name}{i}" for i in range(view.shape[1])])
    for name, view in zip(("rna", "protein"), VIEWS, strict=True)
}
OLD, NEW = ({n: f.iloc[rows] for n, f in FRAMES.items()} for rows in (slice(200), slice(200, None)))


@pytest.fixture(scope="module", params=["aimc", "aimc-spectral", "nmf"])
def model(request):
    return MultiviewClustering(3, method=request.param).fit(OLD)


def test_a_like_cohort_gets_no_warning_and_nor_does_one_cluster_of_it(model):
    with warnings.catch_warnings(action="error"):
        for rows in (slice(None), CLASSES[200:] == 0, slice(1)):
            assert not model.outliers({name: f[rows] for name, f in NEW.items()}).any()


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda f: f | {"rna": f["rna"].iloc[:, :3:-1]}, "'rna' lacks 4 of its 30 features"),
        (lambda f: f | {"rna": f["rna"].assign(more=1.0)}, "ignored 1 feature .*'more'"),
        (lambda f: {"rna": f["rna"]}, "'protein' is not given"),
        (lambda f: [f["rna"].to_numpy()], "'protein' is not given"),
        (lambda f: f | {"protein": f["protein"].iloc[:, :2]}, "'protein' has only 2 of its"),
        (lambda f: f | {"third": f["rna"].add_prefix("x")}, "Ignored the views 'third'"),
    ],
)
def test_what_is_left_places_them_with_a_note(model, change, note):
    with pytest.warns(MvfactorWarning, match=note):
        assert np.mean(model.predict(change(NEW)) == model.predict(NEW)) > 0.95


@pytest.mark.parametrize("storage", ["sparse", "dask", "memory map"])
def test_a_lacking_feature_is_a_gap_in_any_storage(storage, here):
    model, part = MultiviewClustering(3).fit(OLD), NEW["rna"].iloc[:, :3:-1]
    np.save("part.npy", part)
    stored = {
        "sparse": sparse.csr_array(part),
        "dask": dask.array.from_array(part.to_numpy(), (40, 9)),
        "memory map": np.load("part.npy", mmap_mode="r"),
    }[storage]
    gappy = NEW["rna"].assign(**dict.fromkeys(NEW["rna"].columns[:4], np.nan))
    found = model.transform(Views([stored], ["rna"], feature_names=[part.columns]))
    assert found == pytest.approx(model.transform({"rna": gappy}))


def test_too_little_is_refused(model):
    with pytest.raises(InputError, match=r"Too little is left.*'rna' has only 5 of its features"):
        model.predict({"rna": NEW["rna"].iloc[:, :5]})


@pytest.mark.parametrize("change", [np.exp, np.log, lambda f: f * 1000, lambda f: f / 1000])
def test_another_scale_is_warned_of(model, change):
    with pytest.warns(MvfactorWarning, match="'rna' is on another scale"):
        model.predict(NEW | {"rna": change(NEW["rna"].abs())})


@pytest.mark.parametrize(("offset", "factor"), [(0, 0.1), (1, 0.001), (0, 10)])
def test_another_unit_is_warned_of_also_where_the_level_hardly_moves(offset, factor):
    view = VIEWS[0] - VIEWS[0].mean(axis=0) + offset
    with pytest.warns(MvfactorWarning, match="another scale"):
        MultiviewClustering(3).fit([view[:200]]).predict([factor * view[200:]])


def test_counts_that_are_logged_already_are_warned_of_but_another_depth_is_not():
    rng = np.random.default_rng(0)
    rates = rng.lognormal(-1.5, 2, 500) * rng.lognormal(0, 0.7, (3, 500))[CLASSES]
    rates *= rng.lognormal(0, 0.5, (300, 1))
    model, new = MultiviewClustering(3).fit([rng.poisson(rates)]), rng.poisson(rates)
    with pytest.warns(MvfactorWarning, match="another scale"):
        model.predict([np.log1p(new)])
    with warnings.catch_warnings(record=True, action="always") as caught:
        for like in (
            1e6 * new / new.sum(axis=1, keepdims=True),
            *(rng.poisson(d * rates) for d in (0.4, 3)),
        ):
            assert np.mean(model.predict([like]) == model.labels_) > 0.9
    assert not [warning for warning in caught if "another scale" in str(warning.message)]


def test_samples_of_a_new_kind_are_marked(model):
    rna = NEW["rna"].copy()
    rna.iloc[:4] = 8 + 2.5 * np.random.default_rng(5).standard_normal(30)
    with pytest.warns(MvfactorWarning, match="4 outliers, unlike all fitted samples in 'rna'"):
        assert np.flatnonzero(model.outliers(NEW | {"rna": rna})).tolist() == [0, 1, 2, 3]


def test_a_model_remembers_how_its_input_was_read(here):
    def write(name, rows, title):
        header, *body = table_rows(VIEWS[0][rows], [f"x{row}" for row in rows])
        codes = [[f"{row}_run", *values] for row, values in zip(rows, body, strict=True)]
        write_rows(name, [[title, *header], *codes])

    write("old.csv", range(200), "tube")
    cli("cluster", "old.csv", "-k", 3, "--id-column", "tube", "--id-pattern", r"\d+", "--out", "o")
    write("new.csv", range(200, 300), "tube")
    result = cli("predict", "o", "new.csv", "--out", "p")
    assert "options of the fit: id_column='tube', id_pattern=" in result.stderr
    assert read_records("p/labels.csv")[0]["sample"] == "200"
    assert (
        "\nx200,"
        in cli("predict", "o", "new.csv", "--id-column", "id", "--id-pattern", ".*").stdout
    )
    write("other.csv", range(200, 300), "vial")  # they no longer fit, and are not needed
    assert "\nx200," in cli("predict", "o", "other.csv").stdout


def test_a_model_can_be_left_out_and_predict_spares_the_fits_folder(here):
    np.savez("data.npz", *VIEWS)
    command = ["cluster", "data.npz", "-k", 3, "--no-assess", "--out"]
    cli(*command, "a")
    cli(*command, "b", "--no-model")
    assert not Path("b/model.npz").exists()
    result = cli("predict", "a", "data.npz", "--out", "b", status=2)
    assert "holds the results of a fit" in result.stderr

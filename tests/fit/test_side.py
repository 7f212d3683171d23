"""Side information reaches a plugin on the right rows."""

import pickle
from dataclasses import replace

import dask.array
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from helpers import blobs, cli, fit_views, read_records, table_rows, write_rows
from mvfactor import (
    Data,
    Encoder,
    Encoding,
    Initializer,
    InputError,
    Method,
    MultiviewClustering,
    MvfactorWarning,
    Promises,
    Search,
    SideColumn,
    SolverStep,
    Views,
    assess,
    default_registry,
    load_model,
    load_views,
    view_influence,
)
from mvfactor.bench.shuffling import shuffled
from mvfactor.data.backend.joint import JointData
from mvfactor.fit.arguments import Arguments
from mvfactor.output.catalogue import describe_method
from mvfactor.reading.side import GivenColumns
from mvfactor.toolkit import AssignNearest, CentroidLoss, NearestCentroid, UpdateMeans

pytestmark = pytest.mark.filterwarnings("ignore::mvfactor.MvfactorWarning")
SEEN = []


def witness(data):
    """The first view holds each sample's stamp, and so must the side column."""
    SEEN.append((type(data), data.n_samples))
    np.testing.assert_allclose(np.abs(data.dense(0)).sum(axis=1), data.side("stamp"), rtol=1e-4)


class WitnessedMeans(UpdateMeans):
    side = (SideColumn("stamp", kind="numbers"),)

    def update(self, state):
        witness(state.data)
        super().update(state)


class WitnessedReadout(NearestCentroid):
    def place(self, state):
        witness(state.data)
        super().place(state)


class Copying(Encoder):
    def fit(self, data, n_clusters, rng):
        return Encoding(self.transform(data, {}), {}, np.ones(data.n_views))

    def transform(self, data, factors):
        witness(data)
        return Data.from_arrays(list(map(data.dense, range(data.n_views))), data.presence())


WITNESS = Method(
    name="witness",
    summary="",
    steps=[WitnessedMeans, AssignNearest],
    objective=CentroidLoss,
    readout=WitnessedReadout,
    scale="none",
    count_scale="none",
    search=Search(starts=2, moves=True, sketch=True),
    promises=Promises(predicts=True, sparse=True, out_of_core=True, missing_views=True),
)


def stamped(n, width, seed):
    stamps = 1 + np.random.default_rng(seed).permutation(n) / n
    return [stamps[:, None], blobs(n, 3, (width,), seed=seed)[0][0]], stamps


def on_disk(matrix, folder):
    np.save(path := folder / f"{matrix.shape[1]}.npy", matrix)
    return np.load(path, mmap_mode="r")


STORAGES = {
    "dense": lambda matrix, _: matrix,
    "sparse": lambda matrix, _: sparse.csr_array(matrix),
    "on disk": on_disk,
    "dask": lambda matrix, _: dask.array.from_array(matrix, (17, -1)),
}


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 2**16),
    storage=st.sampled_from(list(STORAGES)),
    has_ids=st.booleans(),
    form=st.sampled_from(["array", "series", "name"]),
    width=st.sampled_from([5, 200]),
    has_outlier=st.booleans(),
    is_encoded=st.booleans(),
)
def test_it_follows_its_rows_whatever_the_ids_order_and_storage(
    tmp_path_factory, seed, storage, has_ids, form, width, has_outlier, is_encoded
):
    (first, second), stamps = stamped(60, width, seed)
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("views")
    second[7] *= 1000 if has_outlier else 1
    ids = [f"s{number}" for number in rng.permutation(1000)[:60]] if has_ids else None
    views = Views([STORAGES[storage](m, folder) for m in (first, second)], sample_ids=ids)
    column = stamps
    if form == "series":
        column = pd.Series(stamps, ids).sample(frac=1, random_state=seed)
    elif form == "name":
        views.annotations, column = {"when": stamps}, "when"
    method = replace(WITNESS, encoder=Copying if is_encoded else None)
    SEEN.clear()
    with dask.config.set(scheduler="synchronous"):
        model = MultiviewClustering(3, method=method).fit(views, side={"stamp": column})
        assert model.outliers_[7] == has_outlier
        found = assess(model, views, n_refits=1)
        assert found.n_refits == 1, found.warnings  # a failing refit is only reported
        rows = rng.permutation(60)[:9]
        placed = model.predict(views[rows], side={"stamp": stamps[rows]})
        views = GivenColumns(side={"stamp": column}).set_on(views)
        fit_views(views, Arguments(3, method=method), reordered=shuffled(views, seed))
    np.testing.assert_array_equal(placed, model.labels_[rows])
    assert {60 - has_outlier, found.refit_samples, 9} <= {n_rows for _, n_rows in SEEN}


def test_it_follows_subsamples_sketches_and_reduced_refits():
    matrices, stamps = stamped(20_000, 1000, 0)
    views = Views(matrices, sample_ids=[f"s{number}" for number in range(20_000, 0, -1)])
    SEEN.clear()
    model = MultiviewClustering(3, method=WITNESS).fit(views, side={"stamp": stamps})
    sketched = {n_rows for kind, n_rows in SEEN if kind is JointData}
    assert min(sketched) < 20_000
    assert assess(model, views).n_refits == 3
    assert sum(view_influence(model, views).values()) == pytest.approx(1)


class KeepKnown(SolverStep):
    side = (SideColumn("known", "The classes of a few samples.", partial=True),)

    def update(self, state):
        known = state.data.side("known")
        nearest = state.data.assign(state.factors["centroids"], state.weights).labels
        labels = np.where(known >= 0, known, nearest)
        state.partition = state.data.partition(labels, state.n_clusters)


class FromKnown(Initializer):
    name = "from-known"

    def labels(self, data, n_clusters, rng):
        known = data.side("known")
        return np.where(known >= 0, known, rng.integers(n_clusters, size=len(known)))


CONSTRAINED = Method(
    name="constrained",
    summary="",
    initializer=FromKnown,
    steps=[UpdateMeans, KeepKnown],
    objective=CentroidLoss,
    readout=NearestCentroid,
)


STAMPED = replace(WITNESS, readout=NearestCentroid)  # loading a model places made-up samples


@pytest.fixture
def registered(monkeypatch):
    registry = default_registry().including(CONSTRAINED).including(STAMPED)
    monkeypatch.setattr(default_registry(), "methods", registry.methods)


def few_known(n=120):
    """Labels that the features do not support, so that only the constraint can keep them."""
    rng = np.random.default_rng(0)
    return np.where(rng.random(n) < 0.25, rng.choice(["a", "b", "c", "d"], n), None)


def assert_kept(known, labels):
    rows = np.flatnonzero(np.not_equal(known, None))
    assert [labels[row] for row in rows] == ["abcd".index(known[row]) for row in rows]


def test_known_labels_are_kept_with_ids():
    known, ids = few_known(), [f"s{number}" for number in range(120, 0, -1)]
    frames = [pd.DataFrame(view, ids) for view in blobs()[0]]
    model = MultiviewClustering(4, method=CONSTRAINED)
    assert_kept(known, model.fit_predict(frames, side={"known": known}))
    assert_kept(known, model.fit_predict(frames, side={"known": list(known)}))
    frames[0]["hint"] = known
    assert_kept(known, model.fit_predict(frames, side="hint"))


@pytest.mark.parametrize("flag", ["hint", "known=hint"])
def test_the_command_takes_a_column_of_numbers_out_of_the_view(here, registered, flag):
    known = few_known()
    rows = table_rows(blobs()[0][0], [f"s{number}" for number in range(120, 0, -1)])
    hints = ["hint", *("" if name is None else "abcd".index(name) for name in known)]
    write_rows("a.csv", [[*row, hint] for row, hint in zip(rows, hints, strict=True)])
    cli("cluster", "a.csv", "-k", 4, "--method", "constrained", "--side", flag, "--out", "out")
    assert_kept(known, [int(row["cluster"]) for row in read_records("out/labels.csv")])
    assert load_views("a.csv", side=flag).widths == [8]
    shown = cli("compare", "a.csv", "-k", 4, "--methods", "constrained,aimc", "--side", flag)
    assert "side" not in shown.output.replace("set aside", "").replace("side information", "")
    assert "Needs the side column known" in cli("methods", "constrained").output


def test_minus_one_is_unknown_and_a_note_says_so():
    known = np.where(np.arange(120) < 8, np.arange(120) % 4, -1)
    with pytest.warns(MvfactorWarning, match="took -1 as unknown, for 112 samples"):
        model = MultiviewClustering(4, method=CONSTRAINED).fit(blobs()[0], side={"known": known})
    np.testing.assert_array_equal(model.model_.side.values["known"], known)


def test_a_saved_model_finds_the_column_of_new_samples_by_its_name(here, registered):
    matrices, stamps = stamped(60, 5, 0)
    views = load_views(matrices, annotations={"when": stamps})
    model = MultiviewClustering(3, method="witness").fit(views, side={"stamp": "when"})
    model.save("model.npz")
    assert load_model("model.npz").model_.side.values["stamp"].size == 0
    for again in (load_model("model.npz"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(again.predict(views[::-1]), model.labels_[::-1])
        with pytest.raises(InputError, match="witness needs 'stamp'"):
            again.predict(matrices)


def test_new_samples_classes_keep_their_numbers():
    class Reports(NearestCentroid):
        side = (SideColumn("site"),)

        def embedding(self, state):
            return state.data.side("site")[:, None]

    method = replace(WITNESS, steps=[UpdateMeans, AssignNearest], readout=Reports)
    views, sites = blobs()[0], np.resize([10, 9, 2], 120)
    model = MultiviewClustering(4, method=method)
    assert model.fit_transform(views, side={"site": sites})[:3, 0].tolist() == [2, 1, 0]
    new = model.transform([view[:3] for view in views], side={"site": ["10", 1, 10.0]})
    assert new[:, 0].tolist() == [2, 3, 2]


@pytest.mark.parametrize(
    ("method", "side", "message"),
    [
        (WITNESS, None, "witness needs 'stamp' for each sample. Pass side={'stamp': COLUMN}"),
        ("aimc", {"known": np.zeros(120)}, "aimc takes no side information"),
        (WITNESS, {"stamp": np.ones(7)}, "one value for each of the 120 samples"),
        (WITNESS, {"stamp": "when"}, "There is no column 'when'"),
        (WITNESS, {"stamp": ["x"] * 120}, "must hold numbers"),
        (WITNESS, {"stamp": np.r_[np.nan, np.ones(119)]}, r"no value for 1 sample \(row 1\)"),
        (WITNESS, {"stmp": np.ones(120), "b": np.ones(120)}, "Did you mean 'stamp'"),
        (WITNESS, {"stamp": pd.Series(1.0, ["x", "y"])}, "does not hold every sample"),
        (WITNESS, np.ones(120), "side must say what each column is"),
    ],
)
def test_a_faulty_column_is_refused(method, side, message):
    with pytest.raises(InputError, match=message):
        MultiviewClustering(4, method=method).fit(blobs()[0], side=side)


def test_a_column_that_no_part_declares_is_the_plugins_fault():
    class Forgetful(KeepKnown):
        side = ()

    with pytest.raises(InputError, match="Declare it in a part"):
        MultiviewClustering(4, method=replace(CONSTRAINED, steps=[UpdateMeans, Forgetful])).fit(
            blobs()[0]
        )


def test_a_method_lists_the_column_that_its_weighting_needs():
    class ByQuality(default_registry().weightings["uniform"]):
        side = (SideColumn("quality", kind="numbers"),)

    described = describe_method(replace(CONSTRAINED, weighting=ByQuality), default_registry())
    assert [column["name"] for column in described["side"]] == ["known", "quality"]

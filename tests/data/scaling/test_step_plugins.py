"""Scaling steps that are not built in, sound ones and wrong ones."""

import pickle
from types import SimpleNamespace

import dask.array
import numpy as np
import pytest
from scipy import sparse

from helpers import acc, blobs
from mvfactor import (
    Affine,
    FinalScaling,
    InputError,
    MultiviewClustering,
    Registry,
    ScalingStep,
    Views,
    hookimpl,
    load_model,
)
from mvfactor.data.backend.prepare import profile_views
from mvfactor.support.arrays import is_on_disk
from mvfactor.testing import BrokenPromise, checks_for, run_check


class Log2(ScalingStep):
    """It changes zeros, and its name ends in a digit."""

    name = "log2"
    needs_non_negative = True

    def apply(self, block, learnt):
        return np.log2(block.values + 0.5)


class Deviations(FinalScaling):
    """Mean absolute deviations, from a pass of its own."""

    name = "mad"

    def affine(self, view):
        mean = view.mean
        total = view.sum_over_blocks(lambda b: b.feature_sums(abs(b.values - b.per_feature(mean))))
        return Affine(mean, view.n_samples / np.where(total > 1e-9, total, np.inf))


class FillWithMedian(ScalingStep):
    name, fills_gaps = "fill", True

    def fit(self, view):
        return {"median": np.ma.median(np.ma.masked_invalid(view.sample(500)), axis=0).filled(0)}

    def apply(self, block, learnt):
        return np.where(np.isnan(block.values), block.per_feature(learnt["median"]), block.values)


class Root(ScalingStep):
    name = "root"

    def apply(self, block, learnt):
        return np.sqrt(block.values)


class Ranks(ScalingStep):
    name = "ranks"

    def apply(self, block, learnt):
        return np.searchsorted([0.1, 1, 10], block.values)


class LogAboveMinimum(ScalingStep):
    name = "log-above"

    def fit(self, view):
        return {"lowest": view.minimum}

    def apply(self, block, learnt):
        return np.log(block.values - block.per_feature(learnt["lowest"]) + 1e-3)


class FalselySparse(Log2):
    name, keeps_zeros = "false-claim", True


class CentresEachBlock(ScalingStep):
    name = "by-block"

    def apply(self, block, learnt):
        return block.values - np.nan_to_num(block.values).mean(axis=0)


class AssumesDense(ScalingStep):
    name, keeps_zeros = "assumes-dense", True

    def apply(self, block, learnt):
        return block.values / (1 + np.nansum(abs(block.values), axis=-1, keepdims=True))


class KeepsItsOwn(ScalingStep):
    name = "keeps-its-own"
    factor = 1.0

    def fit(self, view):
        self.factor = 2.0
        return {}

    def apply(self, block, learnt):
        return block.values * self.factor


class WritesInPlace(ScalingStep):
    name = "in-place"

    def apply(self, block, learnt):
        block.values *= 2
        return block.values


class DropsAFeature(ScalingStep):
    name = "drop"

    def apply(self, block, learnt):
        return block.values[:, 1:]


class DividesByZero(FinalScaling):
    name = "unguarded"

    def affine(self, view):
        with np.errstate(divide="ignore"):
            return Affine(view.mean, 1 / view.deviation)


class CentresUnitRows(FinalScaling):
    name = "centred-unit"

    def affine(self, view):
        return Affine(view.mean, rows="unit")


def registry_with(*steps):
    registry = Registry.from_entry_points()
    registry.register(SimpleNamespace(mvfactor_scaling_steps=hookimpl(lambda: steps)), "steps")
    return registry


REGISTRY = registry_with(Log2, Deviations, FillWithMedian, Root, FalselySparse)
(SIGNED,), CLASSES = blobs(90, 3, (8,))
COUNTS = np.maximum(SIGNED, 0).round()
STORAGE = [np.asarray, sparse.csr_array, lambda view: dask.array.from_array(view, (40, 5))]


def fitted(view, scale):
    return MultiviewClustering(3, scale=scale, registry=REGISTRY).fit([view])


@pytest.mark.parametrize("store", STORAGE)
def test_a_chain_of_them_matches_its_formula(store, here):
    gappy = np.where(np.random.default_rng(0).random(COUNTS.shape) < 0.05, np.nan, COUNTS)
    logs = np.log2(np.where(np.isnan(gappy), np.nanmedian(gappy, axis=0), gappy) + 0.5)
    centred = logs - logs.mean(axis=0)
    expected = centred / np.abs(centred).mean(axis=0)

    model = fitted(store(gappy), "fill+log2+mad")
    model.save("model.npz")
    for copy in (model, load_model("model.npz", REGISTRY), pickle.loads(pickle.dumps(model))):
        data = copy.model_.cohort(Views([store(gappy[:50])])).data
        assert data.dense(0) == pytest.approx(expected[:50])
        assert acc(CLASSES, copy.predict([store(gappy)])) > 0.95
    with pytest.raises(InputError, match="needs the scaling step 'fill', which is not installed"):
        load_model("model.npz")


def test_a_model_needs_no_plugin_for_its_final_scaling(here):
    fitted(COUNTS, "log+mad").save("model.npz")
    assert acc(CLASSES, load_model("model.npz").predict([COUNTS])) == 1


def test_a_large_sparse_view_is_made_dense_only_block_by_block():
    view = sparse.random_array((5000, 1000), density=0.01, format="csr", rng=0)
    model = MultiviewClustering(2, scale="log2", registry=REGISTRY, n_init=1, max_iter=2)
    steps = model.fit([view]).model_.scalings[0].transforms
    assert is_on_disk(profile_views(Views([view]))[0].after(steps).pieces.value.matrix)
    assert (model.predict([view.toarray()]) == model.labels_).all()


@pytest.mark.parametrize("store", STORAGE)
def test_nan_from_a_step_does_not_pass_for_a_gap(store):
    view = COUNTS.copy()
    view[3, 1], view[57, 2] = np.nan, -1
    message = r"has NaN at row 58, column 3\. The scaling 'root' made it"
    with pytest.raises(InputError, match=message):
        fitted(store(view), "root")
    with pytest.raises(InputError, match=message):
        fitted(store(COUNTS), "root").predict([store(view)])


def test_a_false_claim_to_keep_zeros_stops_a_sparse_fit():
    with pytest.raises(InputError, match="FalselySparse declares keeps_zeros, but changes zeros"):
        fitted(sparse.csr_array(COUNTS), "false-claim")


@pytest.mark.parametrize("step", [Log2, Deviations, FillWithMedian])
def test_a_sound_step_passes_its_checks(step):
    checks = checks_for(step)
    assert len(checks) == 3 + issubclass(step, ScalingStep)
    for check in checks:
        assert run_check(check, step, n_cases=16).refusals == []


@pytest.mark.parametrize(
    ("step", "check", "message"),
    [
        (Root, "gives_finite_values", "Root.apply turns .* declare needs_non_negative"),
        (Ranks, "gives_finite_values", "Ranks.apply turns gaps into values"),
        (LogAboveMinimum, "gives_finite_values", "LogAboveMinimum.apply turns .* new samples"),
        (WritesInPlace, "gives_finite_values", r"WritesInPlace.apply changes .*plugins.py, line"),
        (DropsAFeature, "gives_finite_values", "DropsAFeature.apply must return .* the shape"),
        (DividesByZero, "gives_finite_values", "DividesByZero.affine gave .* not finite"),
        (CentresUnitRows, "gives_finite_values", "CentresUnitRows.affine must give rows='keep'"),
        (CentresEachBlock, "scales_each_row_alone", "CentresEachBlock.apply gives a row other"),
        (FalselySparse, "scales_any_storage_alike", "FalselySparse declares keeps_zeros"),
        (AssumesDense, "scales_any_storage_alike", "AssumesDense gives a sparse view other"),
        (KeepsItsOwn, "scales_alike_once_saved", "KeepsItsOwn gives other values after saving"),
    ],
)
def test_a_wrong_step_is_caught(step, check, message):
    (check,) = (each for each in checks_for(step) if each.name == check)
    with pytest.raises(BrokenPromise, match=f"(?s){message}"):
        run_check(check, step, n_cases=16)


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("zscore", "provided by both 'scalings' (mvfactor) and 'steps'"),
        ("top50", "provided by both 'scalings' (mvfactor) and 'steps'"),
        ("auto", "will not do"),
        ("a+b", "will not do"),
        ("log2N", "will not do"),
    ],
)
def test_a_name_that_could_be_misread_is_refused(name, problem):
    registry = registry_with(type("Named", (Root,), {"name": name}))
    assert problem in registry.plugins[-1].problems[0]
    assert list(registry.scaling_steps) == list(Registry.from_entry_points().scaling_steps)

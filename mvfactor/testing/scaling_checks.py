"""The checks of a scaling step, and their tables. Each check raises `BrokenPromise`."""

import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import sparse

from mvfactor.core.registry import Registry
from mvfactor.core.registry.chains import parse_chain
from mvfactor.data.backend.prepare import profile_views, scaled_data, scaling_for
from mvfactor.data.scaling.fitted import Scaling, fit_step
from mvfactor.data.scaling.steps import ChainLink, ScalingStep
from mvfactor.data.scaling.transforms import Transform
from mvfactor.data.scaling.undoing import undone
from mvfactor.data.views import Views
from mvfactor.errors import InputError
from mvfactor.fit.estimators.clustering import MultiviewClustering
from mvfactor.fit.estimators.loading import load_model
from mvfactor.support.arrays import Array, Matrix
from mvfactor.testing.case import Case
from mvfactor.testing.problems import Pick, Recipe, generator
from mvfactor.testing.watch import BrokenPromise, name_of, require

_SAME_WITHIN = 1e-8  # of the largest value; sums in another order round differently


@dataclass(frozen=True)
class StepSubject:
    """The scaling step under test."""

    word: str
    """Its name as a user writes it."""
    step: ChainLink
    registry: Registry

    def table(self, case: Case) -> Array:
        """The case's values, made such as the step asks for."""
        needs_non_negative = isinstance(self.step, ScalingStep) and self.step.needs_non_negative
        return np.abs(case.views[0]) if needs_non_negative else case.views[0]

    def transform(self, table: Array) -> Transform:
        """The step alone, fitted on the table."""
        assert isinstance(self.step, ScalingStep)
        return fit_step(self.word, self.step, profile_views(Views([table]))[0])

    def scaled(self, table: Matrix) -> Array:
        """The table as a method would see it."""
        views = Views([table, np.ones((table.shape[0], 1))])  # so that a sample may lack the first
        profiles, scalings = profile_views(views), list[Scaling]()
        for view, name in enumerate([self.word, "none"]):
            chain = parse_chain(name, self.registry)
            scalings.append(scaling_for(views, view, profiles[view], chain, ""))
        return scaled_data(views, profiles, scalings, True).take(np.arange(len(views))).dense(0)


def gives_finite_values(subject: StepSubject, case: Case) -> None:
    """Missing values stay missing and others finite, also in constant features and new samples."""
    table = subject.table(case)
    if isinstance(subject.step, ScalingStep):
        transform, step = subject.transform(table), name_of(subject.step)
        # New samples may lie outside the fitted range, on either side.
        rows = np.vstack([table, 0.5 * table, 2 * table])
        values, gaps = transform(rows), np.isnan(rows)
        spoiled = ~np.isfinite(values) & ~gaps
        require(
            not spoiled.any(),
            f"{step}.apply turns {rows[spoiled][:3]} into NaN or infinity, among fitted or new "
            "samples. To refuse such a view, declare needs_non_negative, or raise InputError.",
        )
        has_values = ~gaps.all(axis=1, keepdims=True)
        require(
            subject.step.fills_gaps or np.isnan(values[gaps & has_values]).all(),
            f"{step}.apply turns gaps into values. Keep them NaN, or declare fills_gaps.",
        )
        lost = (values == 0) & (rows != 0) & has_values
        require(
            not (subject.step.keeps_non_zeros and lost.any()),
            f"{step} declares keeps_non_zeros, but turns {rows[lost][:3]} into 0.",
        )
    require(np.isfinite(subject.scaled(table)).all(), f"{name_of(subject.step)} overflows.")


def scales_each_row_alone(subject: StepSubject, case: Case) -> None:
    """A row's new values do not depend on the other rows of its block."""
    table = subject.table(case)
    transform = subject.transform(table)
    _require_same(
        transform(table),
        np.vstack([transform(row[None]) for row in table]),
        f"{name_of(subject.step)}.apply gives a row other values alone than among others. Learn "
        "whatever involves several rows in fit, and use no random source.",
    )


def scales_any_storage_alike(subject: StepSubject, case: Case) -> None:
    """Sparse, memory-mapped and Dask copies get the values that the dense view does."""
    table, step = subject.table(case), name_of(subject.step)
    expected = subject.scaled(table)
    _require_same(expected, subject.scaled(table), f"{step} gives other values on a second fit.")
    _require_same(
        expected,
        subject.scaled(sparse.csr_array(table)),
        f"{step} gives a sparse view other values. With keeps_zeros, block.values is then a flat "
        "array of the non-zeros: reach rows and features through the methods of Block.",
    )
    with tempfile.TemporaryFile() as file:
        mapped = np.memmap(file, table.dtype, "w+", shape=table.shape)
        mapped[:] = table
        _require_same(expected, subject.scaled(mapped), f"{step} gives a memory map other values.")
    if find_spec("dask"):
        import dask.array

        with dask.config.set(scheduler="synchronous"):
            found = subject.scaled(dask.array.from_array(table, (len(table) // 3 + 1, -1)))
        _require_same(expected, found, f"{step} gives a view in several Dask chunks other values.")


def scales_alike_once_saved(subject: StepSubject, case: Case) -> None:
    """A saved and loaded model scales samples as the fit did."""
    table = subject.table(case)
    views = Views([table, np.arange(len(table))[:, None]])
    model = MultiviewClustering(2, scale=[subject.word, "zscore"], registry=subject.registry)
    expected = model.set_params(n_init=1).fit(views).model_.cohort(views).data.dense(0)
    fault = (
        f"{name_of(subject.step)} gives other values after saving and loading. All that apply "
        "needs must be in the dict that fit returns, and none of it on self."
    )
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder) / "model.npz", with_samples=True)
        try:
            loaded = load_model(Path(folder) / "model.npz", subject.registry)
        except InputError as error:
            raise BrokenPromise(f"{fault} Loading said: {error.__cause__ or error}") from error
    _require_same(expected, loaded.model_.cohort(views).data.dense(0), fault)


def undoes_its_own_values(subject: StepSubject, case: Case) -> None:
    """If it defines `undo`, then `apply(undo(y))` equals y for any scaled values y."""
    table = subject.table(case)
    transform = subject.transform(table)
    values = transform(table)
    restored = undone(transform, values, table)
    _require_same(
        values,
        transform(np.where(np.isnan(restored), table, restored)),
        f"{name_of(subject.step)}.undo is not the inverse of apply, so imputed values would come "
        "in the wrong units.",
    )


def _require_same(expected: Array, found: Array, message: str) -> None:
    slack = _SAME_WITHIN * np.abs(expected[np.isfinite(expected)]).max(initial=1)
    require(np.allclose(found, expected, rtol=0, atol=slack, equal_nan=True), message)


def _table(kind: str, flaws: str = "") -> Recipe:
    def recipe(pick: Pick) -> Case:
        shape, (seed, rng) = (pick(8, 40), pick(4, 12)), generator(pick)
        levels = rng.lognormal(size=(shape[0], 1)) * rng.lognormal(size=shape[1])
        values = {
            "counts": 1.0 * rng.poisson(levels),
            "shares": rng.dirichlet(np.ones(shape[1]), shape[0]),
            "signed": rng.normal(0, levels) * (rng.random(shape) < 0.7),
        }[kind]
        if flaws == "constants":
            values[:, 0], values[:, 1] = 0.5, 0
        elif flaws == "empty rows":
            values[rng.random(shape[0]) < 0.2] = 0
        elif flaws == "gaps":
            values[1:][rng.random(values[1:].shape) < 0.15] = np.nan
            values[-1], values[:, -1] = np.nan, np.nan
        return Case([values], 2, seed)

    return recipe


TABLES = (
    _table("counts", "gaps"),
    _table("signed", "constants"),
    _table("shares"),
    _table("counts", "empty rows"),
    _table("signed", "gaps"),
    _table("shares", "constants"),
    _table("shares", "gaps"),
    _table("counts"),
)

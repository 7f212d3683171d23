"""Chooses a view's preparation by evidence: the alternatives are tried on a sample, without labels.

The field's usual choice stays unless another shows clearly more structure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mvfactor.core.registry import Registry
from mvfactor.core.registry.chains import parse_chain
from mvfactor.data.backend.prepare import profile_views, scaled_data
from mvfactor.data.scaling.alternatives import Alternative
from mvfactor.data.scaling.auto import Choice
from mvfactor.data.scaling.fitted import fit_scaling
from mvfactor.data.scaling.profile import Profile
from mvfactor.data.views import Views
from mvfactor.fit.side import coded
from mvfactor.structure.clarity import clear_clusters, clear_factors
from mvfactor.structure.prototypes import group_means
from mvfactor.support.arrays import Array, Matrix, computed, densified, take_rows
from mvfactor.support.eigen import principal_axes
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.support.variance import lie_together, unit_columns

_ROWS = (60, 500)  # at least and at most; a gap shows with a few dozen samples on either side
_MOST_CELLS = 10_000_000  # of the sample, which is dense once it is scaled
_STEADY_ROWS = 100  # with fewer, chance gaps are wider, and more is asked in proportion
_FEWEST_ROWS = 20  # fewer show no gap
_FAR, _MOST_FAR = 3, 0.05  # times the median distance; share of the rows. They would take the axes
_ROUGH_AXES = 10  # enough to show whether some samples are a group
_CLEARLY_MORE = 1.4  # times the structure that the usual choice shows
_MORE_THAN_SIMPLER = 1.1  # times that of an alternative with fewer steps


@dataclass(frozen=True)
class Purpose:
    noun: str
    measure: Callable[[Array, np.random.Generator, float], float]
    least_gain: float
    """In the measure's nats."""


FOR_CLUSTERS = Purpose("clusters", clear_clusters, 0.3)  # a clear split of one to nine has 0.33
FOR_FACTORS = Purpose("factors", clear_factors, 1.0)  # one factor at 2.7 times the noise


def best_choice(
    views: Views,
    view: int,
    usual: Choice,
    others: list[Alternative],
    purpose: Purpose,
    registry: Registry,
) -> Choice:
    """`usual`, or the alternative that is clearly better, with that as its reason."""
    if not others or len((sample := _Sample.of(views, view)).batches) < _FEWEST_ROWS:
        return usual

    def structure(alternative: Alternative, to_beat: float = 0) -> float:
        table = sample.under(alternative, registry)
        found = purpose.measure(table, generator_for("trials"), to_beat) if table.any() else 0.0
        if found > to_beat and alternative.may_follow_depth:  # only what is beyond that counts
            found -= purpose.measure(sample.depths, generator_for("trials"), 0)
        return found

    least_gain = purpose.least_gain * max(_STEADY_ROWS / len(sample.batches), 1)
    of_usual = structure(Alternative(usual))
    best, bar = usual, max(_CLEARLY_MORE * of_usual, of_usual + least_gain)
    for alternative in others:
        if (found := structure(alternative, bar)) > bar:
            why = f"since its {purpose.noun} are then far clearer than with the usual {usual.name}"
            best = Choice(alternative.choice.name, f"{alternative.choice.reason}, {why}")
            bar = _MORE_THAN_SIMPLER * found
    return best


def are_zero_rows_scattered(views: Views, view: int) -> bool:
    """Whether a view's rows of zeros are no group in the other views. Without any, they are one."""
    places = drawn_rows(len(views), _ROWS[1], generator_for("trials"))
    own = computed(take_rows(views.matrices[view], places))
    others = [
        computed(take_rows(matrix, places)) for v, matrix in enumerate(views.matrices) if v != view
    ]
    is_zero = _count_in_rows(own, lambda values: values != 0) == 0
    return bool(others) and not lie_together(is_zero, np.hstack(list(map(_roughly, others))))


def _roughly(rows: Matrix) -> Array:
    """The leading components of the features' z-scores, at one size for any view."""
    step = -(-np.prod(rows.shape) // _MOST_CELLS)
    table = np.nan_to_num(densified(rows[:, ::step]))
    table = unit_columns(table.astype(np.float64))
    scores = table @ principal_axes(table, _ROUGH_AXES, generator_for("trials"))[1].T
    return np.asarray(scores / (np.linalg.norm(table) or 1))


@dataclass(frozen=True)
class _Sample:
    """Some rows of one view, in memory."""

    rows: Matrix
    batches: Array

    @classmethod
    def of(cls, views: Views, view: int) -> "_Sample":
        present, count = views.present[view], np.clip(_MOST_CELLS // views.widths[view], *_ROWS)
        every = len(views) if present is None else np.flatnonzero(present)
        places = drawn_rows(every, int(count), generator_for("trials"))
        rows = computed(take_rows(views.matrices[view], places))
        has_values = np.flatnonzero(_count_in_rows(rows, np.isnan) < rows.shape[1])
        codes = [
            coded(np.asarray(column)[places[has_values]])[1] for column in views.batch.values()
        ]
        cells = np.column_stack([np.zeros(len(has_values), int), *codes])
        return cls(rows[has_values], np.unique(cells, axis=0, return_inverse=True)[1])

    @cached_property
    def _views(self) -> Views:
        return Views([self.rows])

    @cached_property
    def _profiles(self) -> list[Profile]:
        return profile_views(self._views)

    def under(self, alternative: Alternative, registry: Registry) -> Array:
        """Scaled and centred, without its batches' offsets and its farthest rows."""
        profiles = self._profiles
        scaling = fit_scaling(parse_chain(alternative.choice.name, registry), profiles[0])
        data = scaled_data(self._views, profiles, [scaling], fitted_here=True)
        table = data.dense(0, np.flatnonzero(scaling.varying)).astype(np.float32)
        lengths = np.sqrt(np.vecdot(table, table))
        kept = lengths <= max(_FAR * np.median(lengths), np.quantile(lengths, 1 - _MOST_FAR))
        table, batches = table[kept], self.batches[kept]
        table -= group_means(table, batches).astype(np.float32)[batches]
        return np.asarray(table)

    @cached_property
    def depths(self) -> Array:
        """How many features were detected in each row, as a centred table of one column."""
        counts = _count_in_rows(self.rows, lambda values: np.abs(values) > 0)
        # Spread over the steps between whole numbers, which are no gaps.
        counts += generator_for("trials").uniform(-0.5, 0.5, len(counts))
        return np.asarray(counts - counts.mean())[:, None]


def _count_in_rows(rows: Matrix, test: Callable[[Array], Array]) -> Array:
    """Of a sparse matrix, only the stored values are tested."""
    if not sparse.issparse(rows):
        return np.asarray(test(rows).sum(axis=1), np.float64)
    stored = sparse.csr_array(
        (test(rows.data).astype(float), rows.indices, rows.indptr), rows.shape
    )
    return np.asarray(stored.sum(axis=1))

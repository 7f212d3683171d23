"""Scores a factorization on what it has not seen: hidden cells, hidden views and held-out samples.

Methods scale the views in their own ways. So each fills the gaps in the input's units, and the
errors are measured on one footing: z-scores, after asinh for a view with long tails.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from mvfactor.core.registry import Registry
from mvfactor.core.registry.chains import parse_chain
from mvfactor.data.backend.prepare import profile_views, scaled_data, scaling_for
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.scaling.undoing import lacking_undo
from mvfactor.data.views import Views
from mvfactor.data.views.classes import encode_classes
from mvfactor.data.views.source import matching
from mvfactor.errors import InputError, unknown_name
from mvfactor.fit.imputation import Imputation
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.preparing.admission import neutrally_scaled
from mvfactor.fit.preparing.prepared import id_order
from mvfactor.reading.side import named_columns
from mvfactor.support.arrays import Array, Matrix, computed, densified, take_rows
from mvfactor.support.variance import unit_columns

_HELD_OUT, _HIDDEN = 0.2, 0.1  # of the samples, and of the others' cells
_SCORED_CELLS, _SCORED_ROWS = 5_000_000, (50, 2000)  # a filled table is dense
_PLANTED = "planted: "  # before a true factor's name among the side columns


def with_planted(views: Views, patterns: Sequence[str]) -> Views:
    """The columns that hold true scores join the side columns, and so the data's checksum."""
    columns, views = named_columns(views), copy(views)
    for pattern in patterns:
        if not (titles := [title for title in columns if matching([pattern], [title])]):
            raise unknown_name("column of planted scores", pattern, columns)
        for title in titles:
            if columns[title].dtype.kind not in "iuf" or not np.isfinite(columns[title]).all():
                raise InputError(f"The planted scores {title!r} must be a number for every sample.")
            views.side = {**views.side, _PLANTED + title: columns[title]}
    return views


@dataclass(frozen=True)
class Split:
    """Every method gets the same one for a seed."""

    shown: Views
    """What is fitted: most of the samples, with cells hidden in the first of them."""
    whole: Views
    """Those first samples with all their cells."""
    held_out: Views
    planted: Array
    """The true scores of the fitted samples: (n_shown, n_planted)."""
    footing: list[Scaling]

    @classmethod
    def of(cls, views: Views, seed: int) -> Self:
        rng, views = np.random.default_rng([seed, *b"split"]), copy(views)
        planted = [column for name, column in views.side.items() if name.startswith(_PLANTED)]
        views.side = {
            name: own for name, own in views.side.items() if not name.startswith(_PLANTED)
        }
        n_scored = int(np.clip(_SCORED_CELLS // max(views.widths), *_SCORED_ROWS))
        n_held = min(max(int(_HELD_OUT * len(views)), 1), n_scored)
        held, fitted = np.split(id_order(views)[rng.permutation(len(views))], [n_held])
        shown = views[fitted]
        shown.matrices = [_with_hidden_cells(computed(m), n_scored, rng) for m in shown.matrices]
        truth = np.reshape(planted, (len(planted), len(views))).T[fitted]
        return cls(shown, views[fitted[:n_scored]], views[held], truth, _footing(views))

    def scores(self, model: FactorModel, shown: Views) -> dict[str, float]:
        """Those that the data and the method allow. `shown` has the side columns that it takes."""
        promises, found = model.method.promises, dict[str, float | None]()
        held_out, fills = copy(self.held_out), not any(map(lacking_undo, model.scalings))
        held_out.side = {name: held_out.side[name] for name in shown.side}
        if promises.predicts and fills:
            given = shown[np.arange(len(self.whole))]
            tables = Imputation.of(model, given).tables
            errors = [self._error(view, self.whole, given, own) for view, own in enumerate(tables)]
            found["cell_error"] = _mean(errors)
        if promises.predicts and fills and len(shown.names) > 1:
            errors = [self._view_error(model, held_out, view) for view in range(len(shown.names))]
            found["view_error"] = _mean(errors)
        if self.planted.size:
            found["recovery"] = _recovery(self.planted, model.scores)
        if promises.predicts and shown.labels is not None and held_out.labels is not None:
            scores = model.scores_of(model.place(held_out))
            found["accuracy"] = _accuracy(model.scores, shown.labels, scores, held_out.labels)
        return {key: value for key, value in found.items() if value is not None}

    def _view_error(self, model: FactorModel, held_out: Views, view: int) -> float | None:
        present = np.array([_has(held_out, other) for other in range(len(held_out.names))])
        if not len(rows := np.flatnonzero(present[view] & (present.sum(axis=0) > 1))):
            return None
        given = copy(whole := held_out[rows])
        given.present = [
            np.zeros(len(rows), bool) if v == view else has for v, has in enumerate(whole.present)
        ]
        return self._error(view, whole, given, Imputation.of(model, given).tables[view])

    def _error(self, view: int, whole: Views, given: Views, filled: Matrix) -> float | None:
        """The squared error in the cells that were hidden, over that of the features' means."""
        truth, guess = _table(whole, view), _dense(filled)
        is_hidden = np.isnan(_table(given, view)) & ~np.isnan(truth)
        truth, guess = (self._on_footing(view, table)[is_hidden] for table in (truth, guess))
        return float(np.square(truth - guess).sum() / (truth @ truth)) if truth.any() else None

    def _on_footing(self, view: int, table: Array) -> Array:
        views = Views([table])
        data = scaled_data(
            views, profile_views(views), [self.footing[view]], False, may_lack_all=True
        )
        return data.dense(0)


def _footing(views: Views) -> list[Scaling]:
    """Neither divides by a sample's total, which its hidden cells would change."""
    neutral, registry = neutrally_scaled(views), Registry()
    names = ["asinh+zscore" if scaling.transforms else "zscore" for scaling in neutral.scalings]
    each = enumerate(zip(neutral.profiles, names, strict=True))
    return [
        scaling_for(views, v, profile, parse_chain(name, registry), "")
        for v, (profile, name) in each
    ]


def _with_hidden_cells(matrix: Matrix, n_rows: int, rng: np.random.Generator) -> Matrix:
    """In the first rows. Each keeps a value, or the sample would lack the view."""
    is_empty = np.isnan(_dense(matrix[:n_rows]))
    draws = np.where(is_empty, -1, rng.random(is_empty.shape))
    rows, columns = np.nonzero(
        (draws < _HIDDEN) & ~is_empty & (draws < draws.max(axis=1, keepdims=True))
    )
    if sparse.issparse(matrix):
        return matrix + sparse.csr_array(
            (np.full(len(rows), np.nan), (rows, columns)), matrix.shape
        )
    hidden = matrix.astype(np.result_type(matrix.dtype, np.float32))
    hidden[rows, columns] = np.nan
    return hidden


def _dense(matrix: Matrix) -> Array:
    block = computed(take_rows(matrix, slice(None)))
    return np.array(densified(block), np.float64)


def _table(views: Views, view: int) -> Array:
    """With NaN for the samples that the view lacks."""
    table, present = _dense(views.matrices[view]), views.present[view]
    return table if present is None else np.where(present[:, None], table, np.nan)


def _has(views: Views, view: int) -> Array:
    return np.asarray(~np.isnan(_table(views, view)).all(axis=1))


def _mean(errors: list[float | None]) -> float | None:
    """Each view has an equal say."""
    known = [error for error in errors if error is not None]
    return float(np.mean(known)) if known else None


def _recovery(planted: Array, scores: Array) -> float:
    """The mean |r| of each true factor with a found one of its own; 0 for one that gets none."""
    from scipy.optimize import linear_sum_assignment

    likeness = np.abs(unit_columns(planted).T @ unit_columns(scores))
    return float(likeness[linear_sum_assignment(likeness, maximize=True)].sum() / len(likeness))


def _accuracy(fitted: Array, labels: Array, new: Array, new_labels: Array) -> float | None:
    """That of a logistic regression on the fitted samples' scores, for the held-out ones."""
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    seen, unseen = np.split(encode_classes(np.concatenate([labels, new_labels]))[1], [len(labels)])
    if len(np.unique(seen[seen >= 0])) < 2 or (unseen < 0).all():
        return None
    classifier = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
    classifier.fit(fitted[seen >= 0], seen[seen >= 0])
    return float(classifier.score(new[unseen >= 0], unseen[unseen >= 0]))

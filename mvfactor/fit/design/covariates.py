"""The covariates of a fit, and those of new samples."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from mvfactor.core.method import Method
from mvfactor.data.backend.operations import Data
from mvfactor.data.views import Views
from mvfactor.data.views.ids import is_most
from mvfactor.errors import Caution, InputError, counted, examples
from mvfactor.fit.batches.coordinates import movable
from mvfactor.fit.batches.shifts import Shifts, with_ones
from mvfactor.fit.design import regression
from mvfactor.fit.design.terms import Term
from mvfactor.reading.side import named_columns
from mvfactor.support.anonymity import FEWEST_IN_A_MEAN, are_few, axes_of_few
from mvfactor.support.arrays import Array, Matrix

_OTHER_UNIT = 5  # deviations from the fitted mean; a cohort lies so far only in another unit


@dataclass(frozen=True, kw_only=True)
class Effects:
    """What the covariates' z-scores and indicators, their *loads*, add to the scaled views."""

    slopes: list[Array]
    """For each view, (n_loads, width)."""
    lift: list[Array]
    """Added to every row, so that a view keeps its mean or stays non-negative: (width,)."""
    mean_loads: Array
    """Over each view's samples: (n_views, n_loads)."""
    guessing: list[Array]
    constants: Array
    """Both as from `guessing_of`."""
    bounds: Array | None
    """If views must stay non-negative, the least and the most of each load: (2, n_loads)."""
    shares: Array
    """The part of each view's variance that they held."""
    shows_samples: bool
    """Whether some slope is that of only a few samples."""

    @classmethod
    def fit(cls, data: Data, loads: Array, batches: Matrix | None, method: Method | None) -> Self:
        """`loads` has NaN where they are unknown, and `batches` is their `membership`."""
        filled, present = _with_means(loads), movable(data)
        skips_gaps = method is not None and method.promises.empty_cells
        slopes = regression.slopes_of(data, filled, batches, skips_gaps)
        guessing, constants = regression.guessing_of(data, loads, slopes)
        bounds = None
        if method is not None and method.needs_non_negative:
            bounds = np.array([np.floor(filled.min(axis=0)), np.ceil(filled.max(axis=0))])
        complete = _completed(loads, data, slopes, guessing, constants, bounds)
        means = present.T @ complete / np.maximum(present.sum(axis=0), 1)[:, None]
        lift, shares = [], []
        each = zip(slopes, means, present.T, data.feature_statistics(), strict=True)
        for own, mean, has, found in each:
            most = None if bounds is None else (bounds[:, :, None] * own).max(axis=0).sum(axis=0)
            lift.append(mean @ own if most is None else most)
            centred = complete[has] - mean
            held = np.vdot(centred.T @ centred, own @ own.T) / max(has.sum(), 1)
            shares.append(min(held / (found.variance.sum() or np.inf), 1))
        of_few = (_rests_on_few(filled[has]) for has in present.T if has.any())
        return cls(
            slopes=slopes,
            lift=lift,
            mean_loads=means,
            guessing=guessing,
            constants=constants,
            bounds=bounds,
            shares=np.array(shares),
            shows_samples=any(of_few),
        )

    def shifts(self, loads: Array, data: Data) -> Shifts:
        """For some scaled samples, from whose features any unknown loads are estimated."""
        loads = _completed(loads, data, self.slopes, self.guessing, self.constants, self.bounds)
        pairs = zip(self.slopes, self.lift, strict=True)
        return Shifts(with_ones(loads), [np.vstack([own, -lift]) for own, lift in pairs])

    def usual_shift(self, view: int) -> Array:
        """What the fitted samples lost on average: (width,)."""
        return np.asarray(self.mean_loads[view] @ self.slopes[view] - self.lift[view])


@dataclass(frozen=True)
class Covariates:
    terms: list[Term]
    values: Array
    """For the user's rows: (n_samples, n_terms). In a model without its samples it has no rows."""
    are_removed: list[bool]
    """False for those that have no effect beyond chance."""
    effects: Effects | None
    """Of those that are removed, if any are."""

    @classmethod
    def fit(
        cls,
        views: Views,
        data: Data,
        order: Array | None,
        batches: Matrix | None,
        method: Method | None,
        notices: list[str],
    ) -> Self:
        """From the views' `covariates`.

        Args:
            views: The user's.
            data: The scaled rows that are fitted.
            order: The user's row for each of those, if they differ.
            batches: Their `membership` of any batches.
            method: The one that the corrected views must suit, if there is one.
            notices: Gets what the user should know.
        """
        terms, columns = [], []
        for title, column in views.covariates.items():
            term = _without_rare_classes(*Term.of(title, column, notices, len(views)))
            terms.append(term)
            columns.append(term.values_of(column, []))
        values = np.column_stack(columns)
        rows = values if order is None else values[order]
        tables = [term.table(column) for term, column in zip(terms, rows.T, strict=True)]
        are_removed = regression.have_effects(data, list(map(_with_means, tables)), batches)
        effects = None
        if any(are_removed):
            effects = Effects.fit(
                data, np.hstack([*compress(tables, are_removed)]), batches, method
            )
        found = cls(terms, values, are_removed, effects)
        notices += [*found._outcomes(), *found._doubts(values)]
        return found

    @property
    def removed(self) -> list[Term]:
        return list(compress(self.terms, self.are_removed))

    def loads(self, values: Array) -> Array:
        """Those of the removed terms, with NaN where they are unknown: (n_samples, n_loads)."""
        pairs = compress(zip(self.terms, values.T, strict=True), self.are_removed)
        return np.hstack([term.table(column) for term, column in pairs])

    def columns(self, rows: Array) -> dict[str, Array]:
        """Those of some fitted samples, by their titles."""
        pairs = zip(self.terms, self.values[rows].T, strict=True)
        return {term.title: term.column_of(values) for term, values in pairs}

    def corrected(self, data: Data, order: Array | None) -> Data:
        """The fitted samples without the covariates' effects."""
        if self.effects is None:
            return data
        loads = self.loads(self.values if order is None else self.values[order])
        return self.effects.shifts(loads, data).applied(data)

    def of_new(self, views: Views, data: Data, notices: list[str]) -> Shifts | None:
        """What corrects new samples, if anything. `data` is the views, scaled."""
        columns = self._columns_of_new(views, notices)
        if self.effects is None:
            return None
        if lacking := [term.title for term in self.removed if term.title not in columns]:
            notices.append(
                Caution(
                    f"The fit removed the effect of {examples(lacking)}, which these samples lack, "
                    "so it was estimated from their features. Give it with --covariate."
                )
            )
        values = self._values_of(columns, len(views), notices)
        notices += self._doubts(values, lacking)
        return self.effects.shifts(self.loads(values), data)

    def n_estimated(self, views: Views | None = None) -> dict[str, int]:
        """For each removed term, the fitted samples or those of `views` that lack its value."""
        values = self.values
        if views is not None:
            values = self._values_of(self._columns_of_new(views, []), len(views), [])
        each = zip(self.terms, np.isnan(values).sum(axis=0).tolist(), strict=True)
        return {term.title: count for term, count in compress(each, self.are_removed) if count}

    def without_samples(self) -> Self:
        return replace(self, values=self.values[:0])

    def with_samples(self, views: Views) -> Self:
        """The reverse, from the fitted views."""
        columns = self._columns_of_new(views, [])
        if lacking := [term.title for term in self.removed if term.title not in columns]:
            raise InputError(
                f"A saved model does not hold its samples' covariates. Give {examples(lacking)} "
                "with the views, as in load_views(..., covariates=...)."
            )
        return replace(self, values=self._values_of(columns, len(views), []))

    def _columns_of_new(self, views: Views, notices: list[str]) -> dict[str, Array]:
        """Those that there are, under the fit's titles."""
        given, titles = dict(views.covariates), [term.title for term in self.terms]
        if len(given) == len(titles) == 1:
            return dict(zip(titles, given.values(), strict=True))
        if strays := [title for title in given if title not in titles]:
            raise InputError(
                f"The model was fitted with the covariates {examples(titles)}, so it cannot remove "
                f"{examples(strays)}. Give the same columns, under those names."
            )
        there = named_columns(views)
        if found := [t.title for t in self.removed if t.title in there.keys() - given.keys()]:
            notices.append(f"Took the covariates from {examples(found)}, as in the fit.")
        return {title: there[title] for title in found} | given

    def _values_of(self, columns: Mapping[str, Array], n_rows: int, notices: list[str]) -> Array:
        unknown = np.full(n_rows, np.nan)
        return np.column_stack(
            [t.values_of(columns.get(t.title, unknown), notices) for t in self.terms]
        )

    def _outcomes(self) -> list[str]:
        found, removed = [], examples(term.title for term in self.removed)
        if self.effects is not None:
            found.append(
                f"Removed the effect of {removed}, which held {self.effects.shares.mean():.1%} of "
                "a view's variance on average."
            )
        if idle := [term.title for term in self.terms if term not in self.removed]:
            found.append(
                f"Nothing was removed for {examples(idle)}: no feature and no leading component "
                "follows it beyond chance."
            )
        return found

    def _doubts(self, values: Array, lacking: Collection[str] = ()) -> Iterator[str]:
        """On unknown values, but for the columns that are `lacking` whole, and on strange ones."""
        for term, column in compress(zip(self.terms, values.T, strict=True), self.are_removed):
            n_unknown, n_far = np.isnan(column).sum(), np.sum(abs(term.table(column)) > _OTHER_UNIT)
            if n_unknown and term.title not in lacking:
                why = "missing" if term.classes is None else "missing, or of a rare or new class,"
                yield (
                    f"{term.title!r} is {why} for {counted(n_unknown, 'sample')}, so its effect "
                    "there was estimated from the features."
                )
            if is_most(int(n_far), len(column) - n_unknown):
                yield Caution(
                    f"{term.title!r} lies far outside its fitted values, whose mean was "
                    f"{term.mean:.3g}, so do not trust these results. Give it in the same unit."
                )


def _without_rare_classes(term: Term, values: Array) -> Term:
    """Their offsets would be little else than their few samples, so those count as unknown."""
    if term.classes is None:
        return term
    sizes = np.bincount(values[np.isfinite(values)].astype(int))
    if is_most(sizes[are_few(sizes)].sum(), sizes.sum()):
        raise InputError(
            f"Most samples are in classes of {term.title!r} that have under {FEWEST_IN_A_MEAN} "
            "samples. Merge the classes, or if they are pairs, remove them with --batch."
        )
    return replace(term, classes=list(compress(term.classes, ~are_few(sizes))))


def _with_means(loads: Array) -> Array:
    known = np.isfinite(loads)
    return np.where(known, loads, np.nansum(loads, axis=0) / np.maximum(known.sum(axis=0), 1))


def _completed(
    loads: Array,
    data: Data,
    slopes: list[Array],
    guessing: list[Array],
    constants: Array,
    bounds: Array | None,
) -> Array:
    """Unshifted, samples of unknown age would form a cluster or a factor by their age."""
    if np.isnan(loads).any():
        weights = [mixing @ own for mixing, own in zip(guessing, slopes, strict=True)]
        loads = np.where(np.isnan(loads), data.project(weights, precise=True) + constants, loads)
    return loads if bounds is None else np.clip(loads, *bounds)


def _rests_on_few(loads: Array) -> bool:
    """Whether a few samples alone vary in some load, or in their sum, as a reference class does."""
    return bool(axes_of_few(np.column_stack([loads, loads.sum(axis=1)])).any())

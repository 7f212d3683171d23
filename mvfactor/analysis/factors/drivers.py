"""Factors that follow how the samples were measured, and not what they are."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Literal

import numpy as np

from mvfactor.data.backend.operations import Data
from mvfactor.data.scaling.counting import are_uneven
from mvfactor.data.views import Views
from mvfactor.fit.batch_warnings import columns_like_batches, how_to_remove
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.structure.overview_tables import count_totals
from mvfactor.support.arrays import Array, Matrix, computed, take_rows
from mvfactor.support.seeds import drawn_rows, generator_for
from mvfactor.support.variance import beyond_chance, explained_share, ranked, unit_columns

_SAMPLED_ROWS = 2000  # they fix a correlation to 0.02
_FOLLOWS = 0.5  # of a factor's variance; real ones often go with depth, but seldom so closely
_BEYOND_CHANCE = 4  # standard errors of a correlation
_ONLY = 0.5  # of what a factor explains must lie in the views whose totals it follows
_MOSTLY_LEVEL = 0.8  # of the loadings' squares; loadings that are merely positive have about 0.7
_FEWEST_FOR_LEVEL = 8  # features; in fewer, a real factor often moves all alike
_REMEDIES = {
    "counts": "If that is depth or size, not biology or topic, ignore it, or leave out the "
    "shallowest samples.",
    "level": "If that is loading or brightness, not what you study, take it out with --scale "
    "center-rows+zscore, or for values that are no logarithms, log+center-rows+zscore.",
    "cells": "If missing means 'too low to detect', put gaps-low+ before the view's scaling.",
    "view": "See whether it holds without that view, or with --join inner.",
}


@dataclass(frozen=True)
class Driver:
    factor: int
    kind: Literal["totals", "gaps"]
    warning: str


def drivers_of(model: FactorModel, prepared: Prepared, scores: Array) -> list[Driver]:
    """`scores` follow the prepared rows."""
    rows = drawn_rows(len(scores), _SAMPLED_ROWS, generator_for("drivers"))
    sample, scores = prepared.data.take(rows), scores[rows]
    present, found = sample.presence(), list[Driver]()
    totals, gaps = np.zeros((2, *model.variance.shape))
    wording: dict[tuple[str, int], tuple[str, str]] = {}
    for view, (name, has) in enumerate(zip(model.schema.names, present.T, strict=True)):
        raw = take_rows(prepared.views.matrices[view], rows)
        counts = count_totals(computed(raw), has)
        empty = sample.gaps(view)[np.flatnonzero(has)]
        if counts is not None and are_uneven(counts[has]):
            totals[view] = _followed(scores[has], counts[has])
            what = "the total counts"
            if empty.nnz:
                with_gaps = _following_sizes(scores[has], counts[has], empty, model.means[view])
                totals[view], what = np.maximum(totals[view], with_gaps), f"{what} and the gaps"
            wording["totals", view] = f"{what} in view {name!r}", "counts"
        else:
            totals[view] = _following_level(model, view, sample, scores)
            wording["totals", view] = f"the overall level of view {name!r}", "level"
        by_cells = _followed(scores[has], np.diff(empty.indptr))
        by_view = _followed(scores, has)
        gaps[view] = np.maximum(by_cells, by_view)
        wording["gaps", view] = f"the number of missing values in view {name!r}", "cells"
        if by_view.max() > by_cells.max():
            wording["gaps", view] = f"which samples lack view {name!r}", "view"
    totals *= (model.variance * (totals > 0)).sum(axis=0) > _ONLY * model.variance.sum(axis=0)
    kinds: dict[Literal["totals", "gaps"], Array] = {"totals": totals, "gaps": gaps}
    for factor, title in enumerate(model.factor_names):
        for kind, shares in kinds.items():
            if share := shares[:, factor].max():
                what, remedy = wording[kind, int(shares[:, factor].argmax())]
                text = f"{title} follows {what}, which explains {share:.0%} of it."
                found.append(Driver(factor, kind, f"{text} {_REMEDIES[remedy]}"))
    return found


def _followed(scores: Array, values: Array) -> Array:
    """Each factor's squared correlation with the values or their ranks; 0 if it is unremarkable."""
    if len(scores) <= _BEYOND_CHANCE**2:
        return np.zeros(scores.shape[1])
    table = np.column_stack([values, scores])
    both = (unit_columns(table), unit_columns(ranked(table)))
    shares = np.max([(columns[:, 0] @ columns[:, 1:]) ** 2 for columns in both], axis=0)
    return _if_remarkable(shares, len(scores), 1)


def _if_remarkable(shares: Array, n_samples: int, n_regressors: int) -> Array:
    by_chance = (_BEYOND_CHANCE**2 + n_regressors - 1) / n_samples
    return np.asarray(shares * (shares > max(_FOLLOWS, by_chance)))


def _following_sizes(scores: Array, counts: Array, empty: Matrix, means: Array) -> Array:
    """As `_followed`, for the total `counts` together with the error that gaps make in them.

    A scaling takes a sample's size, as a total or a geometric mean, from its observed cells. So a
    gap in an abundant feature moves all the others, and only both causes explain such a factor.
    """
    means = np.maximum(means, 0)
    logs, n_observed = np.log1p(means), np.maximum(len(means) - np.diff(empty.indptr), 1)
    usual_totals = np.maximum(means.sum() - empty @ means, 0)
    sizes = (np.log1p(counts), np.log1p(usual_totals), (logs.sum() - empty @ logs) / n_observed)
    causes, scores = unit_columns(np.column_stack(sizes)), unit_columns(scores)
    shares = np.square(causes @ np.linalg.lstsq(causes, scores)[0]).sum(axis=0)
    return _if_remarkable(shares, len(scores), len(sizes))


def _following_level(model: FactorModel, view: int, sample: Data, scores: Array) -> Array:
    """As `_followed`, for the factors that move all of a view's features alike."""
    deviations, has = model.deviations[view], sample.presence()[:, view]
    varies = deviations > 0
    if varies.sum() < _FEWEST_FOR_LEVEL or model.method.needs_non_negative:
        return np.zeros(model.n_factors)
    loadings = model.standardised_loadings(view)[varies]
    is_level = loadings.mean(axis=0) ** 2 > _MOSTLY_LEVEL * np.square(loadings).mean(axis=0)
    levels = sample.view(view).project([1 / np.where(varies, deviations, np.inf)[None]])[:, 0]
    return np.asarray(_followed(scores[has], levels[has]) * (is_level & model.active[view]))


def batch_warnings(model: FactorModel, views: Views) -> Iterator[str]:
    """On the factors that follow the given batches, or other columns that look like batches."""

    def following(rows: Array | slice, batches: Array) -> str:
        least = max(_FOLLOWS, beyond_chance(batches, model.n_factors))
        is_following = explained_share(model.scores[rows], batches) > least
        return ", ".join(compress(model.factor_names, is_following))

    for title, rows, batches in columns_like_batches(views, model.schema.side_columns):
        if names := following(rows, batches):
            found = f"{title!r} looks like a batch, and explains most of {names}."
            yield f"{found} {how_to_remove(title)}"
    if model.batches is None:
        return
    for title, batches in zip(model.batches.names, model.batches.codes.T, strict=True):
        if names := following(slice(None), batches):
            yield (
                f"The batches of {title!r} still explain most of {names}. That is either their "
                "effect or a real difference between their samples, and the data cannot say which."
            )

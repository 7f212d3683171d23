"""What a model cannot predict without, and yet would give away of single samples.

Each function yields phrases that complete "it holds …". A model with any is saved only on request.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.data.scaling.profile import Profile
from mvfactor.data.views import Views
from mvfactor.data.views.ids import is_most
from mvfactor.errors import examples
from mvfactor.fit.arguments import settings_by_row
from mvfactor.fit.preparing.outliers import distances_from_centre
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.support.anonymity import (
    FEWEST_IN_A_MEAN,
    TINY_CLUSTER,
    are_few,
    axes_of_few,
    axes_of_one,
)
from mvfactor.support.arrays import Array, computed, densified, take_rows
from mvfactor.toolkit import unit_rows

# So many samples show whether a matrix is symmetric. Few pairs of them have a link.
_COMPARED_DENSE, _COMPARED_LINKED = 200, 1500
_SYMMETRIC = 0.5  # a correlation with the transpose, which also holds once rows are normalised
_CHANCE_DEVIATIONS = 4  # in a small table, that correlation must also exceed so many
_UNUSUAL = 2  # deviations; a nearer extreme, such as the 1 of a yes-or-no feature, is that of many
_MANY_EXTREMES = 0.2  # of the features; among twenty like samples, each has a tenth


def all_exposed(prepared: Prepared, solver: Solver, by_method: Iterable[str]) -> list[str]:
    """With what the method's own factors show, and each phrase once."""
    found = [*_by_input(prepared, solver), *by_method]
    found += _by_categories(prepared.views, prepared.profiles)
    found += _by_scalings(prepared)
    if prepared.batches is not None and prepared.batches.fitted.shows_samples:
        found.append(f"the offset of a batch that has fewer than {FEWEST_IN_A_MEAN} samples")
    if (effects := prepared.covariates and prepared.covariates.effects) and effects.shows_samples:
        found.append(
            f"the effect of a covariate that rests on fewer than {FEWEST_IN_A_MEAN} samples"
        )
    return list(dict.fromkeys(found))


def _by_input(prepared: Prepared, solver: Solver) -> Iterator[str]:
    """What follows from the views and the settings, whatever the method has made of them."""
    views, data, side = prepared.views, prepared.data, prepared.side
    if solver.method.keeps_of_samples:
        yield solver.method.keeps_of_samples
    for view, (name, n_present) in enumerate(zip(views.names, data.n_present, strict=True)):
        if are_few(n_present):
            yield f"the means of view {name!r}, which has fewer than {FEWEST_IN_A_MEAN} samples"
        if _has_ids_as_features(views, view) or _is_between_samples(prepared, view):
            yield f"values for each column of view {name!r}, whose columns are the samples"
    for name, column in solver.side_columns.items():
        has_means = column.outcome or (column.kind == "classes" and not column.partial)
        if has_means and are_few(np.bincount(side.values[name] + 1)[1:]).any():
            yield f"a class of {name!r} that has fewer than {FEWEST_IN_A_MEAN} samples"
    if by_row := settings_by_row(solver, prepared.n_given):
        yield f"the setting {examples(by_row)}, which has a value for each sample"


def _by_categories(views: Views, profiles: Sequence[Profile]) -> Iterator[str]:
    """A level's text is in its feature's name."""
    for name, titles, profile in zip(views.names, views.feature_names, profiles, strict=True):
        if levels := set(chain(*views.conventions.categories.get(name, ()))):
            moments = profile.moments
            is_rare = are_few(np.rint(moments.mean * moments.count))
            if rare := [title for title in compress(titles or (), is_rare) if title in levels]:
                yield f"levels of fewer than {FEWEST_IN_A_MEAN} samples ({examples(rare, 3)})"


def _by_scalings(prepared: Prepared) -> Iterator[str]:
    """A scaling that is not centred on the means may hold extremes, and one sample may set many."""
    data = prepared.before or prepared.data
    for view, scaling in enumerate(prepared.scalings):
        if scaling.centre.any() and not np.array_equal(scaling.centre, scaling.fill):
            farthest = distances_from_centre(data.view(view), [scaling]).argmax()
            row = data.view(view).take(np.array([farthest])).dense(0)[0]
            deviations = np.abs(row - scaling.scaled_fill)
            is_unusual = deviations > _UNUSUAL * scaling.spread * scaling.factor
            n_own = np.sum(is_unusual & (np.isclose(row, 0) | np.isclose(row, 1)))
            if n_own > max(_MANY_EXTREMES * len(row), FEWEST_IN_A_MEAN):
                name = data.views[view].name
                yield f"the extremes of view {name!r}, many of which are one sample's"


def exposed_by_clusters(state: State) -> Iterator[str]:
    """`state` is that of the run, in whose views a method's centroids lie."""
    if are_few(state.partition.counts).any():
        yield TINY_CLUSTER


def exposed_by_factors(data: Data, scores: Array, loadings: Sequence[Array]) -> Iterator[str]:
    """`loadings` are (n_factors, width) for each view."""
    for view, (has, own) in enumerate(zip(data.presence().T, loadings, strict=True)):
        if has.any() and _shows_samples(data.view(view), np.flatnonzero(has), scores, own):
            yield (
                f"a factor that rests on fewer than {FEWEST_IN_A_MEAN} samples, whose values in "
                f"view {data.views[view].name!r} its loadings show"
            )
            return


def _shows_samples(view: Data, rows: Array, scores: Array, loadings: Array) -> bool:
    def row_of(place: int) -> Array:
        return np.asarray(view.take(rows[[place]]).dense(0)[0] - view.feature_statistics()[0].mean)

    scores = scores if len(rows) == len(scores) else scores[rows]
    # A rotation may have spread such a factor over several, but anyone can undo that.
    principal = np.linalg.eigh(loadings @ loadings.T)[1]
    scores = np.hstack([scores, scores @ principal])
    loadings = np.vstack([loadings, unit_rows(principal.T @ loadings)])
    is_of_few = axes_of_few(scores) | axes_of_one(loadings, scores, row_of)
    return bool((is_of_few & loadings.any(axis=1)).any())


def _has_ids_as_features(views: Views, view: int) -> bool:
    """Numbers prove nothing, as rows and columns are both counted by them."""
    ids, titles = views.sample_ids, views.feature_names[view]
    if ids is None or titles is None:
        return False
    shared = [title for title in set(titles).intersection(ids) if not title.isdecimal()]
    return is_most(len(shared), min(len(ids), len(titles)))


def _is_between_samples(prepared: Prepared, view: int) -> bool:
    """Whether a square view is about symmetric, as similarities, distances and most links are."""
    views, info = prepared.views, prepared.data.views[view]
    if info.width != prepared.n_given:
        return False
    rows = np.arange(
        min(len(views), _COMPARED_DENSE if info.own_columns is None else _COMPARED_LINKED)
    )
    block = take_rows(views.matrices[view], rows)[:, prepared.given_rows(rows)]
    block = computed(block)
    block = np.asarray(densified(block), np.float64)
    pairs = np.triu_indices(len(rows), 1)
    sides = np.array([block[pairs], block.T[pairs]])
    sides = sides[:, np.isfinite(sides).all(axis=0)]
    if sides.shape[1] < 2 or not np.ptp(sides, axis=1).all():
        return False
    least = max(_SYMMETRIC, _CHANCE_DEVIATIONS / np.sqrt(sides.shape[1]))
    return bool(np.corrcoef(sides / np.abs(sides).max())[0, 1] > least)

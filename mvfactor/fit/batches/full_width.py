"""From what each batch is made of to its offset in every feature."""

import numpy as np

from mvfactor.data.backend.offsets import NO_GROUP
from mvfactor.data.backend.operations import Data
from mvfactor.fit.batches.coordinates import OVERWHELMING, movable
from mvfactor.fit.batches.mixture import Design
from mvfactor.support.arrays import Array, Matrix, coarsened, membership

_ROUNDING = 1e-9  # of a view's squared norm; with less variance it is constant


def overwhelming_means(sample: Data, groups: Array, n_batches: int) -> tuple[list[Array], float]:
    """The batches' means in the views in which they dwarf all else, and zeros in the others.

    Returns:
        For each view (n_batches, width), and their mean share of a view's variance.
    """
    means, shares = [], []
    by_view = zip(movable(sample).T, _sums_by_batch(sample, groups, n_batches), strict=True)
    for (has, sums), norm in zip(by_view, sample.squared_norms, strict=True):
        design = Design(_members(groups, has, n_batches), is_penalised=False)
        mean = sums.sum(axis=0) / groups.shape[1] / max(has.sum(), 1)
        centred = sums - np.outer(design.sizes, mean)
        found = design.offsets(centred)
        between, total = np.vdot(found, centred), norm - has.sum() * mean @ mean
        is_overwhelming = between > OVERWHELMING * (total - between) and total > _ROUNDING * norm
        means.append(_rounded(found) * is_overwhelming)
        shares.append(min(between / total, 1) if is_overwhelming else 0.0)
    return means, float(np.mean(shares))


def weighted_means(sample: Data, shares: Array) -> list[Array]:
    """Each view's centroids, if there are no offsets: (n_centroids, width)."""
    counts = movable(sample).T @ shares
    pairs = zip(sample.weighted_sums(shares, precise=True), counts, strict=True)
    return [sums / np.where(count > 0, count, 1)[:, None] for sums, count in pairs]


def centroids_and_offsets(
    data: Data, groups: Array, sample: Data, rows: Array, shares: Array, n_batches: int
) -> tuple[list[Array], list[Array]]:
    """An offset is the batch's mean over all its rows, less the mean that its make-up should have.

    Args:
        data: The scaled views.
        groups: Each sample's batch in each column: (n_samples, n_columns).
        sample: Some of the samples.
        rows: Their rows.
        shares: Their shares in each centroid: (len(rows), n_centroids).
        n_batches: Over all columns.
    """
    by_centroid = sample.weighted_sums(shares, precise=True)
    in_sample = _sums_by_batch(sample, groups[rows], n_batches)
    in_all = in_sample if len(rows) == len(groups) else _sums_by_batch(data, groups, n_batches)
    centroids, offsets = [], []
    for view, has in enumerate(movable(data).T):
        whole = Design(_members(groups, has, n_batches))
        part = Design(_members(groups[rows], has[rows], n_batches))
        of_view = shares * has[rows, None]
        centroids.append(part.solve(of_view, by_centroid[view], in_sample[view])[0])
        make_up = part.totals_by @ of_view * (whole.sizes / np.maximum(part.sizes, 1))[:, None]
        offsets.append(_rounded(whole.offsets(in_all[view] - make_up @ centroids[-1])))
    return centroids, offsets


def hidden_by_gaps(data: Data, groups: Array, n_batches: int) -> list[Array]:
    """What the batches' offsets lack when they are measured with the empty cells filled.

    A filled cell has no offset, so a batch's mean lies nearer to the others than its observed
    cells do. A method that skips empty cells would find the difference as a factor.

    Returns:
        For each view, (n_batches, width).
    """
    hidden = [np.zeros((n_batches, view.width)) for view in data.views]
    for index, has in enumerate(movable(data).T):
        if not data.views[index].has_gaps:
            continue
        view, design = data.view(index), Design(_members(groups, has, n_batches))
        (filled,), (observed,) = (
            _sums_by_batch(cells, groups, n_batches) for cells in (view, view.observed())
        )
        sizes = design.sizes[:, None]
        n_observed = sizes - (design.totals_by @ view.gaps(0)).toarray()
        missed = (observed * sizes / np.maximum(n_observed, 1) - filled) * (n_observed > 0)
        hidden[index] = _rounded(design.offsets(missed))
    return hidden


def lifts(data: Data, groups: Array, offsets: list[Array], non_negative: bool) -> list[Array]:
    """What to add to all corrected rows, so that a view stays non-negative or keeps its mean."""
    if non_negative:
        by_column = [np.unique(column) for column in groups.T]
        return [np.sum([t[batches].max(axis=0) for batches in by_column], axis=0) for t in offsets]
    found = []
    for has, table in zip(movable(data).T, offsets, strict=True):
        sizes = np.bincount(groups[has].ravel(), minlength=len(table))
        found.append(sizes @ table / max(has.sum(), 1))
    return found


def _members(groups: Array, has: Array, n_batches: int) -> Matrix:
    return membership(np.where(has[:, None], groups, NO_GROUP), n_batches)


def _rounded(offsets: Array) -> Array:
    """Dask adds the rows in another order, which must not reach the labels."""
    return coarsened(offsets, np.abs(offsets).max(axis=0))


def _sums_by_batch(data: Data, groups: Array, n_batches: int) -> list[Array]:
    """For each view: (n_batches, width)."""
    by_column = [data.partition(column, n_batches).sums for column in groups.T]
    return [np.sum(of_view, axis=0) for of_view in zip(*by_column, strict=True)]

"""What may have decided a clustering, other than what the user hoped for."""

from collections.abc import Iterator, Sequence

import numpy as np

from mvfactor.data.scaling.counting import are_uneven
from mvfactor.structure.overview import Overview
from mvfactor.support.arrays import Array, Rows
from mvfactor.support.seeds import generator_for
from mvfactor.support.threads import parallel_map
from mvfactor.support.variance import beyond_chance, explained_share, mean_ranks
from mvfactor.toolkit import smallest_columns

_DECIDES = 0.2  # the share of a view, along the axes that part the clusters, that they explain
_UNSUPPORTED = 0.15  # the other views predict less than this part of that share
_SUPPORTERS = 15  # neighbours in the other views, by whose mean they predict
_BLOCK_ROWS = 250  # their distances stay in the cache
_FOLLOWS_TOTALS = 0.5  # cell types differ in size too, but seldom explain most of the ranks
_FOLLOWS_LEVEL = 0.5  # of the variance of the rows' means; with less, levels mostly overlap
_FEWEST_FOR_LEVEL = 8  # features; in fewer, real clusters often differ in all the same way
_MOSTLY_LEVEL = 0.5  # of the scatter between the clusters; by chance it is 1 / width
_FOLLOWS_ABSENCE = 0.25  # a correlation of one half; by design there should be none
_TINY, _MANY_TINY = 0.1, 0.25  # of an even share of the samples; of the clusters


def dominant_view(overview: Overview, labels: Array) -> int | None:
    """The view that the clusters follow, although the others know nothing of what parts them in
    it, and have a structure of their own. `labels` are those of the overview's rows."""
    if len(overview.by_view) == 1:
        return None
    suspects, distances = {}, _squared_distances(np.hstack(overview.by_view))
    has_others = overview.present.sum(axis=1) > 1
    for view, points in enumerate(overview.by_view):
        rows = np.flatnonzero(overview.present[:, view] & has_others)
        if len(rows) <= 2 * _SUPPORTERS:
            continue
        values, weights = _parting_axes(points[rows], labels[rows])
        followed = weights @ explained_share(values, labels[rows])
        if followed > max(_DECIDES, beyond_chance(labels[rows], len(weights))):
            supporters = _nearest_without(points, distances, rows)
            if weights @ _predictable(values, supporters) < _UNSUPPORTED * followed:
                suspects[view] = followed
    # If only the first has a structure, any other would get the same answer as the second.
    for view in sorted(suspects, key=suspects.__getitem__, reverse=True)[:2]:
        if overview.signal_without(view, generator_for("others")).n_axes:
            return view
    return None


def _squared_distances(points: Array, rows: Rows = slice(None)) -> Array:
    """From some points to all, less the squared length of the former: float32."""
    points = points.astype(np.float32)
    table: Array = -2 * points[rows] @ points.T
    table += np.vecdot(points, points)
    return table


def _nearest_without(points: Array, distances: Array, rows: Array) -> Array:
    """Each of these rows' neighbours among them, once one view's `points` are taken out of the
    joined views' `distances`. Searching the other views anew would be quadratic in their number."""

    def search(part: Array) -> Array:
        table = distances[rows[part]] - _squared_distances(points, rows[part])
        table = table if len(rows) == len(points) else table[:, rows]
        table[np.arange(len(part)), part] = np.inf
        return smallest_columns(table, _SUPPORTERS)

    parts = np.array_split(np.arange(len(rows)), -(-len(rows) // _BLOCK_ROWS))
    return np.vstack(list(parallel_map(search, parts)))


def warnings_for(
    overview: Overview, labels: Array, n_clusters: int, names: Sequence[str], dominant: int | None
) -> Iterator[str]:
    """`labels` are those of all samples."""
    if dominant is not None:
        yield (
            f"View {names[dominant]!r} decides the clusters against the other views, which show "
            "next to nothing of what parts them in it. Run again without it, and compare. If it "
            "describes the samples, as clinical data does, pass it with --annotations instead."
        )
    sampled = labels[overview.rows]
    for view, (name, has) in enumerate(zip(names, overview.present.T, strict=True)):
        totals = overview.totals[view][has] if view in overview.totals else None
        if (
            totals is not None
            and are_uneven(totals)
            and (share := _share_above(_FOLLOWS_TOTALS, mean_ranks(totals), sampled[has]))
        ):
            yield (
                f"The clusters follow the rows' total counts in view {name!r}, and explain "
                f"{share:.0%} of their order. If that is depth or size, not biology or topic, "
                "leave out the shallowest samples, or try --scale lognorm or lsi."
            )
        elif share := _share_of_level(overview.with_totals[view][has], sampled[has]):
            yield (
                f"The clusters follow the samples' overall level in view {name!r}, and explain "
                f"{share:.0%} of it. If that is loading or brightness, not what you study, take it "
                "out with --scale center-rows+balanced, or for values that are no logarithms, "
                "log-free+center-rows+balanced."
            )
    for name, has in zip(names, overview.present.T, strict=True):
        if share := _share_above(_FOLLOWS_ABSENCE, has, sampled):
            yield (
                f"The clusters follow which samples lack view {name!r}, and explain {share:.0%} of "
                "that. See whether they hold without that view, or with --join inner."
            )
    sizes = np.bincount(labels, minlength=n_clusters)
    tiny = sizes < _TINY * len(labels) / n_clusters
    if (tiny & (sizes > 0)).any() and tiny.mean() >= _MANY_TINY:
        yield (
            f"Many clusters are tiny, with under a tenth of an even share of the samples: "
            f"{tiny.sum():,} of {n_clusters:,}. Look there for outliers, or try a smaller k or "
            "another method."
        )


def _share_of_level(table: Array, labels: Array) -> float:
    """The share of the rows' mean level that the clusters explain, or 0 unless they differ more in
    that than in all else. The table's features are centred."""
    if table.shape[1] < _FEWEST_FOR_LEVEL or len(np.unique(labels)) < 2:
        return 0.0
    levels, width = table.mean(axis=1), table.shape[1]
    share = _share_above(_FOLLOWS_LEVEL, levels, labels)
    if not share:
        return 0.0
    between = explained_share(table, labels) @ table.var(axis=0)
    return share if share * width * levels.var() > _MOSTLY_LEVEL * between else 0.0


def _parting_axes(points: Array, labels: Array) -> tuple[Array, Array]:
    """The samples along the axes of the clusters' means, and each axis' share of their scatter."""
    points = points - points.mean(axis=0)
    sums = np.array([np.bincount(labels, column) for column in points.T]).T
    means = sums / np.sqrt(np.maximum(np.bincount(labels), 1))[:, None]
    _, lengths, axes = np.linalg.svd(means, full_matrices=False)
    return points @ axes.T, lengths**2 / ((lengths**2).sum() or 1)


def _predictable(values: Array, neighbours: Array) -> Array:
    """Each column's squared correlation with its mean over a sample's neighbours."""
    guesses = values[neighbours].mean(axis=1)
    guesses -= guesses.mean(axis=0)
    sizes = (values**2).sum(axis=0) * (guesses**2).sum(axis=0)
    shares: Array = np.maximum((values * guesses).sum(axis=0), 0) ** 2 / np.where(sizes, sizes, 1)
    return shares


def _share_above(least: float, values: Array, labels: Array) -> float:
    """The share of the values' variance that the clusters explain, or 0 if it is unremarkable."""
    share = float(explained_share(values[:, None].astype(float), labels)[0])
    return share if share > max(least, beyond_chance(labels)) else 0.0

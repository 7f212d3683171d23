"""Recipes for small multiview problems. Each makes all its choices through `pick`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from mvfactor.support.arrays import Array
from mvfactor.testing.case import Case

Pick = Callable[[int, int], int]
"""Returns a whole number from the first argument to the second, both included."""
Recipe = Callable[[Pick], Case]
Option = TypeVar("Option")

_FLAWS = ("constant feature", "duplicate rows", "low rank", "mostly zeros", "constant view")
_LARGEST_SEED = 2**16


def one_of(pick: Pick, options: Sequence[Option]) -> Option:
    return options[pick(0, len(options) - 1)]


def generator(pick: Pick) -> tuple[int, np.random.Generator]:
    """A seed for the fit, and a generator for the values, whose draws differ from the fit's."""
    seed = pick(0, _LARGEST_SEED)
    return seed, np.random.default_rng([seed, *b"case"])


@dataclass(frozen=True)
class Shape:
    n_samples: int
    n_clusters: int
    widths: list[int]
    searched: bool = False
    scale: str = ""
    """Empty for any."""


def _ordinary(pick: Pick) -> Shape:
    """Every view is wider than k, so that a polar step is exact."""
    k = pick(2, 8)
    widths = [k + pick(1, 12) for _ in range(pick(2, 4))]
    return Shape(pick(40, 90), k, widths)


def _searched(pick: Pick) -> Shape:
    """Restarts, and moves that merge and split clusters, on views on both sides of k."""
    k = pick(3, 5)
    return Shape(pick(30, 60), k, [pick(2, k), k + pick(1, 6)], searched=True)


def _narrow(pick: Pick) -> Shape:
    """A view narrower than k, in which orthonormal centroids do not have a fixed length."""
    k = pick(4, 9)
    others = [pick(2, 2 * k) for _ in range(pick(1, 2))]
    return Shape(pick(50, 100), k, [pick(2, k - 1), *others])


def _all_narrow(pick: Pick) -> Shape:
    """No view holds k orthonormal centroids, so a factor that the views share has to move too.

    That is likeliest if the rows are as short as the centroids, and the views alike in size.
    """
    k = pick(7, 11)
    return Shape(pick(60, 100), k, [pick(2, k - 3) for _ in range(pick(4, 5))], scale="balanced")


def _many_clusters(pick: Pick) -> Shape:
    k = pick(12, 16)
    return Shape(pick(90, 140), k, [pick(3, k - 1), k + pick(0, 14)])


def _denoised(pick: Pick) -> Shape:
    """Views wide enough to be reduced to their principal components."""
    return Shape(pick(70, 110), pick(3, 7), [pick(20, 49), pick(50, 68)])


def _wider_than_tall(pick: Pick) -> Shape:
    """More features than samples, for which the search runs on a sketch."""
    return Shape(pick(30, 48), pick(3, 5), [pick(4, 24), pick(130, 320)], searched=True)


def _tall(pick: Pick) -> Shape:
    """Large enough for the search to run on a subsample, and to stop early."""
    return Shape(pick(46_000, 47_000), pick(3, 5), [pick(2, 3), pick(20, 22)], searched=True)


def _degenerate(pick: Pick) -> Shape:
    """As small as one cluster, one view, one feature and a cluster for each sample."""
    n_samples = pick(2, 12)
    widths = [pick(1, 4) for _ in range(pick(1, 2))]
    return Shape(n_samples, pick(1, min(n_samples, 3)), widths, searched=bool(pick(0, 1)))


def _problem(shape_of: Callable[[Pick], Shape], flawed: bool = False) -> Recipe:
    def recipe(pick: Pick) -> Case:
        shape, (seed, rng) = shape_of(pick), generator(pick)
        # Unequal clusters, in which sums and means point different ways.
        shares = rng.dirichlet(np.full(shape.n_clusters, 2.0))
        classes = rng.choice(shape.n_clusters, shape.n_samples, p=shares)
        views: list[Array] = []
        for width in shape.widths:
            # Mostly overlapping, so that labels move for several iterations.
            separation = one_of(pick, [1.0, 0.5, 3.0, 0.0])
            values = _around_centres(classes, shape.n_clusters, width, separation, rng)
            if flawed and (not views or pick(0, 1)):
                values = _with_flaw(values, one_of(pick, _FLAWS), rng)
            views.append(_stored(values, pick))
        scale = shape.scale or one_of(pick, ["auto", "none", "auto", "minmax"])
        return Case(views, shape.n_clusters, seed, scale, shape.searched)

    return recipe


PROBLEMS = (
    _problem(_narrow),
    _problem(_wider_than_tall),
    _problem(_ordinary),
    _problem(_many_clusters),
    _problem(_degenerate, flawed=True),
    _problem(_denoised),
    _problem(_all_narrow),
    _problem(_ordinary, flawed=True),
    _problem(_searched),
    _problem(_all_narrow, flawed=True),
)
"""They are taken in turn, so the kinds that show most faults come first."""
TALL_PROBLEM = _problem(_tall)


def clustered(pick: Pick) -> Case:
    """Clear clusters in float64 with no ties, so that rounding cannot decide a label."""
    return _clear_clusters(pick, pick(2, 4), (18, 24), [pick(8, 12) for _ in range(pick(1, 3))])


def planted(pick: Pick) -> Case:
    """Clusters that every view shows clearly, each larger than a usual neighbourhood."""
    k = pick(2, 6)
    case = _clear_clusters(pick, k, (42, 54), [max(k, 3) * pick(2, 4) for _ in range(pick(2, 3))])
    return replace(case, searched=True)


def identifiable(pick: Pick) -> Case:
    """Clear clusters in views so wide that each sample's noise is its own, like a fingerprint.

    The number of samples is no width, so an array with an entry for each stands out.
    """
    k = pick(2, 4)
    case = _clear_clusters(pick, k, (70, 80), [pick(50, 60), pick(61, 69)])
    return replace(case, searched=True)


def overlapping(pick: Pick) -> Case:
    """Clusters that run into each other, in like views with no ties. Every row and view matters."""
    k, n_samples, width, (seed, rng) = pick(2, 6), pick(90, 130), pick(8, 14), generator(pick)
    classes = rng.integers(k, size=n_samples)
    views = [_around_centres(classes, k, width, 0.45, rng) for _ in range(pick(2, 3))]
    return Case([view - view.min() for view in views], k, seed)


def noise(pick: Pick) -> Case:
    """Independent rows, in whose order there is nothing to find."""
    n_samples, (seed, rng) = pick(180, 220), generator(pick)
    views = [rng.random((n_samples, pick(6, 12))) for _ in range(pick(2, 3))]
    return Case(views, pick(2, 5), seed)


def with_missing_views(recipe: Recipe) -> Recipe:
    def lacking(pick: Pick) -> Case:
        case, (_, rng) = recipe(pick), generator(pick)
        n_samples, n_views = case.n_samples, len(case.views)
        absent = rng.random((n_samples, n_views)) < one_of(pick, [0.2, 0.7])
        absent[np.arange(n_samples), rng.integers(n_views, size=n_samples)] = False
        absent[0] = False
        views = [np.where(absent[:, [v]], np.nan, view) for v, view in enumerate(case.views)]
        return replace(case, views=views)

    return lacking


def with_empty_cells(recipe: Recipe) -> Recipe:
    """The first row stays whole, and so does some cell of each other row of a view."""

    def gappy(pick: Pick) -> Case:
        case, (_, rng), views = recipe(pick), generator(pick), []
        for view in case.views:
            empty = rng.random(view.shape) < one_of(pick, [0.2, 0.02, 0.6])
            empty[np.arange(len(view)), rng.integers(view.shape[1], size=len(view))] = False
            empty[0] = False
            views.append(np.where(empty, np.nan, view))
        return replace(case, views=views)

    return gappy


def of_low_rank(pick: Pick) -> Case:
    """Clear non-negative factors that all views share. k is their number."""
    rank, n_samples, (seed, rng) = pick(2, 5), pick(120, 160), generator(pick)
    scores, views = rng.exponential(size=(n_samples, rank)), []
    for width in [rank * pick(6, 9) for _ in range(pick(2, 3))]:
        loadings = rng.uniform(2, 4, width) * (np.arange(width) % rank == np.arange(rank)[:, None])
        views.append(scores @ loadings + rng.uniform(0, 3, (n_samples, width)))
    return Case(views, rank, seed, searched=True, scores=scores)


def _around_centres(
    classes: Array, n_clusters: int, width: int, separation: float, rng: np.random.Generator
) -> Array:
    centres = separation * rng.standard_normal((n_clusters, width))
    return np.asarray(centres[classes] + rng.standard_normal((len(classes), width)))


def _clear_clusters(pick: Pick, k: int, sizes: tuple[int, int], widths: list[int]) -> Case:
    """Each cluster is high in features of its own. No value is negative."""
    seed, rng = generator(pick)
    classes = rng.permutation(np.repeat(np.arange(k), [pick(*sizes) for _ in range(k)]))
    views = []
    for width in widths:
        centres = 6.0 * (np.arange(width) % k == np.arange(k)[:, None])
        views.append(np.maximum(centres[classes] + rng.standard_normal((len(classes), width)), 0))
    return Case(views, k, seed, classes=classes)


def _stored(values: Array, pick: Pick) -> Array:
    dtype = np.dtype(one_of(pick, ["float64", "float32", "float64", "uint8", "int64"]))
    if dtype.kind == "f":
        return np.asarray(values * one_of(pick, [1.0, 0.2, 5.0, 1e-4, 1e4]), dtype)
    return np.asarray(np.clip(np.abs(10 * values).round(), 0, 255), dtype)


def _with_flaw(values: Array, flaw: str, rng: np.random.Generator) -> Array:
    if flaw == "constant feature":
        values[:, 0] = 7
    elif flaw == "duplicate rows":
        values = values[rng.integers(min(3, len(values)), size=len(values))]
    elif flaw == "low rank":
        values = np.outer(values[:, 0], values[0])
    elif flaw == "mostly zeros":
        values = np.abs(values) * (rng.random(values.shape) < 0.15)
    elif flaw == "constant view":
        values[:] = rng.integers(2)
    return values

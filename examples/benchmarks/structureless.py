"""Made-up data sets that hold no clusters."""

from collections.abc import Callable, Iterator

import numpy as np

Maker = Callable[[np.random.Generator, int, list[int]], list[np.ndarray]]


def gaussian(rng: np.random.Generator, n: int, widths: list[int]) -> list[np.ndarray]:
    return [rng.standard_normal((n, width)) for width in widths]


def heavy_tailed(rng: np.random.Generator, n: int, widths: list[int]) -> list[np.ndarray]:
    return [rng.standard_t(rng.choice([2, 3, 5]), (n, width)) for width in widths]


def binary(rng: np.random.Generator, n: int, widths: list[int]) -> list[np.ndarray]:
    highest = rng.choice([0.1, 0.3, 0.6])
    return [1.0 * (rng.random((n, width)) < rng.uniform(0.02, highest, width)) for width in widths]


def counts(rng: np.random.Generator, n: int, widths: list[int]) -> list[np.ndarray]:
    """The samples differ only in their depth."""
    depth = rng.lognormal(np.log(rng.choice([0.1, 1, 20])), rng.uniform(0.3, 1), (n, 1))
    return [1.0 * rng.poisson(depth * rng.lognormal(0, 1, width)) for width in widths]


def cloud(rng: np.random.Generator, n: int, widths: list[int]) -> list[np.ndarray]:
    return _seen_through_noise(rng, rng.standard_normal((n, rng.choice([1, 2, 3, 5, 10]))), widths)


def skewed_cloud(rng: np.random.Generator, n: int, widths: list[int]) -> list[np.ndarray]:
    skew = rng.uniform(0.5, 1.5)
    return [np.exp(skew * view / view.std(axis=0)) for view in cloud(rng, n, widths)]


def censored_cloud(rng: np.random.Generator, n: int, widths: list[int]) -> list[np.ndarray]:
    """Log intensities whose low values are mostly missing: as empty cells, or as zeros."""
    views, share, sharpness = cloud(rng, n, widths), rng.uniform(0.05, 0.4), rng.choice([0.01, 0.5])
    mark = rng.choice([np.nan, 0])
    for view in views:
        view += rng.normal(22, 1, view.shape[1])
        seen = view + sharpness * rng.standard_normal(view.shape)
        is_low = seen < np.quantile(seen, share)
        is_low[np.arange(n), seen.argmax(axis=1)] = False  # each sample has some value
        view[is_low] = mark
    return views


def gradient(rng: np.random.Generator, n: int, widths: list[int]) -> list[np.ndarray]:
    return _seen_through_noise(rng, rng.uniform(-np.sqrt(3), np.sqrt(3), (n, 1)), widths)


def _seen_through_noise(
    rng: np.random.Generator, shared: np.ndarray, widths: list[int]
) -> list[np.ndarray]:
    (n, rank), noise = shared.shape, rng.choice([0.1, 0.5, 1, 1.5])
    mixings = (rng.standard_normal((rank, width)) / np.sqrt(rank) for width in widths)
    return [shared @ m + noise * rng.standard_normal((n, m.shape[1])) for m in mixings]


KINDS: dict[str, Maker] = {
    maker.__name__: maker
    for maker in (
        gaussian,
        heavy_tailed,
        binary,
        counts,
        cloud,
        skewed_cloud,
        gradient,
        censored_cloud,
    )
}


def structureless(kind: str, n_sets: int, seed: int) -> Iterator[tuple[list[np.ndarray], int]]:
    """Views of varied sizes, each with a k to ask for."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    for _ in range(n_sets):
        n = int(rng.choice([50, 100, 200, 500, 1000, 3000]))
        widths = rng.choice([3, 8, 20, 50, 200, 1000], rng.integers(2, 4)).tolist()
        k = int(rng.choice([2, 3, 4, 5, 8, 12]))
        yield KINDS[kind](rng, n, widths), min(k, n // 8)

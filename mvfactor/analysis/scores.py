"""Agreement between a clustering and known classes."""

from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.errors import InputError
from mvfactor.support.arrays import Array
from mvfactor.views.classes import encode_classes

SCORE_TITLES = {"acc": "ACC", "nmi": "NMI", "purity": "Purity", "fscore": "F-score", "ari": "ARI"}


def clustering_scores(classes: Any, clusters: Any) -> dict[str, float]:
    """Score `clusters` against `classes`, leaving out samples whose class is None or NaN.

    Returns `acc` (by optimal matching), `nmi` (arithmetic mean), `purity`, `fscore` (over pairs of
    samples) and `ari`. Two pandas Series are matched by index.
    """
    classes, clusters = np.ravel(_in_order_of(clusters, classes)), np.ravel(clusters)
    if len(classes) != len(clusters):
        raise InputError(f"There are {len(classes)} labels for {len(clusters)} samples.")
    codes = encode_classes(classes)[1]
    truth, found = codes[codes >= 0], clusters[codes >= 0]
    if not len(truth):
        raise InputError("No sample has a known class, so there is nothing to score.")
    if (found != found).any():
        raise InputError("Some samples have NaN for a cluster. Leave them out, or give them one.")
    table = _contingency(truth, found)
    joined, in_classes, in_clusters = (_pairs(n) for n in (table, table.sum(1), table.sum(0)))
    return {
        "acc": float(_best_matching(table) / len(truth)),
        "nmi": _nmi(table),
        "purity": float(table.max(axis=0).sum() / len(truth)),
        "fscore": 2 * joined / (in_classes + in_clusters) if in_classes + in_clusters else 1.0,
        "ari": _ari(table),
    }


# scikit-learn has these too, but importing it takes longer than a small fit. Tests compare them.
def normalised_mutual_information(first: Array, second: Array) -> float:
    return _nmi(_contingency(first, second))


def adjusted_rand_index(first: Array, second: Array) -> float:
    return _ari(_contingency(first, second))


def _contingency(first: Array, second: Array) -> Array:
    rows, columns = (np.unique(labels, return_inverse=True)[1] for labels in (first, second))
    shape = (rows.max() + 1, columns.max() + 1)
    return np.bincount(rows * shape[1] + columns, minlength=shape[0] * shape[1]).reshape(shape)


def _pairs(counts: Array) -> int:
    return int((counts * (counts - 1)).sum()) // 2


def _nmi(table: Array) -> float:
    def entropy(counts: Array) -> float:
        shares = counts[counts > 0] / table.sum()
        return float(-shares @ np.log(shares))

    apart = entropy(table.sum(axis=0)) + entropy(table.sum(axis=1))
    return float(np.clip(2 - 2 * entropy(table) / apart, 0, 1)) if apart else 1.0


def _ari(table: Array) -> float:
    both, first, second = (_pairs(n) for n in (table, table.sum(axis=1), table.sum(axis=0)))
    if both == first == second:
        return 1.0
    n_pairs = _pairs(table.sum())
    return 2 * (both * n_pairs - first * second) / ((first + second) * n_pairs - 2 * first * second)


def _best_matching(table: Array) -> int:
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    # A zero would be no edge at all.
    pairs = min_weight_full_bipartite_matching(sparse.csr_array(table + 1), maximize=True)
    return int(table[pairs].sum())


def _in_order_of(clusters: Any, classes: Any) -> Any:
    indexed = all(hasattr(values, "iloc") for values in (classes, clusters))
    if not indexed or classes.index.equals(clusters.index):
        return classes
    if not classes.index.is_unique:
        raise InputError("The index of the classes repeats ids, so they cannot be matched.")
    if clusters.index.isin(classes.index).any():
        return classes.astype(object).reindex(clusters.index)
    if any(list(values.index) == list(range(len(values))) for values in (classes, clusters)):
        return classes  # a default index names no samples
    raise InputError(
        "The classes and the clusters have no id in common. Pass .to_numpy() to go by position."
    )

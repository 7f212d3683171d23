"""Agreement between a clustering and known classes."""

from typing import Any

import numpy as np

from mvfactor.arrays import Array
from mvfactor.errors import InputError

SCORE_TITLES = {"acc": "ACC", "nmi": "NMI", "purity": "Purity", "fscore": "F-score", "ari": "ARI"}


def is_known(classes: Array) -> Array:
    """False where a class is None, NaN or empty text."""
    if classes.dtype.kind in "OU":
        return np.array([value is not None and str(value) not in _UNKNOWN for value in classes])
    known: Array = classes == classes
    return known


_UNKNOWN = {"", "nan", "<NA>"}


def encode_classes(classes: Array) -> tuple[Array, Array]:
    """The distinct known classes, and each sample's index among them or −1."""
    known, codes = is_known(classes), np.full(len(classes), -1)
    values = classes[known]
    try:
        names, codes[known] = np.unique(values, return_inverse=True)
    except TypeError:  # numbers mixed with text
        names, codes[known] = np.unique(values.astype(str), return_inverse=True)
    return names, codes


def clustering_scores(classes: Any, clusters: Any) -> dict[str, float]:
    """Score `clusters` against `classes`, leaving out samples whose class is None or NaN.

    Returns `acc` (by optimal matching), `nmi` (arithmetic mean), `purity`, `fscore` (over pairs of
    samples) and `ari`.
    """
    from scipy.optimize import linear_sum_assignment
    from sklearn import metrics

    classes, clusters = np.ravel(classes), np.ravel(clusters)
    if len(classes) != len(clusters):
        raise InputError(f"There are {len(classes)} labels for {len(clusters)} samples.")
    codes = encode_classes(classes)[1]
    truth, found = codes[codes >= 0], clusters[codes >= 0]
    if not len(truth):
        raise InputError("No sample has a known class, so there is nothing to score.")
    table = metrics.cluster.contingency_matrix(truth, found)
    (_, wrongly_joined), (wrongly_split, joined) = metrics.cluster.pair_confusion_matrix(
        truth, found
    )
    pairs = 2 * joined + wrongly_joined + wrongly_split
    return {
        "acc": float(table[linear_sum_assignment(table, maximize=True)].sum() / len(truth)),
        "nmi": float(metrics.normalized_mutual_info_score(truth, found)),
        "purity": float(table.max(axis=0).sum() / len(truth)),
        "fscore": float(2 * joined / pairs) if pairs else 1.0,
        "ari": float(metrics.adjusted_rand_score(truth, found)),
    }

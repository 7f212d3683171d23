"""Agreement between a clustering and known classes."""

from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.analysis.statistics.effects import Z
from mvfactor.data.views import Views
from mvfactor.data.views.classes import encode_classes
from mvfactor.errors import InputError
from mvfactor.fit.models.clusters import Model
from mvfactor.support.agreement import ari_of, contingency, count_pairs, nmi_of
from mvfactor.support.arrays import Array

SCORE_TITLES = {"acc": "ACC", "nmi": "NMI", "purity": "Purity", "fscore": "F-score", "ari": "ARI"}


def scores_by_classes(views: Views, model: Model) -> dict[str, float] | None:
    """None if no classes are known."""
    return None if views.labels is None else clustering_scores(views.labels, model.labels)


def clustering_scores(classes: Any, clusters: Any) -> dict[str, float]:
    """Score clusters against known classes. Two pandas Series are matched by index.

    Args:
        classes: Each sample's class: (n_samples,). Samples with None or NaN are left out.
        clusters: Each sample's cluster: (n_samples,).

    Returns:
        `acc` (by optimal matching), `nmi` (arithmetic mean), `purity`, `fscore` (over pairs of
        samples) and `ari`, by name.

    Examples:
        >>> from mvfactor import clustering_scores
        >>> clustering_scores(["cat", "cat", "dog", "dog"], [1, 1, 0, 1])["acc"]
        0.75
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
    table = contingency(truth, found)
    joined, in_classes, in_clusters = (count_pairs(n) for n in (table, table.sum(1), table.sum(0)))
    return {
        "acc": float(table[best_matching(table)].sum() / len(truth)),
        "nmi": nmi_of(table),
        "purity": float(table.max(axis=0).sum() / len(truth)),
        "fscore": 2 * joined / (in_classes + in_clusters) if in_classes + in_clusters else 1.0,
        "ari": ari_of(table),
    }


def class_scores(classes: Array, predicted: Array) -> dict[str, float]:
    """The accuracy with Wilson's 95 % interval, its mean over the classes, and that of chance."""
    n, is_right, found = len(classes), classes == predicted, np.unique(classes)
    accuracy = float(is_right.mean())
    centre = (accuracy + Z**2 / (2 * n)) / (1 + Z**2 / n)
    half = Z * (accuracy * (1 - accuracy) / n + Z**2 / (4 * n**2)) ** 0.5 / (1 + Z**2 / n)
    return {
        "acc": accuracy,
        "acc_low": centre - half,
        "acc_high": centre + half,
        "balanced_acc": float(np.mean([is_right[classes == each].mean() for each in found])),
        "chance_acc": chance_accuracy(classes, predicted),
    }


def chance_accuracy(classes: Array, predicted: Array) -> float:
    """What the same guesses would get if they were dealt out at random."""
    return float(sum(np.mean(classes == c) * np.mean(predicted == c) for c in np.unique(classes)))


def best_matching(table: Array) -> tuple[Array, Array]:
    """The rows, ascending, and the columns of the one-to-one pairs with the highest total count."""
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    # A zero would be no edge at all.
    rows, columns = min_weight_full_bipartite_matching(sparse.csr_array(table + 1), maximize=True)
    return rows, columns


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

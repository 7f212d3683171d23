"""What spoiling one row in a hundred costs the other rows, and what deleting it does.

python examples/benchmarks/outliers.py FOLDER... [--seed 0]
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from measure import labelled_sets, print_machine, print_table
from scipy import sparse

from mvfactor import MultiviewClustering, assess, clustering_scores

METHODS = ("aimc", "aimc-spectral")
SPOILERS = {"× 100": lambda rows: 100 * rows, "−9999": lambda rows: np.full(rows.shape, -9999)}
SPOILED_SHARE = 0.01
MOST_SAMPLES = 3000  # larger sets add time, and little else


def spoiled(matrix, rows: np.ndarray, spoiler: str) -> np.ndarray:
    values = np.array(matrix.toarray() if sparse.issparse(matrix) else matrix, np.float64)
    values[rows] = SPOILERS[spoiler](values[rows])
    return values


def outcome(views: list, classes: np.ndarray, scored: np.ndarray, method: str, seed: int) -> tuple:
    """The NMI on the scored rows, and the verdict."""
    model = MultiviewClustering(len(set(classes)), method=method, random_state=seed).fit(views)
    nmi = clustering_scores(classes[scored], model.labels_[scored])["nmi"]
    return nmi, assess(model, views, n_refits=1).structure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    print_machine()
    rng, found = np.random.default_rng(given.seed), {}
    for _, _, views in labelled_sets(given.folders):
        if len(views) > MOST_SAMPLES or views.shape[1] > 20_000:
            continue
        order = rng.permutation(len(views))
        rows, scored = np.split(order, [max(round(SPOILED_SHARE * len(views)), 1)])
        places = {"all views": range(len(views.names)), "one view": [rng.choice(len(views.names))]}
        for method in METHODS:
            clean, verdict = outcome(views.matrices, views.labels, scored, method, given.seed)
            kept = np.sort(scored)
            others = [matrix[kept] for matrix in views.matrices]
            deleted = outcome(others, views.labels[kept], np.arange(len(kept)), method, given.seed)
            outcomes = {("deleted", "all views"): deleted}
            for spoiler, place in product(SPOILERS, places):
                changed = [
                    spoiled(matrix, rows, spoiler) if view in places[place] else matrix
                    for view, matrix in enumerate(views.matrices)
                ]
                outcomes[spoiler, place] = outcome(
                    changed, views.labels, scored, method, given.seed
                )
            for change, (nmi, after) in outcomes.items():
                lost = (verdict, after) == ("distinct", "none")
                found.setdefault((method, *change), []).append((clean - nmi, lost))
    table = []
    for key, results in found.items():
        losses, lost = np.array(results).T
        table.append(
            [*key, len(losses), f"{losses.mean():.3f}", f"{losses.max():.3f}", int(lost.sum())]
        )
    header = ["method", "rows become", "in", "sets", "mean NMI lost", "most", "distinct to none"]
    print_table("One row in a hundred spoiled", header, table)


if __name__ == "__main__":
    main()

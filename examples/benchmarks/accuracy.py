"""Accuracy over a folder of labelled data sets, beside scikit-learn on equally prepared views.

    python examples/benchmarks/accuracy.py FOLDER [--methods A,B] [--seeds 5] [--choose-k]

Every method has its default settings, and k is the number of classes.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from measure import print_machine, print_table
from scipy import sparse
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import StandardScaler

from mvfactor import InputError, MultiviewClustering, Views, clustering_scores, load_views

PEERS = ("KMeans", "SpectralClustering")


def prepared(views: Views) -> np.ndarray:
    """As aimc-spectral scales them: tf-idf for counts, else z-scores with rows of length near 1."""
    parts = []
    for matrix in views.matrices:
        view = (matrix.toarray() if sparse.issparse(matrix) else matrix).astype(float)
        if view.min() >= 0 and (view == 0).mean() > 0.8:
            parts.append(TfidfTransformer().fit_transform(view).toarray())
        else:
            parts.append(StandardScaler().fit_transform(view) / np.sqrt(view.shape[1]))
    return np.hstack(parts)


def cluster(method: str, views: Views, k: int, seed: int) -> np.ndarray:
    if method == "KMeans":
        return KMeans(k, n_init=10, random_state=seed).fit_predict(prepared(views))
    if method == "SpectralClustering":
        neighbours = int(np.clip(len(views) // (3 * k), 5, 15))
        peer = SpectralClustering(k, affinity="nearest_neighbors", n_neighbors=neighbours)
        with warnings.catch_warnings(action="ignore"):  # graphs that are not connected
            return peer.set_params(random_state=seed).fit_predict(prepared(views))
    return MultiviewClustering(k, method=method, random_state=seed).fit_predict(views)


def accuracy(sets: dict[str, Views], methods: list[str], n_seeds: int) -> None:
    found = np.full((len(sets), len(methods), 2), np.nan)
    for row, (name, views) in enumerate(sets.items()):
        for column, method in enumerate(methods):
            try:
                runs = [cluster(method, views, len(set(views.labels)), s) for s in range(n_seeds)]
            except InputError as error:
                print(f"{method} refused {name}: {error}")
                continue
            scores = [clustering_scores(views.labels, labels) for labels in runs]
            found[row, column] = np.mean([[score["acc"], score["nmi"]] for score in scores], axis=0)
    rows = [
        [name, *(f"{acc:.3f} / {nmi:.3f}" for acc, nmi in values)]
        for name, values in zip([*sets, "mean"], [*found, found.mean(axis=0)], strict=True)
    ]
    print_table(f"Mean ACC / NMI over {n_seeds} seeds", ["set", *methods], rows)


def choice_of_k(sets: dict[str, Views]) -> None:
    rows = []
    for name, views in sets.items():
        evidence, n_classes = (
            MultiviewClustering("auto").fit(views).k_evidence_,
            len(set(views.labels)),
        )
        verdicts = (abs(evidence.chosen - n_classes) <= 2, evidence.clear)
        rows.append([name, n_classes, evidence.chosen, *("yes" if v else "no" for v in verdicts)])
    print_table("-k auto", ["set", "classes", "chosen", "within 2", "clear structure"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="one labelled file or subfolder for each set")
    parser.add_argument("--methods", default=",".join(["aimc-spectral", "aimc", *PEERS]))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--choose-k", action="store_true", help="tabulate -k auto instead")
    args = parser.parse_args()
    print_machine()
    sets = {path.stem: load_views(path) for path in sorted(args.folder.iterdir())}
    sets = {name: views for name, views in sets.items() if views.labels is not None}
    if args.choose_k:
        choice_of_k(sets)
    else:
        accuracy(sets, args.methods.split(","), args.seeds)


if __name__ == "__main__":
    main()

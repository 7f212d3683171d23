"""Accuracy over labelled data sets, beside KMeans, Leiden and spectral clustering.

    python examples/benchmarks/accuracy.py PATH... [--methods A,B] [--seeds 3] [--choose-k]

Every method has its default settings, and k is the number of classes. Leiden needs the extra
[bench].
"""

import argparse
from pathlib import Path

import numpy as np
from measure import labelled_sets, print_machine, print_table
from peers import PEERS, prepared

from mvfactor import InputError, MultiviewClustering, Views, clustering_scores


def mean_scores(views: Views, methods: list[str], n_seeds: int) -> np.ndarray:
    """ACC and NMI for each method; NaN if it refuses the set."""
    k, found = len(set(views.labels)), np.full((len(methods), n_seeds, 2), np.nan)
    points = prepared(views) if PEERS.keys() & set(methods) else None
    for row, seed in np.ndindex(found.shape[:2]):
        method = methods[row]
        try:
            labels = (
                PEERS[method](points, k, seed)
                if method in PEERS
                else MultiviewClustering(k, method=method, random_state=seed).fit_predict(views)
            )
        except InputError as error:
            print(f"{method} refused a set: {error}")
            continue
        scores = clustering_scores(views.labels, labels)
        found[row, seed] = scores["acc"], scores["nmi"]
    return found.mean(axis=1)


def accuracy(paths: list[Path], methods: list[str], n_seeds: int) -> None:
    sets = [(n, group, mean_scores(v, methods, n_seeds)) for n, group, v in labelled_sets(paths)]
    names, groups, found = map(np.array, zip(*sets, strict=True))
    if any(peers := [method in PEERS for method in methods]):
        found = np.hstack([found, found[:, peers].max(axis=1, keepdims=True)])
        methods = [*methods, "best peer"]

    def row(title: str, values: np.ndarray) -> list[str]:
        return [title, *(f"{acc:.3f} / {nmi:.3f}" for acc, nmi in values)]

    means = [row(group, found[groups == group].mean(axis=0)) for group in dict.fromkeys(groups)]
    means.append(row(f"all {len(names)}", found.mean(axis=0)))
    print_table(f"Mean ACC / NMI over {n_seeds} seeds", ["sets", *methods], means)
    print_table("For each set", ["set", *methods], list(map(row, names, found)))


def choice_of_k(paths: list[Path]) -> None:
    rows = []
    for name, _, views in labelled_sets(paths):
        evidence, n_classes = (
            MultiviewClustering("auto").fit(views).k_evidence_,
            len(set(views.labels)),
        )
        verdicts = (abs(evidence.chosen - n_classes) <= 2, evidence.clear)
        rows.append([name, n_classes, evidence.chosen, *("yes" if v else "no" for v in verdicts)])
    print_table("-k auto", ["set", "classes", "chosen", "within 2", "clear structure"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", type=Path, nargs="+", help="sets, or folders of MATLAB files")
    parser.add_argument("--methods", default=",".join(["aimc-spectral", "aimc", *PEERS]))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--choose-k", action="store_true", help="tabulate -k auto instead")
    args = parser.parse_args()
    print_machine()
    if args.choose_k:
        choice_of_k(args.paths)
    else:
        accuracy(args.paths, args.methods.split(","), args.seeds)


if __name__ == "__main__":
    main()

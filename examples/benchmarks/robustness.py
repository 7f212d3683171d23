"""Accuracy when a labelled set gains a view of noise, loses views, or has blank rows.

python examples/benchmarks/robustness.py Handwritten.mat
"""

import argparse

import numpy as np
from measure import print_machine, print_table

from mvfactor import MultiviewClustering, Views, clustering_scores, load_views


def mean_acc(views: Views, method: str, seeds: range) -> float:
    k = len(set(views.labels))
    fits = (MultiviewClustering(k, method=method, random_state=seed) for seed in seeds)
    return np.mean([clustering_scores(views.labels, fit.fit_predict(views))["acc"] for fit in fits])


def noise_view(views: Views) -> None:
    noise = np.random.default_rng(0).standard_normal((len(views), 5000))
    noisy = Views([*views.matrices, noise], labels=views.labels)
    rows = [
        [method, *(f"{mean_acc(v, method, range(5)):.4f}" for v in (views, noisy))]
        for method in ("aimc-spectral", "aimc")
    ]
    print_table("Mean ACC of 5 seeds", ["method", "as it is", "with a 5,000-wide noise view"], rows)


def missing_views(views: Views) -> None:
    rows, n_samples = [], len(views)
    for method in ("aimc-spectral", "aimc"):
        scores = []
        for seed in range(5):
            rng = np.random.default_rng(seed)
            present = rng.random((n_samples, len(views.names))) >= 0.3
            lost = np.flatnonzero(~present.any(axis=1))
            present[lost, rng.integers(len(views.names), size=len(lost))] = True
            masked = Views(views.matrices, labels=views.labels, present=list(present.T))
            scores.append(mean_acc(masked, method, range(seed, seed + 1)))
        rows.append([method, *(f"{of(scores):.4f}" for of in (np.mean, min, max))])
    header = ["method", "ACC", "lowest", "highest"]
    print_table("Each view missing with probability 0.3 (5 seeds)", header, rows)


def blanked_rows(views: Views) -> None:
    rows, blank = [], np.random.default_rng(0).permutation(len(views)) % 3 == 0
    for method in ("aimc-spectral", "amgl", "gmc", "swmc"):
        scores = []
        for view, matrix in enumerate(views.matrices):
            others = views.matrices[:view], views.matrices[view + 1 :]
            changed = ([*others[0], *own, *others[1]] for own in ([], [matrix * ~blank[:, None]]))
            scores.append(
                [mean_acc(Views(v, labels=views.labels), method, range(1)) for v in changed]
            )
        worst = np.diff(scores).min()
        rows.append([method, *(f"{mean:.3f}" for mean in np.mean(scores, axis=0)), f"{worst:+.3f}"])
    header = ["method", "without the view", "a third of its rows zero", "worst difference"]
    print_table("Mean ACC over the choices of one view", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", help="a data set with labels")
    views = load_views(parser.parse_args().input)
    print_machine()
    for section in (noise_view, missing_views, blanked_rows):
        section(views)


if __name__ == "__main__":
    main()

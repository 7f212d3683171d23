"""The evidence behind docs/paper.md, beyond what `mvfactor compare` prints.

python examples/benchmarks/paper.py Handwritten.mat
"""

import argparse
from itertools import product

import numpy as np
from measure import print_machine, print_table

from mvfactor import MultiviewClustering, Views, clustering_scores, load_views

GRIDS = {
    "lmvsc": {"n_anchors": [10, 50, 100], "alpha": [0.01, 1, 100]},
    "smvsc": {"anchors_per_cluster": [1, 2, 3]},
}


def outcomes(views: Views, method: str, seeds: range, **arguments: object) -> np.ndarray:
    """The objective and ACC of each seed."""
    fits = (MultiviewClustering(10, method=method, random_state=s, **arguments) for s in seeds)
    return np.array(
        [
            [fit.fit(views).objective_, clustering_scores(views.labels, fit.labels_)["acc"]]
            for fit in fits
        ]
    )


def tuned(views: Views) -> None:
    rows = []
    for method, grid in GRIDS.items():
        settings = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
        means = [outcomes(views, method, range(5), params=p)[:, 1].mean() for p in settings]
        rows.append([method, settings[np.argmax(means)], f"{max(means):.4f}", f"{min(means):.4f}"])
    print_table(
        "Tuned on the labels (mean ACC of 5 seeds)", ["method", "best", "ACC", "worst ACC"], rows
    )


def on_plain_zscores(views: Views) -> None:
    methods = {"smvsc": 5, "fpmvs": 5, "lmvsc": 5, "pmsc": 1}
    rows = [
        [m, f"{outcomes(views, m, range(n), scale='zscore')[:, 1].mean():.4f}"]
        for m, n in methods.items()
    ]
    print_table("With --scale zscore", ["method", "ACC"], rows)


def opmc_starts(views: Views) -> None:
    found = outcomes(views, "opmc", range(300), n_init=1)
    found = found[np.argsort(found[:, 0])]
    best = found[:, 1].argmax()
    rows = [
        ["the 10 lowest losses", f"{found[:10, 0].mean():,.0f}", f"{found[:10, 1].mean():.4f}"],
        ["all 300", f"{found[:, 0].mean():,.0f}", f"{found[:, 1].mean():.4f}"],
        [f"the best ACC (loss rank {best + 1})", f"{found[best, 0]:,.0f}", f"{found[best, 1]:.4f}"],
    ]
    print_table("Single starts of opmc", ["starts", "loss", "ACC"], rows)


def noise_view(views: Views) -> None:
    noise = np.random.default_rng(0).standard_normal((len(views), 5000))
    noisy = Views([*views.matrices, noise], labels=views.labels)
    rows = [
        [method, *(f"{outcomes(v, method, range(5))[:, 1].mean():.4f}" for v in (views, noisy))]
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
            scores.append(outcomes(masked, method, range(seed, seed + 1))[0, 1])
        rows.append([method, f"{np.mean(scores):.4f}"])
    print_table("Each view missing with probability 0.3 (5 seeds)", ["method", "ACC"], rows)


def blanked_rows(views: Views) -> None:
    rows, blank = [], np.random.default_rng(0).permutation(len(views)) % 3 == 0
    for method in ("aimc-spectral", "amgl", "gmc", "swmc"):
        scores = []
        for view, matrix in enumerate(views.matrices):
            others = views.matrices[:view], views.matrices[view + 1 :]
            changed = ([*others[0], *own, *others[1]] for own in ([], [matrix * ~blank[:, None]]))
            fits = (outcomes(Views(v, labels=views.labels), method, range(1)) for v in changed)
            scores.append([fit[0, 1] for fit in fits])
        worst = np.diff(scores).min()
        rows.append([method, *(f"{mean:.3f}" for mean in np.mean(scores, axis=0)), f"{worst:+.3f}"])
    header = ["method", "without the view", "a third of its rows zero", "worst difference"]
    print_table("Mean ACC over the choices of one view", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("handwritten", help="the paper's HandWritten set, with its labels")
    views = load_views(parser.parse_args().handwritten)
    print_machine()
    for section in (tuned, on_plain_zscores, opmc_starts, noise_view, missing_views, blanked_rows):
        section(views)


if __name__ == "__main__":
    main()

"""How good `aimc-spectral` is without k, and on clusters of very unequal sizes.

python examples/benchmarks/choosing_k.py --sets FOLDER...    # needs examples/peers
python examples/benchmarks/choosing_k.py --clear 25 40 60
python examples/benchmarks/choosing_k.py --rare 10
python examples/benchmarks/choosing_k.py --time INPUT...
"""

import argparse
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from measure import labelled_sets, measure, print_machine, print_table
from sklearn.metrics import adjusted_rand_score

from mvfactor import MultiviewClustering, Views, load_views

METHOD, SEEDS = "aimc-spectral", range(3)
WIDTHS = (30, 50)
RARE_SHARES = np.geomspace(1, 0.0011, 12)  # the rarest is 0.05 % of their sum
RARE_SAMPLES = 300_000
FOUND = 0.9  # the Jaccard overlap of a class with its best cluster


def on_real_sets(paths: list[Path]) -> None:
    rows, groups = [], defaultdict(list)
    for name, group, views in labelled_sets(paths):
        chosen, *scores = np.transpose([_without_k(views, seed) for seed in SEEDS])
        means = np.mean(scores, axis=1)
        ks = ", ".join(f"{k:.0f}" for k in chosen)
        rows.append([name, len(set(views.labels)), ks, *(f"{mean:.3f}" for mean in means)])
        groups[group].append(means)
    columns = [f"{METHOD}, auto", "its best level", "at the true k", "aimc, auto", "Leiden"]
    print_table("Mean ARI over three seeds", ["set", "classes", "chosen", *columns], rows)
    groups["all"] = [means for of_group in groups.values() for means in of_group]
    rows = [[group, *(f"{m:.3f}" for m in np.mean(sets, axis=0))] for group, sets in groups.items()]
    print_table("By folder", ["sets", *columns], rows)


def _without_k(views: Views, seed: int) -> list[float]:
    """The chosen k, then an ARI for each column. Only two of those have seen the labels."""
    classes = np.asarray(views.labels, str)

    def fit(k: int | str, method: str, **params: str) -> MultiviewClustering:
        return MultiviewClustering(k, method=method, params=params, random_state=seed).fit(views)

    auto = fit("auto", METHOD)
    others = [
        fit(len(set(classes)), METHOD),
        fit("auto", "aimc"),
        fit(2, "joined", algorithm="leiden-default"),
    ]
    return [
        auto.n_clusters_,
        adjusted_rand_score(classes, auto.labels_),
        max(adjusted_rand_score(classes, labels) for labels in auto.levels_.values()),
        *(adjusted_rand_score(classes, other.labels_) for other in others),
    ]


def separated(classes: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """Gaussian clusters whose centres differ by about 1.4 deviations in each feature."""
    return [
        rng.standard_normal((classes.max() + 1, width), np.float32)[classes]
        + rng.standard_normal((len(classes), width), np.float32)
        for width in WIDTHS
    ]


def on_clear_clusters(ks: list[int]) -> None:
    rows = []
    for k in ks:
        rngs = (np.random.default_rng([k, draw]) for draw in range(5))
        draws = (separated(rng.integers(k, size=50 * k), rng) for rng in rngs)
        chosen = [MultiviewClustering("auto", method=METHOD).fit(v).n_clusters_ for v in draws]
        rows.append([k, ", ".join(map(str, chosen))])
    print_table("Clear clusters of about 50 samples", ["clusters", "chosen in five draws"], rows)


def on_rare_clusters(n_draws: int) -> None:
    rows, k = [], len(RARE_SHARES)
    for draw in range(n_draws):
        rng = np.random.default_rng([k, draw])
        classes = rng.choice(k, RARE_SAMPLES, p=RARE_SHARES / RARE_SHARES.sum())
        views = separated(classes, rng)
        fits = (MultiviewClustering(asked, method=METHOD).fit(views) for asked in (k, "auto"))
        rows.append([draw, *(_n_found(classes, fit.labels_) for fit in fits)])
    print_table(f"Of {k} clusters, those found", ["draw", f"at k = {k}", "with auto"], rows)


def _n_found(classes: np.ndarray, labels: np.ndarray) -> int:
    shared = np.zeros((classes.max() + 1, labels.max() + 1))
    np.add.at(shared, (classes, labels), 1)
    overlaps = shared / (shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared)
    return int(np.count_nonzero(overlaps.max(axis=1) >= FOUND))


def cost(inputs: list[str]) -> None:
    rows = []
    for source in inputs:
        views = load_views(source)
        for method in (METHOD, "aimc"):
            k = MultiviewClustering("auto", method=method).fit(views).n_clusters_
            fits = [MultiviewClustering(asked, method=method) for asked in (k, "auto")]
            in_memory = [[measure(fit.fit, views).seconds for fit in fits] for _ in SEEDS]
            whole = [[_command(source, method, asked) for asked in (k, "auto")] for _ in SEEDS]
            rows.append([Path(source).stem, method, k])
            for given, auto in np.median([in_memory, whole], axis=1):
                rows[-1] += [f"{given:.2f}", f"{auto / given:.2f}×"]
    header = ["set", "method", "k", "fit, seconds", "with auto", "command, seconds", "with auto"]
    print_table("The cost of auto over a fit at the k that it chooses; medians", header, rows)


def _command(source: str, method: str, k: int | str) -> float:
    words = [sys.executable, "-m", "mvfactor", "cluster", source, "--method", method, "-k", str(k)]
    return measure(lambda: subprocess.run(words, check=True, capture_output=True)).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--clear", type=int, nargs="+", metavar="K")
    parser.add_argument("--rare", type=int, metavar="N_DRAWS")
    parser.add_argument("--time", nargs="+", metavar="INPUT")
    args = parser.parse_args()
    print_machine()
    if args.sets:
        on_real_sets(args.sets)
    if args.clear:
        on_clear_clusters(args.clear)
    if args.rare:
        on_rare_clusters(args.rare)
    if args.time:
        cost(args.time)


if __name__ == "__main__":
    main()

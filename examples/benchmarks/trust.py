"""How often the verdict is right, and what the assessment costs.

python examples/benchmarks/trust.py --calibrate [--seed 0] [--auto]
python examples/benchmarks/trust.py --sets FOLDER...
python examples/benchmarks/trust.py --time INPUT K
"""

import argparse
from collections import Counter
from itertools import cycle
from pathlib import Path

import numpy as np
from measure import labelled_sets, measure, print_machine, print_table
from structureless import KINDS, structureless

from mvfactor import MultiviewClustering, assess, clustering_scores, load_views

METHODS = ("aimc", "aimc-spectral")
VERDICTS = ("distinct", "gradual", "none")
SETS_PER_KIND = 42


def calibrate(seed: int, chooses_k: bool) -> None:
    rows = []
    for kind in KINDS:
        found: Counter[str] = Counter()
        sets = structureless(kind, SETS_PER_KIND, seed)
        for (views, k), method in zip(sets, cycle([*METHODS, "opmc"])):
            model = MultiviewClustering("auto" if chooses_k else k, method=method).fit(views)
            found[assess(model, views, n_refits=1).structure] += 1
        rows.append([kind.replace("_", " "), *(found[verdict] for verdict in VERDICTS)])
    print_table("Verdicts on data without clusters", ["data", *VERDICTS], rows)


def real_sets(folders: list[Path]) -> None:
    rows = []
    for name, _, views in labelled_sets(folders):
        rows.append([name])
        for method in METHODS:
            model = MultiviewClustering(len(set(views.labels)), method=method).fit(views)
            found, scores = assess(model, views), clustering_scores(views.labels, model.labels_)
            verdict = found.structure + "*" * (found.dominant_view is not None)
            rows[-1] += [f"{scores['nmi']:.2f}", verdict, f"{found.stability:.2f}"]
    header = [title for method in METHODS for title in (f"{method}: NMI", "verdict", "stability")]
    print_table("Verdicts on real data; * has a dominant view", ["set", *header], rows)


def cost(path: str, k: int) -> None:
    views, rows = load_views(path), []
    for method in METHODS:
        fits = [MultiviewClustering(k, method=method, random_state=seed) for seed in range(3)]
        seconds = [(measure(m.fit, views).seconds, measure(assess, m, views).seconds) for m in fits]
        fit, judged = np.median(seconds, axis=0)
        rows.append([method, f"{fit:.2f}", f"{judged:.2f}", f"{judged / fit:.1f}×"])
    print_table("Median seconds", ["method", "fit", "assess", "ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calibrate", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sets", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--auto", action="store_true", help="calibrate with k chosen from the data")
    parser.add_argument("--time", nargs=2, metavar=("INPUT", "K"))
    args = parser.parse_args()
    print_machine()
    if args.calibrate:
        calibrate(args.seed, args.auto)
    if args.sets:
        real_sets(args.sets)
    if args.time:
        cost(args.time[0], int(args.time[1]))


if __name__ == "__main__":
    main()

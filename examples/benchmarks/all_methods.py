"""The time and memory of every method on the fashion views, beside scikit-learn's KMeans.

    python examples/benchmarks/all_methods.py [FASHION_DIR] [--methods A,B]

All methods fit 20,000 rows. Those that predict take linear time, and also fit all 70,000.
"""

import argparse
from pathlib import Path

import numpy as np
from measure import load_fashion, measure, own_megabytes, print_machine, print_table
from sklearn.cluster import KMeans
from sklearn.preprocessing import StandardScaler

from mvfactor import InputError, MultiviewClustering, clustering_scores, default_registry


def cells(model: object, views: object, classes: np.ndarray) -> list[str]:
    before = own_megabytes()
    try:
        run = measure(model.fit_predict, views)
    except InputError:
        return ["refuses", "", ""]
    nmi = clustering_scores(classes, run.result)["nmi"]
    return [f"{run.seconds:.1f}", f"{(before + run.megabytes) / 1000:.1f}", f"{nmi:.3f}"]


def main() -> None:
    methods = default_registry().methods
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fashion", type=Path, nargs="?")
    parser.add_argument("--methods", default=",".join(methods))
    args = parser.parse_args()
    print_machine()
    views, classes = load_fashion(args.fashion)
    sizes, rows = (20_000, len(classes)), []
    for name in args.methods.split(","):
        rows.append([name])
        for n in sizes:
            fits = n == sizes[0] or methods[name].promises.predicts
            model, part = MultiviewClustering(10, method=name), [view[:n] for view in views]
            rows[-1] += cells(model, part, classes[:n]) if fits else ["", "", ""]
    joined = StandardScaler().fit_transform(np.hstack(views))
    peers = [cells(KMeans(10, random_state=0), joined[:n], classes[:n]) for n in sizes]
    rows.append(["KMeans, scaled beforehand", *peers[0], *peers[1]])
    header = ["method", *(title for n in sizes for title in (f"seconds, {n:,} rows", "GB", "NMI"))]
    print_table("k = 10; GB is the peak of the whole process, with the input", header, rows)


if __name__ == "__main__":
    main()

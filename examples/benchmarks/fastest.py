"""mvfactor beside the fastest k-means libraries, each with its defaults, on the fashion views.

    python examples/benchmarks/fastest.py [DIR] [-k 10,100,1000] [--runs 5]

faiss and superkmeans come with the extra [bench].
"""

import argparse
from collections import defaultdict
from pathlib import Path

import faiss
import numpy as np
from measure import load_fashion, measure, print_machine, print_table
from scipy import sparse
from sklearn.cluster import KMeans, MiniBatchKMeans
from superkmeans import SuperKMeans

from mvfactor import MultiviewClustering, clustering_scores


def joined_and_scaled(views: list[np.ndarray]) -> np.ndarray:
    """The one copy that a peer needs, z-scored in place."""
    table = np.hstack(views)
    table -= np.ones(len(table), table.dtype) @ table / len(table)
    spread = np.sqrt(np.einsum("ij,ij->j", table, table) / len(table))
    table *= 1 / np.where(spread > 0, spread, 1)
    return table


def with_faiss(table: np.ndarray, k: int, seed: int) -> np.ndarray:
    model = faiss.Kmeans(table.shape[1], k, seed=seed)
    model.train(table)
    return model.index.search(table, 1)[1][:, 0]


def with_superkmeans(table: np.ndarray, k: int, seed: int) -> np.ndarray:
    model = SuperKMeans(k, table.shape[1], seed=seed)
    return model.assign(table, model.train(table))


PEERS = {
    "faiss": with_faiss,
    "MiniBatchKMeans": lambda x, k, seed: MiniBatchKMeans(k, random_state=seed).fit(x).labels_,
    "superkmeans": with_superkmeans,
    "KMeans": lambda x, k, seed: KMeans(k, random_state=seed).fit(x).labels_,
}
METHODS = ("aimc", "opmc", "aimc-spectral")
LARGEST_K = {"KMeans": 10, "faiss": 100, "MiniBatchKMeans": 100, "aimc": 100, "aimc-spectral": 10}
"""Beyond these they are run only with --all, as they take minutes."""


def loss(table: np.ndarray, labels: np.ndarray) -> float:
    """The k-means loss around the clusters' means, over the total variance."""
    members = sparse.csr_array((np.ones(len(labels), np.float32), (labels, range(len(labels)))))
    between = np.square(members @ table, dtype=float).sum(1) / np.maximum(members.sum(1), 1)
    return float(1 - between.sum() / np.einsum("ij,ij->i", table, table).sum(dtype=float))


def race(views: list[np.ndarray], classes: np.ndarray, k: int, args: argparse.Namespace) -> list:
    def runs(name: str) -> bool:
        return args.all or k <= LARGEST_K.get(name, k)

    found, scaling = defaultdict(list), []
    # Turns alternate, so that a slow spell of the machine falls on all.
    for seed in range(args.runs):
        turns = {
            name: measure(MultiviewClustering(k, method=name, random_state=seed).fit_predict, views)
            for name in filter(runs, METHODS)
        }
        scaled = measure(joined_and_scaled, views)
        scaling.append([scaled.seconds, scaled.megabytes])
        for name in filter(runs, PEERS):
            turns[name] = measure(PEERS[name], scaled.result, k, seed)
        for name, run in turns.items():
            labels = run.result.astype(int)
            nmi = clustering_scores(classes, labels)["nmi"]
            found[name].append([run.seconds, loss(scaled.result, labels), nmi, run.megabytes])
        del scaled

    medians = {name: np.median(values, axis=0) for name, values in found.items()}
    fastest = min(values[0] for name, values in medians.items() if name in PEERS)
    scale_seconds, scale_megabytes = np.median(scaling, axis=0)
    spread = f"{scale_seconds:.2f} ({min(scaling)[0]:.2f} to {max(scaling)[0]:.2f})"
    rows = []
    for name, (seconds, error, nmi, megabytes) in medians.items():
        ratios = [f"{peer / seconds:.2f}×" for peer in (fastest + scale_seconds, fastest)]
        figures = [f"{error:.4f}", f"{nmi:.3f}", f"{megabytes:.0f}"]
        rows.append([k, name, f"{seconds:.2f}", *(["", ""] if name in PEERS else ratios), *figures])
    return [*rows, [k, "the peers' scaling", spread, "", "", "", "", f"{scale_megabytes:.0f}"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fashion", type=Path, nargs="?", help="the views' folder, if not the cache")
    parser.add_argument("-k", default="10,100,1000", help="numbers of clusters, with commas")
    parser.add_argument("--runs", type=int, default=5, help="seeds for each median")
    parser.add_argument("--all", action="store_true", help="run everything at every k")
    args = parser.parse_args()
    print_machine()
    views, classes = load_fashion(args.fashion)
    rows = [row for k in args.k.split(",") for row in race(views, classes, int(k), args)]
    header = ["k", "fit", "seconds", "speed-up", "if scaling were free", "loss", "NMI", "MB"]
    print_table("Medians; speed-ups are over the fastest peer at that k", header, rows)


if __name__ == "__main__":
    main()

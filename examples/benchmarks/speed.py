"""How AIMC's time depends on size and storage. `fastest.py` races it against other libraries.

    python examples/benchmarks/speed.py [--fashion DIR] [--only growth,iteration]

DIR holds the views of `make_fashion.py`. Without it, they are built in the cache when first needed.
It needs the extras [bench,dask].
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from measure import (
    Measured,
    fashion_files,
    independent_clusters,
    load_fashion,
    measure,
    overlapping_clusters,
    own_megabytes,
    print_machine,
    print_table,
)
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.preprocessing import StandardScaler

from mvfactor import MultiviewClustering, Search, clustering_scores, load_views
from mvfactor_plugins.aimc import AIMC

Views = list[np.ndarray]


def aimc(views: object, k: int, seed: int = 0, method: str = "aimc", **more: object) -> Measured:
    return measure(MultiviewClustering(k, method=method, random_state=seed, **more).fit, views)


def nmi(classes: np.ndarray, run: Measured) -> float:
    return clustering_scores(classes, run.result.labels_)["nmi"]


def on_dask(args: argparse.Namespace) -> None:
    import dask.array
    from distributed import Client, LocalCluster, wait

    from mvfactor.data.chunking.scheduler import on_dask_workers

    files = load_views(fashion_files(args.fashion)[:-1])
    rows, settings = [], {"host": "127.0.0.1", "dashboard_address": None}

    def compare(source: str, remote: object, method: str, k: int) -> None:
        seeds = range(args.runs)
        pairs = [[aimc(v, k, seed, method=method) for v in (files, remote)] for seed in seeds]
        here, there = np.median([[run.seconds for run in pair] for pair in pairs], axis=0)
        moved = sum(np.count_nonzero(a.result.labels_ != b.result.labels_) for a, b in pairs)
        rows.append(
            [source, method, k, f"{here:.2f}", f"{there:.2f}", f"{there / here:.1f}", moved]
        )

    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        with on_dask_workers(files, cluster.scheduler_address, print) as remote:
            for method, k in (("aimc", 10), ("aimc", 100), ("aimc-spectral", 10)):
                compare("files, as `--scheduler` reads them", remote, method, k)
        with Client(cluster) as client:
            views = load_fashion(args.fashion)[0]
            held = client.persist(
                [dask.array.from_array(v, (10_000, -1), name=False) for v in views]
            )
            wait(held)
            compare("persisted arrays, placed at random", held, "aimc", 10)
    header = ["input", "method", "k", "one process", "two workers", "ratio", "labels that differ"]
    print_table("Seconds on Dask", header, rows)


def stopping(args: argparse.Namespace) -> None:
    class AsGiven(AIMC.readout):
        def finish(self, state: object) -> None: ...

    # Without the assignment, the objective stays that of the random split.
    fixed = replace(AIMC, steps=AIMC.steps[:-1], readout=AsGiven, search=Search())
    views, rows = load_fashion(args.fashion)[0], []
    for k in (10, 100):
        found = []
        for seed in range(args.runs):
            split = np.random.default_rng(seed).integers(k, size=len(views[0]))
            top = MultiviewClustering(k, method=fixed, init=split, max_iter=1).fit(views).objective_
            early, full = (aimc(views, k, seed=seed, tol=tol) for tol in ("auto", 0))
            kept = (top - early.result.objective_) / (top - full.result.objective_)
            found.append([early.seconds, full.seconds, kept])
        early, full, kept = np.median(found, axis=0)
        rows.append([k, f"{early:.2f}", f"{full:.2f}", f"{kept:.2%}"])
    print_table("Stopping early", ["k", "seconds", "with tol=0", "share of the fall kept"], rows)


def iterations(args: argparse.Namespace) -> None:
    import faiss

    views, _ = load_fashion(args.fashion)
    joined, rows = StandardScaler().fit_transform(np.hstack(views)), []
    for k in (10, 100):
        costs = []
        for seed in range(args.runs):
            start = np.random.default_rng(seed).integers(k, size=len(joined))
            means = np.array([joined[start == cluster].mean(axis=0) for cluster in range(k)])
            ours = aimc(views, k, init=start, tol=0, max_iter=30)
            peer = measure(KMeans(k, init=means, tol=0, max_iter=ours.result.n_iter_).fit, joined)
            all_rows = faiss.Kmeans(joined.shape[1], k, niter=10, max_points_per_centroid=10**8)
            costs.append(
                [
                    ours.seconds / ours.result.n_iter_,
                    peer.seconds / peer.result.n_iter_,
                    measure(all_rows.train, joined, None, means).seconds / 10,
                ]
            )
        own, kmeans, other = np.median(costs, axis=0)
        seconds = (f"{cost:.3f}" for cost in (own, kmeans, other))
        rows.append([k, *seconds, f"{own / kmeans:.2f}", f"{own / other:.2f}"])
    header = ["k", "aimc", "KMeans", "faiss", "aimc / KMeans", "aimc / faiss"]
    print_table("Seconds an iteration from the same random labels, set-up included", header, rows)


def one_pass(views: Views, k: int) -> float:
    centroids = [np.ones((view.shape[1], k), np.float32) for view in views]
    return min(measure(list, map(np.matmul, views, centroids)).seconds for _ in range(5))


def largest(args: argparse.Namespace) -> None:
    rows = []
    for overlap, make in (
        ("in all features", independent_clusters),
        ("in 32 dimensions", overlapping_clusters),
    ):
        views, classes = make(195_537)
        runs = [aimc(views, 100, seed) for seed in range(args.runs)]
        seconds, unit = median(run.seconds for run in runs), one_pass(views, 100)
        rows.append(
            [
                overlap,
                f"{seconds:.1f}",
                f"{unit:.2f}",
                f"{seconds / unit:.0f}",
                f"{sum(run.result.converged_ for run in runs)} of {len(runs)}",
                f"{median(nmi(classes, run) for run in runs):.3f}",
                f"{max(run.megabytes for run in runs):.0f} MB",
            ]
        )
    header = ["centres differ", "seconds", "one pass", "passes", "converged", "NMI", "extra memory"]
    print_table("Default fit of 195,537 × (944, 576, 512, 640), k = 100", header, rows)


def growth(args: argparse.Namespace) -> None:
    views, _ = load_fashion(args.fashion)
    sizes, times, methods = [7_000, 14_000, 35_000, 70_000], [], ("aimc", "aimc-spectral")
    for n in sizes:
        part, seeds = [view[:n] for view in views], range(args.runs)
        pairs = [[aimc(part, 10, seed, method=name) for name in methods] for seed in seeds]
        times.append(np.median([[run.seconds for run in pair] for pair in pairs], axis=0))
    rows = [[f"{n:,}", *(f"{t:.2f}" for t in pair)] for n, pair in zip(sizes, times, strict=True)]
    rows.append(["70,000 / 7,000", *(f"{ratio:.1f}×" for ratio in times[-1] / times[0])])
    print_table("Seconds against the number of fashion rows, k = 10", ["rows", *methods], rows)


def memory(_: argparse.Namespace) -> None:
    sizes, rows = (200_000, 800_000), []
    views = overlapping_clusters(max(sizes), (100, 100), n_clusters=10)[0]
    for method in ("aimc", "aimc-uniform", "nonmf", "opmc", "aimc-spectral"):
        few, many = (aimc([view[:n] for view in views], 10, method=method).megabytes for n in sizes)
        each = 1e6 * (many - few) / (sizes[1] - sizes[0])
        rows.append([method, f"{few:.0f}", f"{many:.0f}", f"{each:.0f}"])
    header = ["method", *(f"MB, {n:,} rows" for n in sizes), "bytes for each further row"]
    print_table("Memory beyond two views of 100 features, k = 10", header, rows)


def sparse_topics(classes: np.ndarray, seed: int) -> sparse.csr_array:
    """50 of 50,000 words for each document, a fifth of them from its class's own 500."""
    rng, shape = np.random.default_rng(seed), (len(classes), 50)
    words = rng.integers(50_000, size=shape, dtype=np.int32)
    words[:, :10] = 500 * classes[:, None] + rng.integers(500, size=(len(classes), 10))
    starts = np.arange(0, words.size + 1, 50, dtype=np.int32)
    matrix = sparse.csr_array(
        (np.ones(words.size, np.float32), words.ravel(), starts), (len(classes), 50_000)
    )
    matrix.sum_duplicates()
    return matrix


def storage(args: argparse.Namespace) -> None:
    rows = []

    def record(name: str, views: object, classes: np.ndarray, scale: str) -> None:
        before = own_megabytes()
        run = aimc(views, 10, scale=scale)
        total = f"{before + run.megabytes:.0f} MB"
        rows.append([name, f"{run.seconds:.1f}", f"{nmi(classes, run):.3f}", total])

    classes = np.random.default_rng(0).integers(10, size=200_000)
    views = [sparse_topics(classes, seed) for seed in (1, 2)]
    for scale in ("tfidf", "zscore"):
        record(f"2 sparse views of 200,000 × 50,000 at 0.1 %, {scale}", views, classes, scale)
    del views
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        block, classes = overlapping_clusters(50_000, (600, 400), n_clusters=10)
        for index, view in enumerate(block):
            shape = (40 * len(view), view.shape[1])
            file = np.lib.format.open_memmap(f"{folder}/v{index}.npy", "w+", np.float32, shape)
            for seed, part in enumerate(np.split(file, 40), 1):
                part[:] = view + np.random.default_rng(seed).standard_normal(view.shape, np.float32)
            file.flush()
        del block, view, part, file
        name = "8 GB of memory-mapped .npy, 2,000,000 × (600, 400)"
        record(name, load_views(folder), np.tile(classes, 40), "auto")
    header = ["input", "seconds", "NMI", "peak of the whole process, without file pages"]
    print_table("Sparse and out of core, k = 10", header, rows)


def neighbours(args: argparse.Namespace) -> None:
    import faiss

    from mvfactor.structure.nearest import nearest_others

    rows = []
    for n_rows in (50_000, 200_000):
        (points,), _ = overlapping_clusters(n_rows, (100,), n_clusters=24)
        found = measure(nearest_others, points, 14)
        exact = measure(faiss.knn, points[:1000], points, 15)
        is_true = found.result[0][:1000, :, None] == exact.result[1][:, None, 1:]
        times = (found.seconds, exact.seconds * n_rows / 1000)
        rows.append([f"{n_rows:,}", *(f"{t:.0f}" for t in times), f"{is_true.any(2).mean():.3f}"])
    header = ["points", "seconds", "an exact search, estimated", "recall"]
    print_table("The 14 nearest neighbours in 100 dimensions", header, rows)


def csv_loading(args: argparse.Namespace) -> None:
    import pyarrow as pa
    import pyarrow.csv

    rows = []
    for n_rows, width in ((200_000, 105), (4_000, 5_300)):
        values = np.random.default_rng(0).standard_normal((width, n_rows)).round(6)
        columns = {"id": [f"s{i}" for i in range(n_rows)]} | {
            f"g{i}": v for i, v in enumerate(values)
        }
        with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
            path = Path(folder) / "view.csv"
            pyarrow.csv.write_csv(pa.table(columns), path)
            readers = (load_views, pyarrow.csv.read_csv)
            times = [[measure(read, path).seconds for read in readers] for _ in range(5)]
            ours, alone = np.median(times, axis=0)
            shape = f"{n_rows:,} × {width:,}, {path.stat().st_size / 1e6:.0f} MB"
            rows.append([shape, f"{ours:.2f}", f"{alone:.2f}", f"{ours / alone:.2f}"])
    print_table("Loading a CSV file", ["table", "load_views", "pyarrow alone", "ratio"], rows)


# The storage section reports the memory of the whole process, so it goes first.
SECTIONS = {
    "storage": storage,
    "dask": on_dask,
    "stopping": stopping,
    "iteration": iterations,
    "growth": growth,
    "memory": memory,
    "largest": largest,
    "neighbours": neighbours,
    "csv": csv_loading,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--fashion", type=Path, help="the folder of the fashion views, if not the cache"
    )
    parser.add_argument("--only", default=",".join(SECTIONS), help="sections, with commas")
    parser.add_argument("--runs", type=int, default=3, help="seeds for each median")
    parser.add_argument("--scratch", type=Path, help="a folder with 8 GB free")
    args = parser.parse_args()
    print_machine()
    for name in args.only.split(","):
        SECTIONS[name](args)


if __name__ == "__main__":
    main()

"""What batch correction gains where there are batches, and what it costs where there are none.

    python examples/benchmarks/batches.py --with-batches DIR --without DIR... [--only harm,new]

The sets with batches have a variable called `batch`. `examples/plans/batches.toml` compares the
same sets with a peer, and `whole_command.py --only donors` measures the time.
"""

import argparse
import copy
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measure import labelled_sets, print_machine, print_table

from mvfactor import MultiviewClustering, Views, clustering_scores

METHODS = ("aimc-spectral", "aimc")
N_BATCHES = 4  # in made-up labels
MOST_SAMPLES = 3000  # larger sets without batches are left out, to save time
LARGEST_HELD_OUT = 4  # of each set's batches
CHOICES = {
    "as it is": {},
    "one centroid, which centres each batch": {
        "search._PROPOSING": (),
        "search._FEWEST_CENTROIDS": 1,
        "search._MOST_CENTROIDS": 1,
    },
    "no proposals from fewer centroids": {"search._PROPOSING": ()},
    "one start for small data too": {"search._MOST_TRIES": 1},
    "at least 4 centroids, not 6": {"search._FEWEST_CENTROIDS": 4},
    "up to 30 centroids, not 16": {"search._MOST_CENTROIDS": 30},
    "hard borders": {"mixture._SOFTNESS": 0},
    "a penalty of 0.05, not 0.01": {"mixture._PENALTY_PER_SAMPLE": 0.05},
}
"""The settings in `mvfactor.fit.batches` that undo each choice."""


def fitted(views: Views, method: str, seed: int, batch: object = None) -> MultiviewClustering:
    k = len(set(views.labels))
    return MultiviewClustering(k, method=method, random_state=seed).fit(views, batch=batch)


def nmi(classes: np.ndarray, labels: np.ndarray) -> float:
    return clustering_scores(classes, labels)["nmi"]


def skewed_batches(classes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each class spreads over the batches in proportions of its own, drawn uniformly."""
    codes = np.unique(classes, return_inverse=True)[1]
    edges = rng.dirichlet(np.ones(N_BATCHES), codes.max() + 1).cumsum(axis=1)[:, :-1]
    return (rng.random((len(codes), 1)) > edges[codes]).sum(axis=1)


def with_made_up_effect(views: Views, rng: np.random.Generator) -> Views:
    """Skewed batches, each of which shifts and stretches every feature."""
    batch, views = skewed_batches(views.labels, rng), copy.copy(views)
    changed = []
    for matrix in views.matrices:
        shifts, logs = rng.standard_normal((2, N_BATCHES, matrix.shape[1]))[:, batch]
        centred = matrix - np.nanmean(matrix, axis=0)
        changed.append(centred * np.exp(0.15 * logs) + 0.6 * np.nanstd(matrix, axis=0) * shifts)
    views.matrices, views.sample_columns = changed, {"batch": batch}
    return views


class Bench:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.seeds = args, range(args.seed, args.seed + args.runs)

    @cached_property
    def batched(self) -> dict[str, Views]:
        return {name: views for name, _, views in labelled_sets([self.args.with_batches])}

    @cached_property
    def plain(self) -> dict[str, Views]:
        found = labelled_sets(self.args.without)
        return {name: views for name, _, views in found if len(views) <= MOST_SAMPLES}

    def harm(self) -> None:
        rows = []
        for method in METHODS:
            changed, corrected, costs = 0, 0, []
            for views in self.plain.values():
                losses = []
                for seed in self.seeds:
                    rng = np.random.default_rng([seed, len(views)])
                    labels = fitted(views, method, seed).labels_
                    random = fitted(views, method, seed, rng.integers(N_BATCHES, size=len(views)))
                    skewed = fitted(views, method, seed, skewed_batches(views.labels, rng))
                    changed += not np.array_equal(labels, random.labels_)
                    corrected += skewed.batch_corrected_
                    losses.append(nmi(views.labels, labels) - nmi(views.labels, skewed.labels_))
                costs.append(np.mean(losses))
            n_fits = len(self.plain) * len(self.seeds)
            counts = [f"{count} of {n_fits}" for count in (changed, corrected)]
            rows.append([method, *counts, f"{np.mean(costs):.4f}", f"{np.max(costs):.4f}"])
        header = ["method", "random: fits changed", "skewed: fits corrected"]
        header += ["skewed: mean NMI lost", "skewed: most lost on a set"]
        print_table(f"Made-up batch labels on {len(self.plain)} sets", header, rows)

    def new(self) -> None:
        rows = []
        for views in self.batched.values():
            scores = [np.mean(list(self._held_out(views, method)), axis=0) for method in METHODS]
            rows.append(np.ravel(scores))
        names = [*self.batched, "mean"]
        cells = [[f"{score:.3f}" for score in row] for row in (*rows, np.mean(rows, axis=0))]
        header = [f"{method}, {how}" for method in METHODS for how in ("plain", "corrected")]
        table = [[name, *row] for name, row in zip(names, cells, strict=True)]
        print_table("Accuracy on a batch that was left out of the fit", ["set", *header], table)

    def _held_out(self, views: Views, method: str) -> Iterator[list[float]]:
        """Each cluster stands for its commonest class among the fitted samples."""
        batch, classes = (
            views.sample_columns["batch"],
            np.unique(views.labels, return_inverse=True)[1],
        )
        names, sizes = np.unique(batch, return_counts=True)
        for seed, name in enumerate(names[np.argsort(-sizes)[:LARGEST_HELD_OUT]], self.args.seed):
            is_new, scores = batch == name, []
            for column in (None, "batch"):
                model = fitted(views[~is_new], method, seed, column)
                votes = np.zeros((model.n_clusters_, classes.max() + 1))
                np.add.at(votes, (model.labels_, classes[~is_new]), 1)
                placed = votes.argmax(axis=1)[model.predict(views[is_new], batch=column)]
                scores.append(np.mean(placed == classes[is_new]))
            yield scores

    def choices(self) -> None:
        made_up = [
            with_made_up_effect(views, np.random.default_rng([self.args.seed, len(views)]))
            for views in self.plain.values()
            if all(isinstance(matrix, np.ndarray) for matrix in views.matrices)
        ]

        def row(name: str, fit: Callable[[Views, int], MultiviewClustering]) -> list[str]:
            scores = (
                [nmi(views.labels, fit(views, seed).labels_) for views in sets for seed in seeds]
                for sets, seeds in ((self.batched.values(), self.seeds), (made_up, self.seeds[:1]))
            )
            return [name, *(f"{np.mean(found):.3f}" for found in scores)]

        rows = [row("no correction", lambda views, seed: fitted(views, METHODS[0], seed))]
        for name, settings in CHOICES.items():
            with ExitStack() as stack:
                for setting, value in settings.items():
                    stack.enter_context(patch(f"mvfactor.fit.batches.{setting}", value))
                rows.append(row(name, lambda views, seed: fitted(views, METHODS[0], seed, "batch")))
        sets = [f"{len(self.batched)} real sets", f"{len(made_up)} sets with a made-up effect"]
        print_table(f"Mean NMI of {METHODS[0]}", ["choice", *sets], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--with-batches", type=Path, help="a folder of sets with batches")
    parser.add_argument("--without", type=Path, nargs="+", default=[], help="sets with none")
    parser.add_argument("--only", default="harm,new,choices", help="sections, with commas")
    parser.add_argument("--runs", type=int, default=3, help="seeds")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    args = parser.parse_args()
    print_machine()
    bench = Bench(args)
    for section in args.only.split(","):
        getattr(bench, section)()


if __name__ == "__main__":
    main()

"""Runs several methods on the same views, and scores them alike."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from sklearn.metrics import silhouette_score

from mvfactor.analysis.scores import clustering_scores, normalised_mutual_information
from mvfactor.core.engine import Progress
from mvfactor.data.prepare import neutral_data
from mvfactor.errors import InputError
from mvfactor.model.arguments import Arguments
from mvfactor.model.fitting import fit_views
from mvfactor.support.arrays import Array
from mvfactor.support.threads import thread_pool
from mvfactor.toolkit.neighbours import blocks_against_all, dense_rows
from mvfactor.views import Views

_SILHOUETTE_SAMPLES, _AGREEMENT_PAIRS = 2000, 5  # both costs are quadratic


@dataclass
class _Runs:
    labels: list[Array] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    notices: dict[str, None] = field(default_factory=dict)
    reason: str | None = None


def compare(
    views: Views,
    methods: Mapping[str, Mapping[str, Any]],
    n_clusters: int,
    seeds: Sequence[int],
    progress: Progress,
) -> dict[str, Any]:
    """`methods` gives each method's `Arguments`. A failure stops no other."""
    found = {name: _Runs() for name in methods}
    for done, (name, seed) in enumerate(product(methods, seeds)):
        progress(name, done, len(methods) * len(seeds))
        runs = found[name]
        if runs.reason is not None:
            continue
        arguments = Arguments(n_clusters, name, random_state=seed, **methods[name])
        start = time.perf_counter()
        try:
            fit = fit_views(views, arguments)
        except InputError as error:
            runs.reason = str(error)
        except Exception as error:
            runs.reason = f"It failed with {type(error).__name__}: {error}"
        else:
            runs.notices |= dict.fromkeys(fit.placement.notices)
            runs.labels.append(fit.model.labels)
            runs.seconds.append(time.perf_counter() - start)
            del fit  # make room for the next
    finished = {name: runs.labels for name, runs in found.items() if runs.reason is None}
    agreement = {
        first: {second: _agreement(finished[first], finished[second]) for second in finished}
        for first in finished
    }
    scores = _scores(views, finished, agreement)
    return {
        "n_samples": len(views),
        "n_clusters": n_clusters,
        "seeds": list(seeds),
        "methods": [
            {"name": name, "reason": runs.reason}
            if runs.reason is not None
            else {
                "name": name,
                "scores": scores[name],
                "seconds": _spread(runs.seconds),
                "notices": list(runs.notices),
            }
            for name, runs in found.items()
        ],
        "agreement": agreement,
    }


def _spread(values: Sequence[float]) -> dict[str, float]:
    deviation = np.std(values, ddof=1) if len(values) > 1 else 0.0
    return {"mean": float(np.mean(values)), "std": float(deviation)}


def _agreement(first: list[Array], second: list[Array]) -> float:
    """Mean NMI between runs. A method is set against its own other seeds: its stability."""
    others = second[1:] + second[:1] if first is second else second
    pairs = list(zip(first, others, strict=True))[:_AGREEMENT_PAIRS]
    return float(np.mean([normalised_mutual_information(*pair) for pair in pairs]))


def _scores(
    views: Views, finished: dict[str, list[Array]], agreement: dict[str, dict[str, float]]
) -> dict[str, dict[str, dict[str, float]]]:
    if views.labels is not None:
        scored = {
            name: [clustering_scores(views.labels, labels) for labels in runs]
            for name, runs in finished.items()
        }
        return {
            name: {key: _spread([run[key] for run in runs]) for key in runs[0]}
            for name, runs in scored.items()
        }
    if not finished:
        return {}
    rows, distances = _common_distances(views)
    scores = {}
    for name, runs in finished.items():
        scores[name] = {"silhouette": _spread([_silhouette(distances, run[rows]) for run in runs])}
        if others := [value for other, value in agreement[name].items() if other != name]:
            scores[name]["agreement"] = _spread(others)
    return scores


def _common_distances(views: Views) -> tuple[Array, Array]:
    """Distances among a sample of rows, in one space for all methods: the balanced joined views."""
    rows = np.sort(np.random.default_rng(0).permutation(len(views))[:_SILHOUETTE_SAMPLES])
    with thread_pool():
        data = neutral_data(views)[0].take(rows)
        weights = np.ones(data.n_views)
        parts = [data.distances(dense_rows(data, r), weights) for r in blocks_against_all(data)]
    distances = np.sqrt(np.hstack(parts))
    np.fill_diagonal(distances, 0)
    return rows, distances


def _silhouette(distances: Array, labels: Array) -> float:
    if not 1 < len(set(labels.tolist())) < len(labels):
        return 0.0
    return float(silhouette_score(distances, labels, metric="precomputed"))

"""What the terminal and the report both show. A table's first row is its header."""

from collections import defaultdict
from typing import Any

import numpy as np

from mvfactor.analysis.assessment import Assessment
from mvfactor.analysis.scores import SCORE_TITLES
from mvfactor.errors import examples
from mvfactor.fit.models.clusters import Model
from mvfactor.structure.choosing_k import KEvidence

_STABLE, _UNSTABLE = 0.8, 0.5  # a mean ARI; two seeds of a sound fit agree at about the first
_LISTED_KS = 6  # the plot and the JSON have all of them


def evidence_rows(evidence: KEvidence) -> list[list[str]]:
    """The ks with the best scores, in ascending order."""
    won, mark = _best_cut(evidence), "chosen" if _best_cut(evidence) == evidence.chosen else "best"
    ranked = sorted(enumerate(evidence.ks), key=lambda at: (at[1] != won, -evidence.score[at[0]]))
    rows = [["k", "score", "modularity", "resolution range", "separated", ""]]
    for at, k in sorted(ranked[:_LISTED_KS]):
        parts = (evidence.score, evidence.modularity, evidence.persistence)
        separated = "–" if (share := evidence.apart[at]) is None else f"{share:.0%}"
        rows.append(
            [str(k), *(figure(part[at], 3) for part in parts), separated, mark * (k == won)]
        )
    return rows


def k_in_words(evidence: KEvidence) -> str:
    text, won = f"Chose k = {evidence.chosen} from the data", _best_cut(evidence)
    if evidence.chosen < won:
        return f"{text}: k = {won} scored best, but its clusters are no more than noise."
    if evidence.chosen > won:
        return f"{text}: k = {won} scored best, and some of its clusters have separate parts."
    return f"{text}."


def _best_cut(evidence: KEvidence) -> int:
    return evidence.best_cut or evidence.chosen


def level_rows(model: Model) -> list[list[str]]:
    marks = {model.n_clusters: "shown"} | {model.fitted_k: "chosen"}
    rows = [["k", "smallest cluster", "largest cluster", "verdict", ""]]
    for level in model.levels:
        sizes, k = np.unique(level.labels, return_counts=True)[1], level.n_clusters
        extremes = (f"{size:,}" for size in (sizes.min(), sizes.max()))
        rows.append([str(k), *extremes, level.structure, marks.get(k, "")])
    return rows


def view_rows(summary: dict[str, Any]) -> list[list[str]]:
    """With one figure for each view, be it of clusters or of factors."""
    rows = [["view", "features", "variance explained", "preprocessing"]]
    for view in summary["views"]:
        n_used = view.get("n_weighted", view["n_features"])
        picked = f"{n_used:,} of " * (n_used < view["n_features"])
        figures = f"{picked}{view['n_features']:,}", f"{view['variance_explained']:.1%}"
        rows.append([view["name"], *figures, view["preprocessing"]])
    return rows


def view_detail_rows(summary: dict[str, Any]) -> list[list[str]]:
    """The other figures of a clustering's views."""
    rows = [["view", "influence", "NMI alone", "weight", "--scale", "read as"]]
    for view in summary["views"]:
        figures = (f"{view['influence']:.0%}", *(f"{view[k]:.3f}" for k in ("agreement", "weight")))
        rows.append([view["name"], *figures, view["scale"], view["read_as"]])
    return rows


def scaling_reasons(summary: dict[str, Any], usual: str) -> list[str]:
    """Why `auto` gave some views another preparation than the method's `usual` one."""
    names = defaultdict[str, list[str]](list)
    for view in summary["views"]:
        if view["scale_reason"] and view["scale"] != usual:
            names[view["scale_reason"]].append(view["name"])
    return [
        f"{'View' if len(own) == 1 else 'Each of'} {examples(own)}: {why}."
        for why, own in names.items()
    ]


def cluster_rows(assessment: Assessment, sizes: list[int]) -> list[list[str]]:
    rows = [["cluster", "samples", "stability", "separated"]]
    each = zip(sizes, assessment.cluster_stability, assessment.cluster_apart, strict=True)
    for cluster, (size, stability, apart) in enumerate(each):
        if size:
            rows.append([str(cluster), f"{size:,}", figure(stability), "yes" if apart else "no"])
    return rows


def scores_in_words(scores: dict[str, float]) -> str:
    """Those of clusters, or of predicted classes."""
    if "chance_acc" not in scores:
        return "Scores: " + "  ".join(
            f"{title} {scores[key]:.4f}" for key, title in SCORE_TITLES.items()
        )
    return (
        "The predicted classes are {acc:.0%} right (95 % CI {acc_low:.0%} to {acc_high:.0%}), and "
        "{balanced_acc:.0%} on average over the classes. Chance gives {chance_acc:.0%}."
    ).format(**scores)


def make_up_rows(column: dict[str, Any]) -> list[list[str]]:
    """For one entry of the summary's batches."""
    rows = [["cluster", "samples", "largest batch", "its share"]]
    for cluster, counts in enumerate(np.array(column["make_up"])):
        if size := counts.sum():
            largest = column["batches"][counts.argmax()]
            rows.append([str(cluster), f"{size:,}", largest, f"{counts.max() / size:.0%}"])
    return rows


def stability_text(assessment: Assessment) -> str:
    value = assessment.stability
    if np.isnan(value):
        return "Stability is unknown."
    if not np.ptp(assessment.labels):
        return "Stability means nothing for one cluster."
    likeness = (
        "much the same" if value >= _STABLE else "partly other" if value >= _UNSTABLE else "other"
    )
    return (
        f"Stability is {value:.2f}: refits on {assessment.refit_samples:,} of the "
        f"{len(assessment.labels):,} samples find {likeness} clusters (1: identical; 0: unrelated)."
    )


def figure(value: float | None, digits: int = 2) -> str:
    return "–" if value is None or np.isnan(value) else f"{value:.{digits}f}"

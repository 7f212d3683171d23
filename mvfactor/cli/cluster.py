"""`mvfactor cluster`."""

from __future__ import annotations

import textwrap
import time
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from mvfactor.cli import console
from mvfactor.cli.inspect import headline, k_from_labels, read
from mvfactor.cli.scheduler import on_cluster
from mvfactor.errors import counted
from mvfactor.estimator import MultiviewClustering
from mvfactor.output import files
from mvfactor.output.summary import describe_fit
from mvfactor.scores import SCORE_TITLES


def run(
    inputs: list[str],
    reading: dict[str, Any],
    arguments: dict[str, Any],
    out: Path | None,
    as_json: bool,
    scheduler: str | None,
) -> None:
    model = MultiviewClustering(**arguments)
    model._solver()  # a typo in a setting should not wait for the files to load
    if out is not None:
        files.check_folder(out, [*inputs, reading["labels"]])
    views = read(inputs, reading)
    notices = []
    if "n_clusters" not in arguments:
        model.n_clusters, notice = k_from_labels(views)
        notices.append(notice)
    with (
        on_cluster(views, scheduler) if scheduler else nullcontext(views) as placed,
        console.progress_bar() as progress,
    ):
        start = time.perf_counter()
        fit = model._fit(placed, [], progress)
        summary = describe_fit(views, model, fit, time.perf_counter() - start)
        summary["notices"] = [*views.notices, *notices, *fit.placement.notices]
        if out is not None:
            progress("writing", 0, None)
            files.write_fit(out, views, model, fit, summary)
    console.note(fit.placement.notices)
    if as_json:
        console.say_json(summary)
        return
    console.say(headline(views))
    _show(summary)
    console.say(f"Wrote the results to {out}." if out else "Pass --out DIR to save the results.")


def _show(summary: dict[str, Any]) -> None:
    rows = [["view", "features", "scaling", "weight", "read as"]]
    for view in summary["views"]:
        weight = f"{view['weight']:.3f}"
        rows.append(
            [view["name"], f"{view['n_features']:,}", view["scale"], weight, view["read_as"]]
        )
    console.say_table(rows, right=(1, 3))
    ending = "converged" if summary["converged"] else "stopped"
    console.say(
        f"{summary['method']} found {counted(summary['n_clusters_found'], 'cluster')} in "
        f"{summary['seconds']:.2f} s; {ending} after {counted(summary['n_iter'], 'iteration')} "
        f"at objective {summary['objective']:.7g}."
    )
    sizes = " ".join(map(str, summary["cluster_sizes"]))
    console.say(textwrap.fill(f"Sizes: {sizes}", 100, subsequent_indent=" " * 7))
    if "scores" in summary:
        scores = (f"{title} {summary['scores'][key]:.4f}" for key, title in SCORE_TITLES.items())
        console.say(f"Scores: {'  '.join(scores)}")

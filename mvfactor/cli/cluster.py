"""`mvfactor cluster`."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

from mvfactor.analysis.assessment import assess_prepared, with_batch_warnings
from mvfactor.analysis.associations import associations_of
from mvfactor.analysis.outcome import Outcome
from mvfactor.analysis.scores import SCORE_TITLES
from mvfactor.cli import console
from mvfactor.cli.fitting import (
    Wanted,
    conclude,
    run_in_words,
    working,
    write_drawings,
    write_model,
)
from mvfactor.cli.inspect import default_k, headline
from mvfactor.errors import counted
from mvfactor.model.arguments import Arguments
from mvfactor.model.fitting import fit_views
from mvfactor.output import files, tables
from mvfactor.output.summary import Summary, summary_of

_LISTED_CLUSTERS, _LISTED_COLUMNS = 20, 10  # the files have the others


def run(
    inputs: list[str],
    reading: dict[str, Any],
    arguments: dict[str, Any],
    wanted: Wanted,
    scheduler: str | None,
) -> None:
    chosen = Arguments(**arguments)
    solver = chosen.solver()  # a typo should not wait for the files to load
    with working(inputs, reading, solver, wanted, scheduler, files.FIT_FILES) as work:
        views, progress = work.views, work.progress
        notices = list(views.notices)
        if "n_clusters" not in arguments:
            n_clusters, notice = default_k(views)
            chosen = replace(chosen, n_clusters=n_clusters)
            notices.append(notice)
        start = time.perf_counter()
        fit = fit_views(work.placed, chosen, progress, solver)
        seconds, model = time.perf_counter() - start, fit.model
        assessment, associations, untested = None, None, list[str]()
        if wanted.assess:
            assessment = assess_prepared(
                model,
                fit.prepared,
                model.labels,
                wanted.n_refits,
                progress,
                fit.separation,
                fit.reduction,
            )
            assessment = with_batch_warnings(assessment, fit.batch_warnings)
        progress("describing the result", 0, None)
        if tested := work.tested_columns(model):
            associations, untested = associations_of(tested, model.labels, work.survival)
        later = fit.placement.notices + untested + write_model(work.stage, wanted, model)
        outcome = Outcome(
            views, chosen, fit, seconds, notices + later, assessment, associations, wanted.survival
        )
        summary = summary_of(outcome)
        if work.stage:
            files.write_fit(work.stage, outcome, summary)
        if work.stage and (wanted.report or wanted.figures):
            progress("drawing", 0, None)
            from mvfactor.output.figures import drawings_of
            from mvfactor.output.report import render

            write_drawings(
                work.stage, wanted, drawings_of(outcome), partial(render, outcome, summary)
            )
    conclude(wanted, summary, later, partial(_show, outcome, summary))


def _show(outcome: Outcome, summary: Summary) -> None:
    evidence, found = outcome.fit.model.k_evidence, outcome.assessment
    console.say(headline(outcome.views))
    console.say_table(tables.view_rows(summary), right=(1, 3, 4, 5, 6))
    for reason in tables.scaling_reasons(summary):
        console.say(reason)
    if evidence is not None:
        console.say(f"Chose k = {evidence.chosen} from the data. The best scores:")
        console.say_table(tables.evidence_rows(evidence), right=range(7))
        if len(levels := outcome.fit.model.levels) > 1:
            console.say("Levels, coarse to fine:")
            console.say_table(tables.level_rows(levels, evidence.chosen), right=range(3))
    console.say(run_in_words(summary, counted(summary["n_clusters_found"], "cluster")))
    sizes = summary["cluster_sizes"]
    if found is not None and len(sizes) <= _LISTED_CLUSTERS:
        console.say_table(tables.cluster_rows(found, sizes), right=range(3))
    else:
        console.say(f"Sizes: {' '.join(map(str, sizes))}")
    if "scores" in summary:
        scores = (f"{title} {summary['scores'][key]:.4f}" for key, title in SCORE_TITLES.items())
        console.say(f"Scores: {'  '.join(scores)}")
    if tests := outcome.associations:
        shown = f", the {_LISTED_COLUMNS} lowest p of {len(tests)}" * (len(tests) > _LISTED_COLUMNS)
        console.say(f"Annotations against the clusters{shown}:")
        console.say_table(tables.association_rows(tests[:_LISTED_COLUMNS]), right=range(2, 6))
    if found is not None:
        console.say(
            f"\nVerdict: {found.structure}. {found.verdict}\n{tables.stability_text(found)}\n"
            + (f"{found.advice}\n" if found.advice else "")
        )

"""`mvfactor cluster`."""

import shlex
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mvfactor.analysis.assessment import assess_prepared, with_batch_warnings
from mvfactor.analysis.associations import associations_of
from mvfactor.analysis.outcome import Outcome
from mvfactor.analysis.scores import SCORE_TITLES
from mvfactor.analysis.stability import checked_refits
from mvfactor.analysis.survival import Survival
from mvfactor.cli import console
from mvfactor.cli.inspect import default_k, headline, read
from mvfactor.cli.scheduler import on_cluster
from mvfactor.errors import InputError, counted, unknown_name
from mvfactor.model.arguments import Arguments
from mvfactor.model.fitting import fit_views
from mvfactor.output import files, tables
from mvfactor.output.summary import Summary, summary_of
from mvfactor.registry import default_registry

_LISTED_CLUSTERS, _LISTED_COLUMNS = 20, 10  # the files have the others


@dataclass(frozen=True)
class Wanted:
    """What the user asks for, beyond the fit."""

    out: Path | None
    report: bool
    figures: str | None
    as_json: bool
    assess: bool
    n_refits: int | None
    survival: str | None
    model: bool

    def check(self, has_annotations: bool) -> None:
        checked_refits("--refits", self.n_refits)
        if self.figures not in (None, *files.FIGURE_FORMATS):
            raise unknown_name("figure format", self.figures, files.FIGURE_FORMATS)
        if (self.report or self.figures) and self.out is None:
            flag = "--report writes report.html" if self.report else "--figures writes its files"
            raise InputError(f"{flag} into the --out folder. Pass --out DIR too.")
        if self.survival is not None and not has_annotations:
            raise InputError("--survival names columns of --annotations FILE. Pass that too.")


def run(
    inputs: list[str],
    reading: dict[str, Any],
    arguments: dict[str, Any],
    wanted: Wanted,
    scheduler: str | None,
) -> None:
    chosen, out = Arguments(**arguments), wanted.out
    solver = chosen.solver()  # a typo should not wait for the files to load
    console.note(default_registry().methods.clashes.get(solver.method.name, ()))
    wanted.check("annotations" in reading)
    used, left_over = [*inputs, reading.get("labels"), reading.get("annotations")], []
    with ExitStack() as stack:
        stage = out and stack.enter_context(files.claimed(out, used))
        progress = stack.enter_context(console.progress_bar("reading"))
        views = read(inputs, reading)
        survival = (
            None if wanted.survival is None else Survival.of(views.annotations, wanted.survival)
        )
        notices = list(views.notices)
        if "n_clusters" not in arguments:
            n_clusters, notice = default_k(views)
            chosen = replace(chosen, n_clusters=n_clusters)
            notices.append(notice)
        placed = stack.enter_context(on_cluster(views, scheduler)) if scheduler else views
        start = time.perf_counter()
        fit = fit_views(placed, chosen, progress, solver)
        seconds, model = time.perf_counter() - start, fit.model
        assessment, associations, untested = None, None, list[str]()
        if wanted.assess:
            assessment = assess_prepared(
                model,
                fit.prepared,
                model.labels,
                wanted.n_refits,
                progress,
                lambda: fit.separation,
                fit.reduction,
            )
            assessment = with_batch_warnings(assessment, model, views)
        progress("describing the result", 0, None)
        steering = model.schema.side_columns
        if tested := {t: column for t, column in views.annotations.items() if t not in steering}:
            associations, untested = associations_of(tested, model.labels, survival)
        later = fit.placement.notices + untested
        outcome = Outcome(
            views, chosen, fit, seconds, notices + later, assessment, associations, wanted.survival
        )
        summary = summary_of(outcome)
        if out and stage:
            files.write_fit(stage, outcome, summary, wanted.model)
            if wanted.report or wanted.figures:
                progress("drawing", 0, None)
                command = shlex.join(["mvfactor", *sys.argv[1:]]) if wanted.report else None
                files.write_drawings(stage, outcome, summary, command, wanted.figures)
            left_over = files.left_over(out, stage)
    warnings = assessment.warnings if assessment else []
    console.notify([notice for notice in later if notice not in warnings])
    if out and wanted.model and (disclosure := model.disclosure()):
        console.note([f"{out / 'model.npz'} {disclosure} --no-model leaves it out."])
    console.note(left_over)
    if wanted.as_json:
        console.say_json(summary)
    else:
        _show(outcome, summary)
        console.say(
            f"Wrote the results to {out}." if out else "Pass --out DIR to save the results."
        )
    sys.stdout.flush()
    console.note(warnings, "Warning")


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
    ending = "converged" if summary["converged"] else "stopped"
    console.say(
        f"{summary['method']} found {counted(summary['n_clusters_found'], 'cluster')} in "
        f"{summary['seconds']:.2f} s; {ending} after {counted(summary['n_iter'], 'iteration')} "
        f"at objective {summary['objective']:.7g}."
    )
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

"""`mvfactor factorize`."""

import time
from functools import partial
from typing import Any

from mvfactor.analysis.factors.assessment import assess_prepared
from mvfactor.analysis.factors.associations import associations_of
from mvfactor.analysis.factors.outcome import FactorOutcome
from mvfactor.cli import console
from mvfactor.cli.fitting import (
    Wanted,
    conclude,
    run_in_words,
    working,
    write_drawings,
    write_model,
)
from mvfactor.cli.inspect import headline
from mvfactor.errors import InputError, counted
from mvfactor.model.arguments import FactorArguments
from mvfactor.model.factorizing import factorize_views
from mvfactor.model.imputation import Imputation
from mvfactor.output.factors import files
from mvfactor.output.factors.summary import association_rows, factor_rows, summary_of, view_rows
from mvfactor.output.files import FACTOR_FILES, IMPUTED
from mvfactor.output.summary import Summary, class_column
from mvfactor.output.tables import scaling_reasons


def run(
    inputs: list[str],
    reading: dict[str, Any],
    arguments: dict[str, Any],
    wanted: Wanted,
    impute: bool,
    scheduler: str | None,
) -> None:
    chosen = FactorArguments(**arguments)
    solver = chosen.solver()  # a typo should not wait for the files to load
    if impute:
        files.check_impute(wanted.out)
        if not solver.method.promises.predicts:
            raise InputError(f"{solver.method.name} cannot place samples, which --impute needs.")
    names = [*FACTOR_FILES, *[IMPUTED] * impute]
    with working(inputs, reading, solver, wanted, scheduler, names) as work:
        views, progress, start = work.views, work.progress, time.perf_counter()
        fit = factorize_views(work.placed, chosen, progress, solver)
        seconds, model, later = time.perf_counter() - start, fit.model, list(fit.placement.notices)
        assessment, associations = None, None
        if wanted.assess:
            assessment = assess_prepared(model, views, fit.prepared, wanted.n_refits, progress)
        progress("describing the result", 0, None)
        if tested := class_column(views) | work.tested_columns(model):
            associations, untested = associations_of(tested, model.scores, work.survival)
            later += untested
        if impute and work.stage:
            progress("imputing", 0, None)
            imputed = Imputation.of(model, views)
            later += files.write_imputed(work.stage, views, model.schema.names, imputed)
        later += write_model(work.stage, wanted, model)
        judged = (assessment, associations, wanted.survival)
        outcome = FactorOutcome(views, model, seconds, views.notices + later, *judged)
        summary = summary_of(outcome)
        if work.stage:
            files.write_fit(work.stage, outcome, summary)
        if work.stage and (wanted.report or wanted.figures):
            progress("drawing", 0, None)
            from mvfactor.output.factors.figures import drawings_of
            from mvfactor.output.factors.report import render

            write_drawings(
                work.stage, wanted, drawings_of(outcome), partial(render, outcome, summary)
            )
    conclude(wanted, summary, later, partial(_show, outcome, summary))


def _show(outcome: FactorOutcome, summary: Summary) -> None:
    console.say(headline(outcome.views))
    console.say_table(view_rows(summary), right=(1, 3, 4))
    for reason in scaling_reasons(summary):
        console.say(reason)
    console.say(run_in_words(summary, counted(summary["n_factors"], "factor")))
    console.say("Variance explained, where a factor is active:")
    console.say_table(factor_rows(summary), right=range(1, len(summary["views"]) + 3))
    if outcome.associations:
        console.say(
            f"Annotations against the factors; the lowest q of {len(outcome.associations):,} tests:"
        )
        console.say_table(association_rows(outcome.associations), right=range(3, 7))
    if outcome.assessment is not None:
        console.say(f"\nVerdict: {outcome.assessment.verdict}\n")

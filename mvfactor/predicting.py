"""`predict`: from a model and a new cohort to a `Prediction`. The command only calls this."""

import json
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from copy import copy
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from mvfactor.analysis.validation.findings import CohortFindings
from mvfactor.data.views import Views
from mvfactor.errors import InputError, Notify, warn_of
from mvfactor.fit.batches.columns import one_batch
from mvfactor.fit.imputation import Imputation
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.models.fitted import Fitted
from mvfactor.fit.persistence import model_file
from mvfactor.flags import worded_for_caller
from mvfactor.output import files
from mvfactor.output.cohort import files as cohort_files
from mvfactor.output.cohort.summary import lines_of, summary_of
from mvfactor.output.factors.files import write_imputed
from mvfactor.output.folder import claimed
from mvfactor.output.methods_text import of_cohort
from mvfactor.output.saving import Saving
from mvfactor.output.summary import Summary
from mvfactor.request import OF_READING, as_call, by_keyword, files_among, read_input
from mvfactor.result import in_a_frame
from mvfactor.support.arrays import Array
from mvfactor.support.paths import user_path
from mvfactor.support.progress import begin_stage, watched
from mvfactor.support.threads import thread_pool

_OF_SAVING = {"report", "figures", "impute"}
_OF_THE_RUN = {"level", "survival", "new_batch", "assess", "out", "progress", "notify", "command"}


def predict(model: Any, *inputs: Any, **options: Any) -> "Prediction":
    """Place a new cohort, and say whether the result is found again, as `mvfactor predict` does.

    Args:
        model: A fitted estimator, a `Result`, a `model.npz`, or the folder that holds one.
        inputs: As for `cluster`. They may lack some of the model's features or views.
        options: The command's flags as keywords, such as `labels`, `annotations`, `survival`,
            `new_batch=True` or `out`, and any keyword of `load_views`.

    Returns:
        The `Prediction`, with its `summary`, and `write` for the files.

    Examples:
        >>> import mvfactor
        >>> digits = mvfactor.load_views("demo:digits")
        >>> model = mvfactor.MultiviewClustering(10).fit(digits[::2])
        >>> mvfactor.predict(model, digits[1::2]).summary["validation"]["outcome"]
        'validated'
    """
    given = by_keyword("predict", options, OF_READING | _OF_SAVING | _OF_THE_RUN)
    reading = {name: given[name] for name in given.keys() & OF_READING}
    saving = Saving(**{name: given[name] for name in given.keys() & _OF_SAVING})
    fitted, notify = _model(model, given), given.get("notify", warn_of)
    saving.check(fitted.arguments, has_folder="out" in given)
    used = files_among(inputs, reading)
    with ExitStack() as held:
        held.enter_context(watched(given.get("progress", lambda *_: None)))
        folder = None
        if "out" in given:  # first, so that no work is lost to a folder that is in the way
            folder = held.enter_context(_claimed(given["out"], used, fitted, saving))
        views = read_input(inputs, reading, like=fitted)
        notify(views.notices)
        if given.get("new_batch"):
            views = _as_one_batch(views, fitted)
        begin_stage("placing the samples")
        held.enter_context(thread_pool())
        found = CohortFindings.of(fitted, views, given.get("survival"), given.get("assess", True))
        notify(found.notices[len(views.notices) :])
        command = given.get("command") or as_call("predict", [model, *inputs], options)
        prediction = Prediction(found, command, used, notify)
        if folder is not None:
            _write(folder, prediction, saving, command, notify)
    return prediction


class Prediction:
    """A new cohort under a model, from `predict`. In a notebook it shows its report.

    Attributes:
        summary: What `--json` prints, and `summary.json` holds.
        findings: All that was found, for mvfactor's own functions. Its fields may change.
    """

    def __init__(
        self, findings: CohortFindings, command: str, used: list[Path], notify: Notify
    ) -> None:
        self.findings = findings
        self.summary: Summary = summary_of(findings)
        self._command, self._used, self._notify = command, used, notify

    @property
    def labels(self) -> Array | None:
        """Each sample's cluster, or its likeliest class if the model has learnt any; else None."""
        model, chances = self.findings.model, self.findings.probabilities
        if isinstance(model, Model):
            return self.findings.placed
        return None if chances is None else np.array(model.classes)[chances.argmax(axis=1)]

    @property
    def scores(self) -> Array | None:
        """On a model's factors: (n_samples, n_factors). None for a model of clusters."""
        return self.findings.placed if isinstance(self.findings.model, FactorModel) else None

    @property
    def methods(self) -> str:
        """A paragraph for a paper on what was done, with its references."""
        return of_cohort(self.findings)

    def write(
        self,
        out: str | PathLike[str],
        *,
        report: bool = False,
        figures: str | None = None,
        impute: bool = False,
    ) -> None:
        """Write what `--out` writes.

        Args:
            out: The folder, which is made if need be. It must not hold the results of a fit.
            report, figures, impute: As for `Result.write`.
        """
        saving, model = Saving(report=report, figures=figures, impute=impute), self.findings.model
        saving.check(model.arguments, has_folder=True)
        with _claimed(out, self._used, model, saving) as stage:
            _write(stage, self, saving, self._command, self._notify)

    def _repr_html_(self) -> str:
        from mvfactor.output.cohort.report import render

        return in_a_frame(render(self.findings, self.summary, self._command))

    def __repr__(self) -> str:
        return worded_for_caller("\n".join(lines_of(self.summary)))


def _model(given: Any, options: Mapping[str, Any]) -> Model | FactorModel:
    if isinstance(given, str | PathLike):
        path = user_path(given)
        if path.is_dir() and not (path := path / files.MODEL).exists():
            raise InputError(
                f"{path.parent} holds no {files.MODEL}. A fit writes none with --no-model, or if "
                "it would give samples away; --model-with-samples writes it all the same."
            )
        model = model_file.load(path, options.get("registry"))
    elif isinstance(fitted := getattr(getattr(given, "model", given), "model_", None), Fitted):
        model = cast(Model | FactorModel, fitted)
    else:
        raise InputError("predict takes a fitted model first, and then the new samples.")
    if "level" not in options:
        return model
    if not isinstance(model, Model):
        raise InputError("--level needs a model from `mvfactor cluster`, not one of factors.")
    return model.at_level(options["level"])


def _as_one_batch(views: Views, model: Model | FactorModel) -> Views:
    if views.batch:
        raise InputError("--new-batch makes all samples one batch. Leave out either it or --batch.")
    views, titles = copy(views), model.batches.names if model.batches else ["cohort"]
    views.batch = one_batch(titles, len(views))
    return views


def _claimed(
    out: str | PathLike[str], used: list[Path], model: Model | FactorModel, saving: Saving
) -> AbstractContextManager[Path]:
    folder = user_path(out)
    if (folder / files.MODEL).exists() or _is_summary_of_a_fit(folder / files.SUMMARY):
        raise InputError(f"{out} holds the results of a fit. Choose another --out.")
    return claimed(
        out, used, saving.with_files(cohort_files.names_for(model), can_have_model=False)
    )


def _is_summary_of_a_fit(path: Path) -> bool:
    with suppress(OSError, TypeError, ValueError):
        return "objective" in json.loads(path.read_bytes())
    return False


def _write(
    stage: Path, prediction: Prediction, saving: Saving, command: str, notify: Notify
) -> None:
    found, summary = prediction.findings, prediction.summary
    cohort_files.write(stage, found, summary)
    files.write_text(stage / files.METHODS, prediction.methods)
    if saving.impute and isinstance(found.model, FactorModel):
        begin_stage("imputing")
        imputed = Imputation.of(found.model, found.views, (found.placement, found.cohort))
        notify(write_imputed(stage, found.views, found.model.schema.names, imputed))
    if saving.report or saving.figures:  # matplotlib is slow to import
        from mvfactor.output.cohort.report import drawings_of, render
        from mvfactor.output.drawings import write_each

        begin_stage("drawing")
        if saving.report:
            files.write_text(stage / files.REPORT, render(found, summary, command))
        if saving.figures:
            write_each(stage, drawings_of(found), saving.figures)

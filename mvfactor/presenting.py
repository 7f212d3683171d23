"""Hands a fit's findings to the writers, with the analysis that only files or figures need.

That analysis runs when it is first needed, and once. The writers in `output/` only format.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mvfactor.analysis.explanation import ClusterMarkers
from mvfactor.analysis.factors.pairs import FeaturePair, pairs_of
from mvfactor.analysis.findings import Details, Findings, Illustration
from mvfactor.fit.fitting import Fit
from mvfactor.fit.imputation import Imputation
from mvfactor.output import files
from mvfactor.output.factors import files as factor_files
from mvfactor.output.factors import summary as factor_summary
from mvfactor.output.methods_text import of_fit
from mvfactor.output.saving import Saving
from mvfactor.output.summary import Summary, summary_of
from mvfactor.support.progress import begin_stage

# matplotlib and scikit-learn are slow to import, so only the methods that need them do.
if TYPE_CHECKING:
    from mvfactor.output.drawings import Drawing


class Presenter(ABC):
    def __init__(self, fit: Fit[Any], findings: Findings[Any, Any, Any], command: str) -> None:
        self._fit, self.findings, self._command = fit, findings, command
        self.summary = self._summarised()

    @cached_property
    def estimator(self) -> Any:
        from mvfactor.fit.estimators.loading import as_estimator

        return as_estimator(self._fit.model, self._fit)

    def write(self, stage: Path, saving: Saving) -> list[str]:
        """Returns what to tell the user of the files. The summary's notices now end with that."""
        notices = self._write_tables(stage, saving)
        if saving.model:
            notices += files.write_model(stage, self.findings.model, saving.model_with_samples)
        self.summary["notices"] = self.findings.notices + notices
        files.write_summary(stage, self.summary)
        files.write_text(stage / files.METHODS, of_fit(self.findings))
        if saving.report or saving.figures:
            begin_stage("drawing")
        if saving.report:
            files.write_text(stage / files.REPORT, self.report())
        if saving.figures is not None:
            from mvfactor.output.drawings import write_each

            write_each(stage, self._drawings(), saving.figures)
        return notices

    @abstractmethod
    def report(self) -> str:
        """The page."""

    @abstractmethod
    def finish_with_data(self) -> None:
        """Compute all that needs the prepared data now, as that is about to go."""

    @abstractmethod
    def _summarised(self) -> Summary: ...

    @abstractmethod
    def _write_tables(self, stage: Path, saving: Saving) -> list[str]:
        """Returns what to tell the user."""

    @abstractmethod
    def _drawings(self) -> list[Drawing]: ...


class ClusterPresenter(Presenter):
    @cached_property
    def _markers(self) -> ClusterMarkers:
        fit, model = self._fit, self._fit.model
        return ClusterMarkers(fit.prepared, fit.clusters(model.labels, model.n_clusters))

    @cached_property
    def _details(self) -> Details:
        return Details.of(self._fit, self._markers)

    @cached_property
    def _illustration(self) -> Illustration:
        return Illustration.of(self._fit, self.findings, self._markers, self._details)

    def report(self) -> str:
        from mvfactor.output.report import render

        found = (self.findings, self._details, self._illustration)
        return render(*found, self.summary, self._drawings(), self._command)

    def finish_with_data(self) -> None:
        _ = self._illustration

    def _summarised(self) -> Summary:
        return summary_of(self.findings)

    def _write_tables(self, stage: Path, saving: Saving) -> list[str]:
        files.write_fit(stage, self.findings, self._details, self.summary)
        return []

    def _drawings(self) -> list[Drawing]:
        from mvfactor.output.figures import drawings_of

        return drawings_of(self.findings, self._illustration)


class FactorPresenter(Presenter):
    @cached_property
    def _pairs(self) -> list[FeaturePair]:
        judged = self.findings.assessment
        return pairs_of(self._fit.model, self._fit.prepared.data, judged and judged.believed)

    def report(self) -> str:
        from mvfactor.output.factors.report import render

        return render(self.findings, self._pairs, self.summary, self._drawings(), self._command)

    def finish_with_data(self) -> None:
        _ = self._pairs  # the model holds the rest, and imputing reads the user's own views

    def _summarised(self) -> Summary:
        return factor_summary.summary_of(self.findings)

    def _write_tables(self, stage: Path, saving: Saving) -> list[str]:
        factor_files.write_fit(stage, self.findings, self._pairs, self.summary)
        if not saving.impute:
            return []
        begin_stage("imputing")
        model, views = self.findings.model, self.findings.views
        imputed = Imputation.of(model, views)
        return factor_files.write_imputed(stage, views, model.schema.names, imputed)

    def _drawings(self) -> list[Drawing]:
        from mvfactor.output.factors.figures import drawings_of

        return drawings_of(self.findings, self._pairs)

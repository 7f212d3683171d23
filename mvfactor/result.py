"""What `cluster` and `factorize` return."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn, Self

from mvfactor.analysis.findings import Findings
from mvfactor.analysis.stability import checked_refits
from mvfactor.data.views import Views
from mvfactor.fit.level_names import LevelName
from mvfactor.fit.models.factors import FactorModel
from mvfactor.flags import worded_for_caller
from mvfactor.output.folder import claimed
from mvfactor.output.methods_text import of_fit
from mvfactor.output.saving import Saving
from mvfactor.output.summary import Summary, found_in_words
from mvfactor.presenting import Presenter
from mvfactor.request import Request

_FRAME = 'title="mvfactor report" sandbox style="width:100%;height:80vh;border:0"'


def in_a_frame(page: str) -> str:
    """So that the styles of a report and of the notebook leave each other alone."""
    escaped = page.replace("&", "&amp;").replace('"', "&quot;")
    return f'<iframe {_FRAME} srcdoc="{escaped}"></iframe>'


class Result:
    """One analysis, from `cluster` or `factorize`. In a notebook it shows its report.

    It keeps the scaled data, from which the files and the report are made when they are asked for.
    """

    def __init__(
        self,
        request: Request,
        presenter: Presenter,
        presenter_at: Callable[[LevelName, int | None], Presenter],
        input_files: list[Path],
    ) -> None:
        self._request, self._presenter, self._presenter_at = request, presenter, presenter_at
        self._input_files = input_files

    @property
    def summary(self) -> Summary:
        """What `--json` prints, and `summary.json` holds."""
        return self._presenter.summary

    @property
    def model(self) -> Any:
        """The fitted `MultiviewClustering` or `MultiviewFactorization`."""
        return self._presenter.estimator

    @property
    def views(self) -> Views:
        """The input as it was read."""
        return self.findings.views

    @property
    def assessment(self) -> Any:
        """The record behind `summary["trust"]`; None with `assess=False`."""
        return self.findings.assessment

    @property
    def methods(self) -> str:
        """A paragraph for a paper on what was done, with its references."""
        return of_fit(self.findings)

    @property
    def findings(self) -> Findings[Any, Any, Any]:
        """All that was found, for mvfactor's own functions. Its fields may change."""
        return self._presenter.findings

    def to_frame(self) -> Any:
        """Each sample's cluster or factor scores, by its id. This needs pandas.

        Returns:
            A data frame with the column "cluster", or with a column for each factor.
        """
        import pandas

        model = self.findings.model
        if isinstance(model, FactorModel):
            return pandas.DataFrame(
                model.scores, self.views.sample_ids, model.factor_names, copy=True
            )
        return pandas.DataFrame({"cluster": model.labels}, self.views.sample_ids)

    def at_level(self, level: LevelName, *, refits: int | None = None) -> Self:
        """The same analysis for another level of `k="auto"`. Nothing is prepared or fitted again.

        Args:
            level: One of `summary["levels"]`, or "coarsest", "chosen" or "finest".
            refits: How often to run the method with that k on part of the samples, for the
                stability. Without any, the stability of another level is unknown.

        Returns:
            A `Result` whose labels, verdict, scores, associations, markers, model, files and
            report are that level's. Only the chosen level has a confidence.
        """
        presenter = self._presenter_at(level, checked_refits("--refits", refits))
        return type(self)(self._request, presenter, self._presenter_at, self._input_files)

    def write(
        self,
        out: str | PathLike[str],
        *,
        report: bool = False,
        figures: str | None = None,
        model: bool = True,
        model_with_samples: bool = False,
        impute: bool = False,
    ) -> None:
        """Write what `--out` writes. The results of an earlier run there are replaced or removed.

        No other file is touched.

        Args:
            out: The folder, which is made if need be.
            report: Whether to write `report.html` too.
            figures: "svg", "pdf" or "png", to write each figure as a file too.
            model: Whether to write `model.npz`.
            model_with_samples: Whether to write it even if it reveals individual samples.
            impute: For factors, whether to write each incomplete view with its gaps filled.
        """
        arguments = self._request.arguments
        saving = Saving(
            report=report,
            figures=figures,
            model=model,
            model_with_samples=model_with_samples,
            impute=impute,
        )
        saving.check(arguments, has_folder=True)
        with claimed(out, self._input_files, saving.outputs(arguments)) as stage:
            notices = self._presenter.write(stage, saving)
        self._request.notify(notices)

    def _repr_html_(self) -> str:
        return in_a_frame(self._presenter.report())

    def __repr__(self) -> str:
        trust = self.summary.get("trust", {})
        lines = [found_in_words(self.summary), trust.get("verdict"), *trust.get("warnings", ())]
        return worded_for_caller("\n".join(filter(None, lines)))

    def __getstate__(self) -> NoReturn:
        raise TypeError(
            "A Result holds its data, so it cannot be pickled. Its model and summary can."
        )

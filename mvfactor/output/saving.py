"""Which files a result is written with, beside those that it always has."""

from collections.abc import Sequence
from dataclasses import dataclass

from mvfactor.errors import InputError
from mvfactor.fit.arguments import FactorArguments, FitArguments, yes_or_no
from mvfactor.output import files
from mvfactor.output.folder import Outputs


@dataclass(frozen=True, kw_only=True)
class Saving:
    """`Result.write` describes each field."""

    report: bool = False
    figures: str | None = None
    model: bool = True
    model_with_samples: bool = False
    impute: bool = False

    def check(self, arguments: FitArguments, has_folder: bool) -> None:
        method = arguments.solver().method
        for switch in ("report", "model", "model_with_samples", "impute"):
            yes_or_no(switch, getattr(self, switch))
        files.check_figure_format(self.figures)
        if self.report:
            files.require_folder("--report writes report.html", has_folder)
        if self.figures:
            files.require_folder("--figures writes its files", has_folder)
        if self.model_with_samples and not (self.model and has_folder):
            raise InputError("--model-with-samples needs --out DIR, and no --no-model.")
        if self.impute:
            if not isinstance(arguments, FactorArguments):
                raise InputError("--impute needs a factorization, not clusters.")
            files.require_folder("--impute writes its tables", has_folder)
            if not method.promises.predicts:
                raise InputError(f"{method.name} cannot place samples, which --impute needs.")

    def outputs(self, arguments: FitArguments) -> Outputs:
        always = files.FACTOR_FILES if isinstance(arguments, FactorArguments) else files.FIT_FILES
        return self.with_files(always)

    def with_files(self, always: Sequence[str], can_have_model: bool = True) -> Outputs:
        further = {
            files.MODEL: self.model and can_have_model,
            files.REPORT: self.report,
            files.IMPUTED: self.impute,
            f"figure-*.{self.figures}": self.figures is not None,
        }
        return Outputs("fit", [*always, *(name for name, is_asked in further.items() if is_asked)])

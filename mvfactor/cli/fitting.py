"""What the commands that fit a model share."""

import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mvfactor.analysis.stability import checked_refits
from mvfactor.analysis.survival import Survival
from mvfactor.cli import console
from mvfactor.cli.inspect import read
from mvfactor.cli.scheduler import on_cluster
from mvfactor.core.engine import Solver
from mvfactor.errors import InputError, counted, unknown_name
from mvfactor.model.clusters import Model
from mvfactor.model.factors import FactorModel
from mvfactor.model.fitted import Fitted
from mvfactor.output import files
from mvfactor.output.folder import Outputs, claimed
from mvfactor.output.summary import Summary
from mvfactor.persistence import model_file
from mvfactor.registry import default_registry
from mvfactor.support.arrays import Array
from mvfactor.support.progress import Progress
from mvfactor.views import Views

if TYPE_CHECKING:
    from mvfactor.output.drawings import Drawing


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
    model_with_samples: bool

    def check(self, has_annotations: bool) -> None:
        checked_refits("--refits", self.n_refits)
        if self.figures not in (None, *files.FIGURE_FORMATS):
            raise unknown_name("figure format", self.figures, files.FIGURE_FORMATS)
        if (self.report or self.figures) and self.out is None:
            flag = "--report writes report.html" if self.report else "--figures writes its files"
            raise InputError(f"{flag} into the --out folder. Pass --out DIR too.")
        if self.model_with_samples and not (self.model and self.out):
            raise InputError("--model-with-samples needs --out DIR, and no --no-model.")
        if self.survival is not None and not has_annotations:
            raise InputError(
                "--survival names columns of --annotations FILE. Pass that too. If they are in the "
                "input itself, name the input there."
            )

    def outputs(self, names: Sequence[str]) -> Outputs:
        """These files, and the further ones that are asked for."""
        asked = {files.MODEL: self.model, files.REPORT: self.report}
        asked[f"figure-*.{self.figures}"] = self.figures is not None
        return Outputs("fit", [*names, *(name for name, is_asked in asked.items() if is_asked)])


@dataclass(frozen=True)
class Work:
    """The input, and the place for the results, while a command runs."""

    views: Views
    placed: Views
    """The same, on the Dask cluster if there is one."""
    survival: Survival | None
    stage: Path | None
    progress: Progress

    def tested_columns(self, model: Fitted) -> dict[str, Array]:
        """The annotations that did not steer the fit."""
        steering = model.schema.side_columns
        return {t: column for t, column in self.views.annotations.items() if t not in steering}


@contextmanager
def working(
    inputs: list[str],
    reading: dict[str, Any],
    solver: Solver,
    wanted: Wanted,
    scheduler: str | None,
    names: Sequence[str],
) -> Iterator[Work]:
    """Claim the folder for the files of these `names`, and read the input."""
    console.note(default_registry().methods.clashes.get(solver.method.name, ()))
    wanted.check("annotations" in reading)
    used, out = [*inputs, reading.get("labels"), reading.get("annotations")], wanted.out
    with ExitStack() as stack:
        stage = out and stack.enter_context(claimed(out, used, wanted.outputs(names)))
        progress = stack.enter_context(console.progress_bar("reading"))
        views, columns = read(inputs, reading), wanted.survival
        survival = None if columns is None else Survival.of(views.annotations, columns)
        placed = stack.enter_context(on_cluster(views, scheduler)) if scheduler else views
        yield Work(views, placed, survival, stage, progress)


def write_model(stage: Path | None, wanted: Wanted, model: Model | FactorModel) -> list[str]:
    """If it is wanted, and gives no sample away unasked. Returns what to tell the user."""
    if stage is None or not wanted.model:
        return []
    if not wanted.model_with_samples and (reason := model_file.withheld(model)):
        return [
            f"{files.MODEL} is not written, as it would give samples away. {reason} If you need it "
            "for `predict`, pass --model-with-samples, and share it only as you would the data."
        ]
    model_file.save(stage / files.MODEL, model, wanted.model_with_samples)
    return []


def write_drawings(
    stage: Path, wanted: Wanted, drawings: list["Drawing"], render: Callable[..., str]
) -> None:
    """`render` makes the report from the drawings and the command."""
    from mvfactor.output.drawings import write_each

    if wanted.report:
        with files.open_text(stage / files.REPORT) as file:
            file.write(render(drawings, shlex.join(["mvfactor", *sys.argv[1:]])))
    if wanted.figures is not None:
        write_each(stage, drawings, wanted.figures)


def conclude(
    wanted: Wanted,
    summary: Summary,
    notices: list[str],
    show: Callable[[], None],
) -> None:
    """Print the notes, the result and, last so that they are seen, the verdict's warnings."""
    out, warnings = wanted.out, summary.get("trust", {}).get("warnings", [])
    console.notify([notice for notice in notices if notice not in warnings])
    if wanted.as_json:
        console.say_json(summary)
    else:
        show()
        console.say(
            f"Wrote the results to {out}." if out else "Pass --out DIR to save the results."
        )
    sys.stdout.flush()
    console.note(warnings, "Warning")


def run_in_words(summary: Summary, found: str) -> str:
    ending = "converged" if summary["converged"] else "stopped"
    return (
        f"{summary['method']} found {found} in {summary['seconds']:.2f} s; {ending} after "
        f"{counted(summary['n_iter'], 'iteration')} at objective {summary['objective']:.7g}."
    )

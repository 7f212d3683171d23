"""The files of a new cohort in an --out folder, and its table on standard output."""

from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from mvfactor.analysis.associations import Association
from mvfactor.analysis.factors.associations import FactorAssociation
from mvfactor.analysis.validation.findings import CohortFindings
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.side import named
from mvfactor.output import files
from mvfactor.output.csv_writer import write_csv
from mvfactor.output.factors import files as factor_files
from mvfactor.output.summary import Summary


def names_for(model: Model | FactorModel) -> Sequence[str]:
    return files.PLACED_FILES if isinstance(model, Model) else files.PLACED_FACTOR_FILES


def write(stage: Path, found: CohortFindings, summary: Summary) -> None:
    model, views = found.model, found.views
    if isinstance(model, Model):
        files.write_prediction(stage, views, found.placement, found.levels)
    else:
        factor_files.write_scores(stage, views, model, found.placed)
        if found.probabilities is not None:
            factor_files.write_classes(stage, views, model.classes, found.probabilities)
    files.write_tests(
        stage, Association if isinstance(model, Model) else FactorAssociation, found.tests
    )
    files.write_outliers(stage, summary["outliers"])
    files.write_summary(stage, summary)


def write_samples(file: TextIO, found: CohortFindings) -> None:
    """Each sample's cluster, or its scores and any class."""
    model, columns = found.model, {"sample": files.ids_of(found.views)}
    if isinstance(model, Model):
        columns["cluster"] = found.placed.tolist()
    else:
        columns |= zip(model.factor_names, found.placed.T.tolist(), strict=True)
        if found.probabilities is not None:
            columns["class"] = named(model.classes, found.probabilities.argmax(axis=1)).tolist()
    write_csv(file, list(columns), zip(*columns.values(), strict=True))

"""The files of a factorization in an --out folder."""

from pathlib import Path

import numpy as np

from mvfactor.analysis.factors.associations import FactorAssociation
from mvfactor.analysis.factors.pairs import FeaturePair
from mvfactor.analysis.findings import FactorFindings
from mvfactor.data.views import Views
from mvfactor.errors import counted
from mvfactor.fit.imputation import Imputation
from mvfactor.fit.models.factors import FactorModel
from mvfactor.output import files
from mvfactor.output.csv_writer import Texts, write_columns, write_csv, write_table
from mvfactor.output.file_names import file_stems
from mvfactor.output.summary import Summary
from mvfactor.support.arrays import Array


def write_fit(
    stage: Path, findings: FactorFindings, pairs: list[FeaturePair], summary: Summary
) -> None:
    model = findings.model
    write_scores(stage, findings.views, model, model.scores)
    by_feature = {
        "loadings.csv": model.loadings,
        "loading-probabilities.csv": model.probabilities,
        "weights.csv": model.feature_weights,
    }
    for name, tables in by_feature.items():
        if tables is not None:
            _write_by_feature(stage / name, model, tables)
    if model.view_scores is not None:
        _write_view_scores(stage / "view-factors.csv", findings.views, model, model.view_scores)
    if len(model.schema.names) > 1:
        files.write_records(stage / "pairs.csv", FeaturePair, pairs)
    with files.open_text(stage / "variance.csv") as file:
        rows = (
            (factor, view, float(model.variance[v, k]), int(model.active[v, k]))
            for k, factor in enumerate(model.factor_names)
            for v, view in enumerate(model.schema.names)
        )
        write_csv(file, ["factor", "view", "variance_explained", "active"], rows)
    files.write_outliers(stage, summary["outliers"])
    files.write_tests(stage, FactorAssociation, findings.tests)


def write_scores(stage: Path, views: Views, model: FactorModel, scores: Array) -> None:
    columns = dict(zip(model.factor_names, scores.T, strict=True))
    write_columns(stage / "factors.csv", {"sample": Texts.of(files.ids_of(views)), **columns})


def write_classes(stage: Path, views: Views, classes: list[str], probabilities: Array) -> None:
    likeliest = Texts.of(classes).take(probabilities.argmax(axis=1))
    header = ["sample", "class", *(f"p({name})" for name in classes)]
    write_table(
        stage / "classes.csv", header, [Texts.of(files.ids_of(views)), likeliest, *probabilities.T]
    )


def _write_view_scores(path: Path, views: Views, model: FactorModel, scores: list[Array]) -> None:
    """A view that a sample lacks has left it at zero, and gets no row."""
    view_of, rows = np.nonzero(np.any(scores, axis=2))
    names = {
        "sample": Texts.of(files.ids_of(views)).take(rows),
        "view": Texts.of(model.schema.names).take(view_of),
    }
    columns = dict(zip(model.factor_names, np.array(scores)[view_of, rows].T, strict=True))
    write_columns(path, names | columns)


def _write_by_feature(path: Path, model: FactorModel, tables: list[Array]) -> None:
    schema = model.schema
    views = Texts.of(schema.names).take(np.repeat(np.arange(len(schema.names)), schema.widths))
    features = [name for view in range(len(schema.names)) for name in model.feature_names(view)]
    columns = dict(zip(model.factor_names, np.vstack(tables).T, strict=True))
    write_columns(path, {"view": views, "feature": Texts.of(features), **columns})


def write_imputed(stage: Path, views: Views, names: list[str], imputed: Imputation) -> list[str]:
    """A file for each view that had something to fill. Returns what to tell the user."""
    ids, notices = Texts.of(files.ids_of(views)), []
    file_names = [f"{stem}.csv" for stem in file_stems(("imputed", name) for name in names)]
    each = zip(file_names, imputed.tables, imputed.features, strict=True)
    for (file, table, features), name, n_filled in zip(each, names, imputed.n_filled, strict=True):
        if n_filled:
            write_table(stage / file, ["sample", *features], [ids, *table.T], in_full=True)
            notices.append(f"Imputed {counted(n_filled, 'cell')} of view {name!r}: {file}.")
    return (
        notices or ["Every view is complete, so there was nothing to impute."]
    ) + imputed.notices

"""`mvfactor predict`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from mvfactor.cli import console
from mvfactor.cli.inspect import read
from mvfactor.data.views import Views
from mvfactor.errors import InputError, counted
from mvfactor.fit.imputation import Imputation
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.persistence import model_file
from mvfactor.fit.side import named
from mvfactor.output import files
from mvfactor.output.csv_writer import write_csv
from mvfactor.output.factors import files as factor_files
from mvfactor.output.folder import Outputs, claimed
from mvfactor.support.flag_values import parse_value


def run(
    model_path: Path,
    inputs: list[str],
    reading: dict[str, Any],
    out: Path | None,
    impute: bool,
    level: str | None,
) -> None:
    model = model_file.load(_model_in(model_path) if model_path.is_dir() else model_path)
    if level is not None:
        if not isinstance(model, Model):
            raise InputError("--level needs a model from `mvfactor cluster`, not one of factors.")
        model = model.at_level(parse_value(level))
    if impute and isinstance(model, Model):
        raise InputError("--impute needs a model from `mvfactor factorize`, not one of clusters.")
    if impute:
        files.require_folder("--impute writes its tables", out is not None)
    if out and any((out / name).exists() for name in (files.MODEL, files.SUMMARY)):
        raise InputError(f"{out} holds the results of a fit. Choose another --out.")
    used = [*inputs, reading.get("annotations")]
    names = files.PLACED_FILES if isinstance(model, Model) else files.PLACED_FACTOR_FILES
    outputs = Outputs("fit", [*names, *[files.IMPUTED] * impute])
    with claimed(out, used, outputs) if out else nullcontext() as stage:
        views = read(inputs, reading, like=model)
        readings = zip(views.names, views.readings, strict=True)
        console.note(f"Read view {name!r} as: {how}." for name, how in readings)
        if isinstance(model, Model):
            _into_clusters(model, views, stage)
        else:
            _onto_factors(model, views, stage, impute)
    if out:
        console.say(f"Placed {counted(len(views), 'sample')}, and wrote the results to {out}.")


def _model_in(folder: Path) -> Path:
    if not (folder / files.MODEL).exists():
        raise InputError(
            f"{folder} holds no {files.MODEL}. A fit writes none with --no-model, or if it would "
            "give samples away; --model-with-samples writes it all the same."
        )
    return folder / files.MODEL


def _into_clusters(model: Model, views: Views, stage: Path | None) -> None:
    ks = model.placing_levels if stage and model.levels else []
    placement, _, levels = model.place_in_levels(views, ks)
    console.notify(placement.notices)
    if stage is None:
        files.write_labels(console.as_utf8_file(), views, placement.labels)
    else:
        files.write_prediction(stage, views, model.schema.names, placement, levels)


def _onto_factors(model: FactorModel, views: Views, stage: Path | None, impute: bool) -> None:
    imputed = Imputation.of(model, views) if impute else None
    placement = imputed.placement if imputed else model.place(views)
    console.notify(placement.notices)
    scores, chances = model.scores_of(placement), model.class_probabilities(placement)
    if stage is None:
        columns = {
            "sample": files.ids_of(views),
            **dict(zip(model.factor_names, scores.T.tolist(), strict=True)),
        }
        if chances is not None:
            columns["class"] = named(model.classes, chances.argmax(axis=1)).tolist()
        write_csv(console.as_utf8_file(), list(columns), zip(*columns.values(), strict=True))
        return
    factor_files.write_scores(stage, views, model, scores)
    if chances is not None:
        factor_files.write_classes(stage, views, model.classes, chances)
    files.write_unusual(stage, views, model.schema.names, placement)
    if imputed:
        console.notify(factor_files.write_imputed(stage, views, model.schema.names, imputed))

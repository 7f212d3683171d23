"""Names the columns whose effect goes when that of a batch or a covariate is removed."""

from collections.abc import Iterator

import numpy as np

from mvfactor.data.views import Views
from mvfactor.data.views.classes import is_measurement
from mvfactor.data.views.ids import is_most
from mvfactor.errors import Caution
from mvfactor.fit.models.fitted import Fitted
from mvfactor.fit.side import coded
from mvfactor.reading.side import holds_the_labels, named_columns
from mvfactor.support.arrays import Array, Matrix, membership
from mvfactor.support.least_squares import Regression, sums_of_squares
from mvfactor.support.seeds import drawn_rows, generator_for

_JUDGED_ROWS = 5000  # they fix a share to 0.01
_MOST_CLASSES = 200  # a column with more names samples, and is no condition
_WITH_A_COVARIATE = 0.25  # of a column's variance, which is a correlation of a half
_WITH_A_BATCH = 0.75  # more, since a batch's offset allows for what the batch is made of
_WHOLLY = 0.999  # and the rest is rounding
_BY_CHANCE = 0.001  # how often an unrelated column may be named


def removed_with(model: Fitted, views: Views) -> Iterator[str]:
    """Warnings of the samples' columns and classes that follow from what the fit has removed."""
    if not (causes := list(_causes(model))):
        return
    rows = drawn_rows(len(views), _JUDGED_ROWS, generator_for("confounding"))
    columns = {t: c for t, c in named_columns(views).items() if t not in model.schema.side_columns}
    if views.labels is not None and not any(holds_the_labels(views, title) for title in columns):
        columns["class"] = views.labels
    tables = {title: _as_outcome(column[rows]) for title, column in columns.items()}
    for cause, values, is_number, least in causes:
        shares = {
            t: _share(*table, values[rows], is_number) for t, table in tables.items() if table
        }
        whole = [title for title, share in shares.items() if share > _WHOLLY]
        how = "follows from" if is_number else "is constant within each group of"
        for title in whole:
            yield Caution(
                f"{title!r} {how} {cause!r}, so its effect is removed too. If you study it, fit "
                f"without removing {cause!r}."
            )
        partly = [
            f"{t!r} ({share:.0%})" for t, share in shares.items() if least <= share <= _WHOLLY
        ]
        if partly:
            yield Caution(
                f"{cause!r} explains much of {', '.join(partly)}, so as much of that effect may be "
                "removed with it."
            )


def _causes(model: Fitted) -> Iterator[tuple[str, Array, bool, float]]:
    """The title and values of each, whether it is a number, and the share from which to warn."""
    if (batches := model.batches) is not None and batches.fitted.is_active:
        for title, codes in zip(batches.names, batches.codes.T, strict=True):
            yield title, codes, False, _WITH_A_BATCH
    if (covariates := model.covariates) is not None:
        for term, values in zip(covariates.terms, covariates.values.T, strict=True):
            if term in covariates.removed:
                yield term.title, values, term.classes is None, _WITH_A_COVARIATE


def _as_outcome(column: Array) -> tuple[Matrix, Array] | None:
    """Its numbers or indicators, and where it is known. None for ids."""
    if is_measurement(column):
        return np.nan_to_num(column)[:, None], np.isfinite(column)
    names, codes = coded(column)
    if len(names) > _MOST_CLASSES or is_most(len(names), int(np.sum(codes >= 0))):
        return None
    return membership(codes, len(names)), codes >= 0


def _share(outcome: Matrix, is_known: Array, cause: Array, is_number: bool) -> float:
    """Of the outcome's variance, the part that the cause explains; 0 if chance would as well."""
    from scipy.special import betaincc

    if len(rows := np.flatnonzero(is_known & np.isfinite(cause))) < 3:
        return 0.0
    outcome, cause = outcome[rows], cause[rows]
    if not (total := sums_of_squares(outcome, None)):
        return 0.0
    if is_number:
        found = Regression.of(outcome, cause[:, None])
        share, rank = found.explained @ found.totals / total, found.rank
    else:
        groups = cause.astype(int)
        share, rank = 1 - sums_of_squares(outcome, groups) / total, len(np.unique(groups)) - 1
    if not 0 < rank < len(rows) - 1:
        return 0.0
    chance = betaincc(rank / 2, (len(rows) - 1 - rank) / 2, np.clip(share, 0, 1))
    return float(share) if chance < _BY_CHANCE else 0.0

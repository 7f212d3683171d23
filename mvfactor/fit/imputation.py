"""Fills empty cells and absent samples with what a factor model expects there."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np

from mvfactor.data.backend.prepare import profile_views
from mvfactor.data.chunking.blocks import row_blocks, rows_per_block
from mvfactor.data.scaling.undoing import Stages, lacking_undo
from mvfactor.data.views import Views
from mvfactor.errors import Caution, counted, examples
from mvfactor.fit.models.cohort import Cohort
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.placement import Placement, place_data
from mvfactor.support.arrays import Array, Matrix, computed, densified, take_rows
from mvfactor.support.guards import require_memory
from mvfactor.support.threads import thread_pool

_TOO_LARGE = "Impute fewer samples at a time."


@dataclass(frozen=True)
class Imputation:
    placement: Placement
    tables: list[Matrix]
    """For each of the model's views. A complete one is the matrix that was given."""
    features: list[list[str]]
    """The names of their columns."""
    n_filled: list[int]
    """The cells that were filled in each."""
    notices: list[str]
    rearranged: list[str]
    """The views that came with other features than the fitted ones, and now have those."""

    @classmethod
    @thread_pool()
    def of(
        cls, model: FactorModel, views: Views, placing: tuple[Placement, Cohort] | None = None
    ) -> Self:
        """`placing` is the views' `place_cohort`, if that has been done."""
        placed, cohort = placing or model.place_cohort(views)
        orders = model.schema.given_orders(views)
        rearranged = [model.schema.names[view] for view, order in orders.items() if order is None]
        found = cls(placed, [], [], [], [], rearranged)
        for view, profile in enumerate(profile_views(cohort.views)):
            moments, table = profile.moments, cohort.views.matrices[view]
            n_filled = int(moments.n_gaps + (len(views) - moments.n_present) * profile.width)
            if n_filled:
                table = _filled(model, placed, cohort, view, moments.mean)
                if n_apart := int(np.sum(~_are_informed(model, placed, view))):
                    found.notices.append(_apart_notice(model.schema.names[view], n_apart))
                found.notices.extend(_notices(model, view, moments.count < len(views)))
            names, order = model.feature_names(view), orders.get(view)
            found.tables.append(table if order is None else table[:, order])
            found.features.append(names if order is None else [names[j] for j in order])
            found.n_filled.append(n_filled)
        return found


def _filled(
    model: FactorModel, placed: Placement, cohort: Cohort, view: int, given_means: Array
) -> Array:
    """The `given_means` serve for the features that had next to no values in the fit."""
    views, scaling, solver = cohort.views, model.scalings[view], placed.solver
    matrix, present, name = views.matrices[view], views.present[view], views.names[view]
    require_memory(8 * len(views) * matrix.shape[1], f"The imputed table of {name!r}", _TOO_LARGE)
    table, is_undone = np.empty(matrix.shape), lacking_undo(scaling) is None
    is_unknown = (model.deviations[view] == 0) & (model.means[view] == 0)
    means = np.where(is_unknown, given_means, model.means[view])
    are_informed = _are_informed(model, placed, view)
    for block in row_blocks(np.arange(len(views)), rows_per_block(matrix.shape[1])):
        rows = np.asarray(block)
        given = take_rows(matrix, rows)
        given = computed(given)
        given = np.array(densified(given), np.float64)
        if present is not None:
            given[~present[rows]] = np.nan
        if is_undone and not np.isnan(given).any():
            table[rows] = given
            continue
        state = placed.state
        if len(rows) < len(views):
            state = place_data(solver, state, {}, state.data.take(rows))
        expected = solver.readout.reconstruction(state, view)
        expected = np.where(are_informed[rows, None], expected, scaling.scaled_fill)
        expected = expected + sum(shifts.taken_from(view, rows) for shifts in cohort.shifts)
        stages = Stages.of(scaling, given, means)
        if is_undone:
            table[rows] = stages.in_given_units(expected, *model.ranges[view])
        else:
            table[rows] = stages.scaled(expected)
    return table


def _are_informed(model: FactorModel, placed: Placement, view: int) -> Array:
    """Whether each sample has a view that is linked to this one."""
    is_linked = slice(None) if model.linked is None else model.linked == model.linked[view]
    return np.asarray(placed.state.data.presence()[:, is_linked].any(axis=1))


def _apart_notice(name: str, n_samples: int) -> str:
    return Caution(
        f"In view {name!r}, {counted(n_samples, 'sample')} got only the features' means. In the "
        "fit, it shared hardly any samples with the views that they have."
    )


def _notices(model: FactorModel, view: int, has_gaps: Array) -> Iterator[str]:
    scaling, name = model.scalings[view], model.schema.names[view]
    if (step := lacking_undo(scaling)) is not None:
        yield Caution(
            f"The imputed table of {name!r} is in scaled units throughout, not in those of the "
            f"input: the step {step!r} of its scaling {scaling.name!r} cannot be undone."
        )
    is_unknown = has_gaps & (model.deviations[view] == 0)
    if unknown := list(compress(model.feature_names(view), is_unknown)):
        yield Caution(
            f"The factors know nothing of {examples(unknown)} in view {name!r}: in the fit, they "
            "were next to empty, constant or dropped by the scaling. Their gaps get their mean, "
            "or 0 if they never had a value."
        )

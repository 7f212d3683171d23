"""What comes before every fit, be it of clusters or of factors: from views to `Prepared`."""

from dataclasses import replace

import numpy as np

from mvfactor.core.method import Method
from mvfactor.core.side import BATCH
from mvfactor.data.views import Views
from mvfactor.fit.arguments import Arguments, FitArguments, settings_by_row
from mvfactor.fit.batches.columns import Batches
from mvfactor.fit.design.covariates import Covariates
from mvfactor.fit.preparing.copies import without_copies
from mvfactor.fit.preparing.prepared import Prepared, ordered_by_id
from mvfactor.fit.preparing.screening import outlier_notices, screen
from mvfactor.fit.side import Side
from mvfactor.support.arrays import Array
from mvfactor.support.progress import begin_stage
from mvfactor.support.threads import thread_pool


@thread_pool()
def prepare(
    views: Views, arguments: FitArguments, reordered: tuple[Views, Array] | None = None
) -> Prepared:
    """Sort the samples, scale the views without their outliers, and remove covariates and batches.

    The method sees the rows sorted by id, or as they are in `reordered`: the same views in another
    order, and the user's row for each row. From given labels it sees the user's order.
    """
    solver, notices = arguments.solver(), list[str]()
    arguments.check()
    side = Side.of(views, solver, notices)
    if isinstance(arguments, Arguments) or solver.outcome is None:  # else refits do the scoring
        notices += side.flattering(views)
    batches = Batches.of(views) if views.batch and BATCH not in side.values else None
    # Such a list would not follow rows that are shuffled or left out.
    by_row = bool(settings_by_row(solver, len(views)))
    ordered, order = views, None
    if not arguments.starts_from_labels(solver):
        ordered, order = ordered_by_id(views) if by_row or reordered is None else reordered

    begin_stage("scaling the views")
    n_needed = len(views) if by_row else arguments.n_needed(solver, len(views))
    prepared = screen(solver, ordered, order, arguments, n_needed)
    if not isinstance(arguments, Arguments):
        prepared = without_copies(prepared)
    prepared = prepared.with_side(side)
    notices += outlier_notices(views, prepared) + prepared.notices

    prepared = replace(prepared, given=views)
    prepared = corrected(prepared, batches, solver.method, arguments.generator(), notices)
    return replace(prepared, notices=notices)


def corrected(
    prepared: Prepared,
    batches: Batches | None,
    method: Method | None,
    rng: np.random.Generator,
    notices: list[str],
) -> Prepared:
    """Without the effects of the given views' covariates, and then of these batches."""
    views, order = prepared.given, prepared.order
    if views.covariates:
        begin_stage("removing the covariates")
        members = None if batches is None else batches.members(order)
        prepared = prepared.without(
            Covariates.fit(views, prepared.data, order, members, method, notices)
        )
    if batches is not None:
        begin_stage("correcting the batches")
        batches = batches.fitted_to(prepared.data, order, method, rng)
        prepared = prepared.corrected(batches)
        notices.append(batches.notice())
    return prepared

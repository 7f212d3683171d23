"""What comes before and after the search in every fit, be it of clusters or of factors."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mvfactor.core.engine import Engine, Run, Solver
from mvfactor.core.interfaces import Encoding
from mvfactor.core.side import BATCH
from mvfactor.errors import counted
from mvfactor.model.arguments import FitArguments, yes_or_no
from mvfactor.model.batches import Batches
from mvfactor.model.exposure import (
    exposed_by_categories,
    exposed_by_input,
    exposed_by_scalings,
    settings_by_row,
)
from mvfactor.model.prepared import Prepared, ordered_by_id
from mvfactor.model.screening import Screened, outlier_notices, screen
from mvfactor.model.side import Side
from mvfactor.registry.settings import given_settings
from mvfactor.support.anonymity import FEWEST_IN_A_MEAN
from mvfactor.support.arrays import Array
from mvfactor.views import Views
from mvfactor.views.schema import Schema


@dataclass(frozen=True)
class Preparation:
    """Views that are sorted, rid of their outliers, scaled and corrected."""

    schema: Schema
    screened: Screened
    prepared: Prepared
    side: Side
    batches: Batches | None
    notices: list[str]

    @classmethod
    def of(
        cls,
        views: Views,
        arguments: FitArguments,
        engine: Engine,
        from_given_labels: bool,
        reordered: tuple[Views, Array] | None = None,
    ) -> Self:
        """The method sees the rows sorted by id, or as they are in `reordered`: the same views in
        another order, and the user's row for each row. From given labels it sees the user's order.
        """
        solver, notices = engine.solver, list[str]()
        side = Side.of(views, solver, notices)
        batches = Batches.of(views) if views.batch and BATCH not in side.values else None
        # Such a list would not follow rows that are shuffled or left out.
        by_row = bool(settings_by_row(solver, len(views)))
        ordered, order = views, None
        if not from_given_labels:
            ordered, order = ordered_by_id(views) if by_row or reordered is None else reordered
        keeps_all = yes_or_no("keep_outliers", arguments.keep_outliers) or from_given_labels
        engine.report("scaling the views", 0, None)
        n_needed = len(views) if keeps_all or by_row else engine.n_clusters
        screened = screen(solver.method, ordered, order, arguments, n_needed)
        notices += outlier_notices(views, screened.outliers) + screened.notices
        prepared = screened.prepared.with_side(side.values)
        if batches is not None:
            engine.report("correcting the batches", 0, None)
            batches = batches.fitted_to(prepared, solver.method, engine.rng)
            prepared = batches.corrected(prepared)
            notices.append(batches.notice())
        return cls(Schema.of(views), screened, prepared, side, batches, notices)

    def fitted_fields(
        self,
        arguments: FitArguments,
        solver: Solver,
        run: Run,
        exposed: list[str],
        encoding: Encoding | None = None,
    ) -> dict[str, Any]:
        """Keywords of `Fitted`, for the run that was kept. `exposed` is what its factors show."""
        exposed = [*exposed_by_input(self.prepared, self.side, solver), *exposed]
        exposed += exposed_by_categories(self.prepared.views, self.screened.profiles)
        exposed += exposed_by_scalings(self.prepared, self.screened.scalings)
        if self.batches is not None and self.batches.fitted.shows_samples:
            exposed.append(f"the offset of a batch that has fewer than {FEWEST_IN_A_MEAN} samples")
        settings = solver.config.model_dump(mode="json")
        params = {key: settings[key] for key in given_settings(arguments.params)}
        shares = encoding.view_weights if encoding else solver.readout.view_weights(run.state)
        return {
            "arguments": replace(arguments, params=None if arguments.params is None else params),
            "method": solver.method,
            "settings": settings,
            "schema": self.schema,
            "scalings": self.screened.scalings,
            "factors": run.state.factors,
            "encoder_factors": encoding.factors if encoding else {},
            "weights": run.state.weights,
            "view_weights": shares / shares.sum(),
            "objective_history": np.array(run.history),
            "converged": bool(run.converged),
            "diagnostics": run.diagnostics,
            "outliers": self.screened.outliers,
            "n_outliers": len(self.prepared.left_out),
            "exposed": list(dict.fromkeys(exposed)),
            "reach": self.screened.reach,
            "side": self.side,
            "batches": self.batches,
        }


def run_notices(run: Run, solver: Solver) -> list[str]:
    """What the parts have noted, and whether the run was cut short."""
    cut_short = (
        f"{solver.method.name} had not converged after {counted(len(run.history), 'iteration')}. "
        "Raise max_iter to let it finish."
    )
    return [*dict.fromkeys(run.state.notices), *[cut_short] * (not run.converged)]

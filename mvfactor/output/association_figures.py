"""The figures of a result's tests, be it in the fitted samples or in a new cohort."""

from functools import partial
from typing import Any

import numpy as np

from mvfactor import plots
from mvfactor.analysis.associations import Tests, class_column
from mvfactor.analysis.statistics.design import Design
from mvfactor.analysis.statistics.effects import SIGNIFICANT
from mvfactor.analysis.statistics.of_survival import FollowUp
from mvfactor.analysis.survival import Survival
from mvfactor.data.views import Views
from mvfactor.output.associations import best_by_column
from mvfactor.output.drawings import Drawing
from mvfactor.plots.groups import draw_by_group
from mvfactor.plots.survival import draw_clusters, draw_thirds, height_for
from mvfactor.support.arrays import Array

_MOST_BY_GROUP = 4  # columns, those with the lowest p


def height_for_factors(count: int) -> float:
    """In inches, for a figure with a row for each."""
    return min(1.6 + 0.24 * count, 9)


def columns_about(views: Views) -> dict[str, Array]:
    return {**class_column(views), **views.annotations}


def of_cluster_tests(labels: Array, survival: Survival | None, design: Design) -> list[Drawing]:
    if survival is None:
        return []
    follow_up = FollowUp.of(survival, design.unadjusted())
    height = height_for(len(np.unique(labels)))
    return [Drawing("survival", "", height, partial(draw_clusters, follow_up, labels))]


def of_factor_tests(
    views: Views, scores: Array, tests: Tests[Any], survival: Survival | None, design: Design
) -> list[Drawing]:
    if not (records := tests.records):
        return []
    height = height_for_factors(scores.shape[1])
    found = [Drawing("associations", "", height, partial(plots.plot_factor_associations, records))]
    columns, n_drawn = columns_about(views), 0
    for test in best_by_column(records, design):
        own = scores[:, int(test.factor.removeprefix("factor")) - 1]
        if survival is not None and test.test == "cox":
            draw = partial(
                draw_thirds, FollowUp.of(survival, design.unadjusted()), own, test.factor
            )
            found.append(Drawing("survival", test.marked_factor, height_for(3), draw))
        elif n_drawn < (_MOST_BY_GROUP if test.q < SIGNIFICANT else 1):
            subjects = design.subjects if test.unit == "subjects" else None
            draw = partial(
                draw_by_group, own, columns[test.column], subjects, test.marked_factor, test.column
            )
            found.append(Drawing("by-group", f"{test.marked_factor} by {test.column}", 3.2, draw))
            n_drawn += 1
    return found

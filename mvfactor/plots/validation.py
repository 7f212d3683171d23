"""How strongly a new cohort shows each cluster or factor."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from mvfactor.analysis.validation.verdict import Validation
from mvfactor.plots.style import BLUE, RED, axis_or_new, name_ticks


def draw_validation(
    found: Validation, names: Sequence[str], are_factors: bool, ax: Axes | None = None
) -> Axes:
    """A bar for each strength, with a mark where it would have to reach."""
    ax, places = axis_or_new(ax), np.arange(len(names))
    ax.barh(
        places,
        np.nan_to_num(found.strength),
        color=np.where(found.found_again, BLUE, RED),
        height=0.6,
    )
    ax.vlines(found.needed, places - 0.42, places + 0.42, color="black", linewidth=1.2)
    name_ticks(ax.yaxis, names)
    ax.invert_yaxis()
    ax.set(
        xlabel="variance along the loadings, over that of noise"
        if are_factors
        else "share of the markers' effect that is kept"
    )
    return ax

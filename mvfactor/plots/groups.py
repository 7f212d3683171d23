"""A factor against one of the samples' columns."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mvfactor.data.views.classes import encode_classes, is_measurement
from mvfactor.errors import InputError
from mvfactor.fit.design.subjects import Subjects
from mvfactor.plots.maps import MAP_SAMPLES
from mvfactor.plots.style import (
    BLUE,
    PLAIN,
    axis_or_new,
    colours,
    name_ticks,
    shortened,
    slant_names,
)
from mvfactor.reading.tabular.columns import as_id
from mvfactor.structure.prototypes import group_means
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import drawn_rows, generator_for

_JITTER = 0.2  # of the distance between two boxes
_MOST_UPRIGHT = 48  # letters along the axis; more have room only at a slant


def plot_factor_by_group(
    scores: Any, groups: Any, subject: Any = None, ax: Axes | None = None
) -> Axes:
    """One factor's scores as a box for each class, or as points against a number.

    Args:
        scores: That factor's: (n_samples,).
        groups: Each sample's class or number, such as an annotation: (n_samples,).
        subject: Each sample's subject: (n_samples,). A point is then a subject's mean.
        ax: Where to draw; by default on a new figure.

    Returns:
        The axis.
    """
    shapes = {np.shape(column) for column in (scores, groups, subject) if column is not None}
    if len(shapes) > 1 or np.ndim(scores) != 1:
        raise InputError("scores, groups and any subject must each have one value for each sample.")
    subjects = None if subject is None else Subjects.in_column("subject", np.asarray(subject))
    return draw_by_group(np.asarray(scores), np.asarray(groups), subjects, "score", "", ax)


def draw_by_group(
    scores: Array,
    column: Array,
    subjects: Subjects | None,
    factor: str,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    ax, rng, is_number = axis_or_new(ax), generator_for("plots"), is_measurement(column)
    classes, codes = encode_classes(column)
    points = np.column_stack([column if is_number else codes, scores])[codes >= 0]
    if subjects is not None:  # a subject in several classes has a point in each
        cells = subjects.codes if is_number else subjects.codes * len(classes) + codes
        points = group_means(points, np.unique(cells[codes >= 0], return_inverse=True)[1])
    x, y = points[drawn_rows(len(points), MAP_SAMPLES, rng)].T
    dots: dict[str, Any] = {
        "s": 12 if len(x) < 500 else 4,
        "linewidths": 0,
        "rasterized": len(x) > 500,
    }
    if is_number:
        ax.scatter(x, y, c=BLUE, **dots)
    else:
        ax.scatter(x + rng.uniform(-_JITTER, _JITTER, len(x)), y, c=colours(x.astype(int)), **dots)
        parts = [points[points[:, 0] == code, 1] for code in range(len(classes))]
        ax.boxplot(
            parts,
            positions=range(len(parts)),
            widths=0.6,
            showfliers=False,
            medianprops={"color": "black"},
        )
        names = [
            f"{as_id(name)} ({len(part):,})"
            for name, part in zip(classes.tolist(), parts, strict=True)
        ]
        name_ticks(ax.xaxis, names)
        if max(map(len, names)) * len(names) > _MOST_UPRIGHT:
            slant_names(ax)
    ax.set_xlabel(shortened(title), **PLAIN)
    ax.set_ylabel(factor + ", mean of each subject" * (subjects is not None))
    return ax

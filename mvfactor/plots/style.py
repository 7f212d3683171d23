"""Colours, axes and text that the plots share. A user's text is never taken for mathematics."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from mvfactor.data.views.classes import encode_classes, is_measurement
from mvfactor.reading.tabular.columns import as_id
from mvfactor.support.arrays import Array

BLUE, RED = "#3b6ea5", "#c8553d"
QUANTITIES = colormaps["viridis"].with_extremes(bad="0.88")
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
OUTLINED: dict[str, Any] = {
    "weight": "bold",
    "path_effects": [withStroke(linewidth=2, foreground="white")],
}
_LONGEST_NAME, _MOST_TICKS = 36, 40
MOST_KEYS = 24  # more colours than this cannot be told apart in a legend
_LOG_SPAN = 30  # on a linear axis, the smaller values would merge with zero
_NUMBERED_BLOCK = 0.02  # a narrower block has no room for its cluster's number


def axis_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def colours(clusters: Array) -> Array:
    pairs = colormaps["tab20"](np.arange(20))
    others = [colormaps[name](np.arange(20)) for name in ("tab20b", "tab20c")]
    palette = np.vstack([pairs[::2], pairs[1::2], *others])
    found: Array = palette[clusters % len(palette)]
    return found


def coloured(column: Array, first: int = 0) -> tuple[Array, dict[str, Array]]:
    """Each value's colour, grey if it is unknown, and the key. Classes start at colour `first`."""
    if is_measurement(column):
        low, high = np.nanmin(column), np.nanmax(column)
        key = {f"{low:.4g}": QUANTITIES(0.0), f"{high:.4g}": QUANTITIES(1.0)}
        return QUANTITIES((column - low) / (high - low)), {k: np.array(c) for k, c in key.items()}
    names, codes = encode_classes(column)
    shades = np.vstack([colours(first + np.arange(len(names))), QUANTITIES.get_bad()])
    return shades[codes], dict(zip(map(as_id, names.tolist()), shades, strict=False))


def add_key(ax: Axes, key: dict[str, Array], **where: Any) -> None:
    shown = list(key.items())[:MOST_KEYS]
    handles = [Patch(color=tuple(colour)) for _, colour in shown]
    legend = ax.legend(
        handles, ["…"] * len(shown), frameon=False, fontsize=9, handlelength=1, **where
    )
    for text, (name, _) in zip(legend.get_texts(), shown, strict=True):
        text.set(text=shortened(name), **PLAIN)


def add_tracks(ax: Axes, labels: Array, tracks: dict[str, Array], height: float) -> None:
    """Strips above the axis: the clusters, which come in blocks, then the colours of `tracks`."""
    rows = [*tracks.values(), colours(labels)]
    strips = ax.inset_axes((0, 1.01, 1, height * len(rows)))
    strips.imshow(np.array(rows), aspect="auto", interpolation="none")
    strips.hlines(np.arange(len(tracks)) + 0.5, -0.5, len(labels) - 0.5, colors="white")
    for cluster, start, size in zip(*np.unique(labels, True, return_counts=True), strict=True):
        if size > _NUMBERED_BLOCK * len(labels):
            middle = start + (size - 1) / 2
            strips.text(
                middle, len(tracks), str(cluster), ha="center", va="center", size=9, **OUTLINED
            )
    name_ticks(strips.yaxis, [*tracks, "cluster"])
    strips.set(xticks=[], frame_on=False)
    strips.tick_params(length=0)


def spans_decades(values: Array) -> bool:
    """Whether a logarithmic axis suits these values."""
    values = values[np.isfinite(values)]
    return bool(len(values) and values.max() >= _LOG_SPAN * values.min() > 0)


def shortened(name: object) -> str:
    text, half = "".join(c if c.isprintable() else " " for c in str(name)), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half + 3]}…{text[4 - half :]}"


def name_ticks(axis: Any, names: Sequence[object], most: int = _MOST_TICKS) -> None:
    ticks = range(0, len(names), -(-len(names) // most) or 1)
    texts = [shortened(names[tick]) for tick in ticks]
    axis.set_ticks(ticks, texts, fontsize=9 if len(ticks) < 25 else 8, **PLAIN)


def slant_names(ax: Axes, degrees: float = 30) -> None:
    """Those along the x axis, so that long ones do not overlap."""
    for label in ax.get_xticklabels():
        label.set(rotation=degrees, horizontalalignment="right", rotation_mode="anchor")

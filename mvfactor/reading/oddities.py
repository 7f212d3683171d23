"""Notes the few rows or columns that are unlike all the others. They stay in the table."""

import numpy as np

from mvfactor.errors import examples
from mvfactor.reading.clues import glimpse, spread_over
from mvfactor.reading.lines import is_classes
from mvfactor.support.arrays import Array
from mvfactor.views.source import AXES, Axis, Evidence, Table, other

_FEWEST_PEERS = 5  # among fewer lines none can stand out
_PEERS_PER_ODD = 4  # lines for each that may be called odd
_MOST_ODD = 3  # more are a kind of data, and no slip
_ODD_GAP = 3  # times as far from the typical line as any other is
_VALUES = 1_000_000  # looked at in all, or at a time, to be quick and small
_ACROSS = 20  # values that are looked at in each line, at least


def note_oddities(table: Table, samples: Axis, notices: list[str]) -> None:
    is_sheet = table.origin and (table.column_ids or table.header_guessed_absent)
    if table.categories or not (is_sheet and isinstance(table.values, np.ndarray)):
        return
    for axis in AXES:
        n_lines = table.length(axis)
        across = spread_over(table.length(other(axis)), max(_VALUES // n_lines, _ACROSS))
        if min(n_lines, len(across)) < _FEWEST_PEERS:
            continue
        if odd := (_odd_samples if axis == samples else _odd_features)(table, axis, across):
            listed = examples(table.titles(axis)[index] for index in odd)
            table.evidence.append(Evidence("data", "unlike the rest", f"not {listed}?", False))
            notices.append(
                f"{table}: of its {axis}, {listed} {'is' if len(odd) == 1 else 'are'} unlike "
                f"all the others. If that is annotation and not data, pass --drop-{axis}."
            )


def _lines(table: Table, axis: Axis, chosen: Array, across: Array) -> Array:
    return glimpse(table, chosen, across) if axis == "rows" else glimpse(table, across, chosen).T


def _odd_samples(table: Table, axis: Axis, across: Array) -> list[int]:
    lines = _lines(table, axis, np.arange(table.length(axis)), across)
    return _far(np.sqrt(np.mean((lines - np.median(lines, axis=0)) ** 2, axis=1)))


def _odd_features(table: Table, axis: Axis, across: Array) -> list[int]:
    """Those of another size, and classes that are coded as numbers among measurements."""
    every = np.arange(table.length(axis))
    means, is_whole = np.empty(len(every)), np.empty(len(every), bool)
    for chosen in np.array_split(every, -(-len(every) * len(across) // _VALUES)):
        lines = _lines(table, axis, chosen, across)
        plain = np.sinh(lines)
        means[chosen] = lines.mean(axis=1)
        is_whole[chosen] = np.isclose(plain, plain.round(), 0).all(axis=1)
    odd, whole = _far(np.abs(means - np.median(means))), np.flatnonzero(is_whole)
    if len(whole) > min(_MOST_ODD, len(every) // _PEERS_PER_ODD):
        return odd
    return sorted({*odd, *(i for i in whole.tolist() if is_classes(table.line(axis, i)))})


def _far(distances: Array) -> list[int]:
    order = np.argsort(-distances)[: min(_MOST_ODD, len(distances) // _PEERS_PER_ODD) + 1]
    gaps = np.flatnonzero(distances[order[:-1]] > _ODD_GAP * distances[order[1:]])
    return sorted(order[: gaps[-1] + 1].tolist()) if len(gaps) else []

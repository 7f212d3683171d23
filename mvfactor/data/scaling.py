"""The scalings that a view can be given by name: any transforms, then a shift and a stretch."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from mvfactor.data import scan
from mvfactor.data.profile import Profile
from mvfactor.data.transforms import Transform
from mvfactor.errors import InputError, unknown_name
from mvfactor.support.arrays import Array

RowRule = Literal["keep", "unit", "standard"]
_LSI_SCALE = 1e4  # as in Signac


@dataclass(frozen=True)
class Scaling:
    """After the `transforms`, gaps take `fill`, a row x becomes (x − centre) · factor, and then
    `rows` applies to each row."""

    name: str
    centre: Array
    factor: Array
    fill: Array
    spread: Array
    """Each feature's deviation, which tells how much precision the view needs."""
    rows: RowRule = "keep"
    transforms: tuple[Transform, ...] = ()
    reason: str = ""
    """Why it was chosen, unless it was asked for by name."""

    def squared_norm(self, moments: scan.Moments) -> float | None:
        """That of a view with these moments, once scaled; None if only its rows can tell."""
        if self.rows != "keep":
            return None
        observed = moments.scatter + moments.count * (moments.mean - self.centre) ** 2
        filled = (moments.n_present - moments.count) * (self.fill - self.centre) ** 2
        return float((observed + filled) * self.factor @ self.factor)


_Recipe = tuple[Array | float, Array | float, RowRule]


def _reciprocal(spread: Array, size: Array) -> Array:
    # A spread within rounding of the values' size is a constant feature, which carries nothing.
    varies = spread > 4 * np.finfo(np.float64).eps * np.abs(size)
    inverse: Array = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
    return inverse


def _zscore(view: Profile) -> _Recipe:
    return view.moments.mean, _reciprocal(view.moments.deviation, view.moments.mean), "keep"


def _balanced(view: Profile) -> _Recipe:
    """z-scores, shrunk so that a row's length is about 1 however wide the view is."""
    factor = _reciprocal(view.moments.deviation, view.moments.mean)
    return view.moments.mean, factor / np.sqrt(np.count_nonzero(factor) or 1), "keep"


def _minmax(view: Profile) -> _Recipe:
    low, high = view.bounds
    return low, _reciprocal(high - low, low), "keep"


def _zscore_view(view: Profile, balanced: bool = False) -> _Recipe:
    """One factor for all features, which keeps the proportions of their variances."""
    spread = np.linalg.norm(view.moments.deviation) / (1 if balanced else np.sqrt(view.width))
    return view.moments.mean, 1 / float(spread or 1), "keep"


def _pareto(view: Profile) -> _Recipe:
    factor = np.sqrt(_reciprocal(view.moments.deviation, view.moments.mean))
    return view.moments.mean, factor, "keep"


def _idf(view: Profile) -> Array:
    weights: Array = 1 + np.log((1 + view.moments.n_present) / (1 + view.n_nonzero))
    return weights


SCALINGS: dict[str, Callable[[Profile], _Recipe]] = {
    "none": lambda view: (0, 1, "keep"),
    "center": lambda view: (view.moments.mean, 1, "keep"),
    "zscore": _zscore,
    "balanced": _balanced,
    "zscore-view": _zscore_view,
    "balanced-view": partial(_zscore_view, balanced=True),
    "minmax": _minmax,
    "pareto": _pareto,
    "tfidf": lambda view: (0, _idf(view), "unit"),
    "unit-rows": lambda view: (0, 1, "unit"),
    # Standardising a row of one or two values would leave no more than a sign.
    "zscore-rows": lambda view: (0, 1, "standard" if view.width > 2 else "keep"),
}


def _lognorm(name: str, view: Profile) -> Transform:
    totals, in_smallest, whole = view.pieces.map(scan.depths).concatenate().T
    # Shares and counts per million have lost their depth, but a row's smallest value was one count.
    depth = 1.0
    if len(totals):
        depth = np.median(totals if scan.are_counts(whole.mean(), view.width) else in_smallest)
    return Transform(name, np.full(view.width, depth), "total", "log", skips_empty=True)


def _lsi(name: str, view: Profile) -> Transform:
    gain = _LSI_SCALE * _reciprocal(view.moments.mean, np.zeros(view.width))
    return Transform(name, gain, "total", "log", unit_rows=True, skips_empty=True)


def _asinh(name: str, view: Profile, cofactor: int | None = None) -> Transform:
    if cofactor is not None:
        return Transform(name, np.full(view.width, 1 / cofactor), curve="asinh")
    logs = view.pieces.map(scan.log_magnitudes).reduce(operator.add)
    return Transform(name, np.exp(-logs / np.maximum(view.n_nonzero, 1)), curve="asinh")


def _top(name: str, view: Profile, count: int) -> Transform:
    # Rounded, so that storage cannot choose between features that vary alike.
    spread = np.round(view.moments.deviation / (view.moments.deviation.max() or 1), 10)
    gain = np.zeros(view.width)
    gain[np.argsort(-spread, kind="stable")[:count]] = 1
    return Transform(name, gain)


TRANSFORMS: dict[str, Callable[..., Transform]] = {
    "lognorm": _lognorm,
    "clr": lambda name, view: Transform(
        name, np.ones(view.width), "geometric", "log", skips_empty=True
    ),
    "lsi": _lsi,
    "tfidf": lambda name, view: Transform(name, _idf(view), unit_rows=True, skips_empty=True),
    "log": lambda name, view: Transform(name, np.ones(view.width), curve="log"),
    "asinh": _asinh,
    "asinhN": _asinh,
    "topN": _top,
    "skip-empty": lambda name, view: Transform(name, np.ones(view.width), skips_empty=True),
}
"""N stands for a whole number."""


def parse_scaling(name: str) -> tuple[list[Callable[[Profile], Transform]], str | None]:
    """The transforms that `name` joins with +, and the scaling at its end if there is one."""
    steps = [step.strip() for step in name.split("+")]
    last = steps.pop() if steps[-1] in SCALINGS else None
    return list(map(_transform_named, steps)), last


def fit_scaling(name: str, view: Profile, reason: str = "", centre: bool = True) -> Scaling:
    """A name without a scaling ends as `centre` says."""
    fits, last = parse_scaling(name)
    transforms: tuple[Transform, ...] = ()
    for fit in fits:
        transforms += (fit(view.after(transforms)),)
    view = view.after(transforms)
    shift, factor, rows = SCALINGS[last or ("center" if centre else "none")](view)
    zeros, mean, spread = np.zeros(view.width), view.moments.mean, view.moments.deviation
    return Scaling(name, zeros + shift, zeros + factor, mean, spread, rows, transforms, reason)


def _transform_named(name: str) -> Callable[[Profile], Transform]:
    numbered = re.fullmatch(r"([a-z]+)([1-9][0-9]{0,8})", name)
    if numbered and (fit := TRANSFORMS.get(f"{numbered[1]}N")):
        return lambda view: fit(name, view, int(numbered[2]))
    if name in TRANSFORMS and not name.endswith("N"):
        return partial(TRANSFORMS[name], name)
    if name == "auto":
        raise InputError("The scaling 'auto' picks all steps itself, so none can be joined to it.")
    if re.fullmatch(r"(top|asinh)[0-9.,]+", name):
        raise InputError(f"The number in {name!r} must be whole, as in 'top2000' or 'asinh5'.")
    if name in SCALINGS:
        raise InputError(f"The scaling {name!r} can only come last, as in 'log+{name}'.")
    steps = (step.replace("topN", "top2000").replace("N", "5") for step in TRANSFORMS)
    raise unknown_name("scaling", name, dict.fromkeys(["auto", *SCALINGS, *steps]))

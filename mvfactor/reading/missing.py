"""The option `missing`: which values mean that there is none."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np

from mvfactor.data.views import Views
from mvfactor.data.views.missing_codes import Code, find_codes, without_codes
from mvfactor.errors import InputError, counted
from mvfactor.support.arrays import is_dask

Missing = Literal["auto", "none"] | list[float]


def parse_missing(given: object) -> Missing:
    """From "auto", "none", a number, or several in a list or joined by commas."""
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parts = [part.strip() for each in several for part in str(each).split(",")]
    if parts in (["auto"], ["none"], []):
        return "auto" if parts == ["auto"] else "none"
    try:
        codes = [float(part.replace("−", "-")) for part in parts]
    except ValueError:
        raise InputError(
            f"--missing takes numbers such as -99, or one of 'auto' and 'none', not {given!r}."
        ) from None
    return codes


def blank_codes(views: Views, missing: Missing, notices: list[str]) -> None:
    """Make gaps of the codes, in new matrices. What "auto" finds is noted, and remembered."""
    found: dict[str, list[Code]] = {}
    for view, (name, matrix) in enumerate(zip(views.names, views.matrices, strict=True)):
        if missing == "auto":
            # A look at a lazy array would compute all its chunks one more time.
            codes = [] if is_dask(matrix) else find_codes(matrix)
        else:
            named = [] if missing == "none" else missing
            codes = [Code(value, np.ones(matrix.shape[1], bool), True) for value in named]
        views.matrices[view] = without_codes(matrix, codes)
        if codes:
            found[name] = codes
        for code in codes if missing == "auto" else ():
            notices.append(
                f"View {name!r}: read {code.value:.10g} as missing, since it lies far outside the "
                f"other values of {counted(int(code.columns.sum()), 'feature')}. --missing none "
                "keeps it, and --missing CODE names others."
            )
    options = views.conventions.options | {"missing": missing}
    views.conventions = replace(views.conventions, options=options, codes=found)

"""The option `missing`: which values mean that there is none."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np

from mvfactor.data.views import Views
from mvfactor.data.views.missing_codes import Code, find_codes, without_codes
from mvfactor.data.views.names import numbered
from mvfactor.errors import InputError, counted, examples
from mvfactor.support.arrays import Array, is_dask

Missing = Literal["auto", "none"] | list[float | str]


def parse_missing(given: object) -> Missing:
    """From "auto", "none", a number or a word, or several in a list or joined by commas."""
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parts = [part.strip() for each in several for part in str(each).split(",")]
    if parts in (["auto"], ["none"], []):
        return "auto" if parts == ["auto"] else "none"
    if isinstance(given, bool) or {"auto", "none"}.intersection(map(str.lower, parts)):
        raise InputError(
            f"--missing takes codes such as -99 or n.d., or else 'auto' or 'none', not {given!r}."
        )
    return list(map(_as_code, parts))


def _as_code(text: str) -> float | str:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        return text


def words_among(missing: Missing) -> list[str]:
    """The codes that the readers of text must know. Numbers are looked for afterwards."""
    return [] if isinstance(missing, str) else [code for code in missing if isinstance(code, str)]


def blank_codes(views: Views, missing: Missing, notices: list[str]) -> None:
    """Make gaps of the codes, in new matrices. What "auto" finds is noted, and remembered."""
    found: dict[str, list[Code]] = {}
    for view, (name, matrix) in enumerate(zip(views.names, views.matrices, strict=True)):
        if missing == "auto":
            codes = _sought(views, view, notices)
        else:
            named = [] if missing == "none" else [c for c in missing if not isinstance(c, str)]
            codes = [Code(value, np.ones(matrix.shape[1], bool), True) for value in named]
        views.matrices[view] = without_codes(matrix, codes)
        if codes:
            found[name] = codes
    options = views.conventions.options | {"missing": missing}
    views.conventions = replace(views.conventions, options=options, codes=found)


def _sought(views: Views, view: int, notices: list[str]) -> list[Code]:
    name, matrix = views.names[view], views.matrices[view]
    features = views.feature_names[view] or numbered(matrix.shape[1])

    def named(columns: Array) -> str:
        return examples(features[column] for column in np.flatnonzero(columns))

    codes = []
    # A look at a lazy array would compute all its chunks one more time.
    for code, of_a_group, undecided in [] if is_dask(matrix) else find_codes(matrix):
        value = f"{code.value:.10g}"
        if undecided.any():
            raise InputError(
                f"View {name!r}: many samples have {value} in {named(undecided)}, far from the "
                f"other values. If it means no answer, pass --missing {value}; if it is a value, "
                "--missing none."
            )
        if of_a_group.any():
            notices.append(
                f"View {name!r}: took {value} in {named(of_a_group)} as a value, since a group of "
                f"samples shares it. If it means no answer, pass --missing {value}."
            )
        if code.columns.any():
            codes.append(code)
            notices.append(
                f"View {name!r}: read {value} as missing, since it lies far outside the other "
                f"values of {counted(int(code.columns.sum()), 'feature')}. --missing none keeps "
                "it, and --missing CODE names others."
            )
    return codes

"""A sheet with one row for each subject, for samples that repeat their subjects."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mvfactor.data.views.ids import is_most, overlap
from mvfactor.data.views.names import is_subject_title, words
from mvfactor.data.views.source import Annotations
from mvfactor.errors import counted
from mvfactor.reading.sample_columns import picked_values
from mvfactor.reading.sample_sheets import texts
from mvfactor.support.arrays import Array

ID_STEMS = "the ids' first part"
"""The title under which those count as a column."""
_LAST_PART = re.compile(r"(.+)[-_.:| ]([^-_.:| ]+)")


def id_stems(ids: Sequence[str]) -> Array | None:
    """The P07 of P07_V2, if the last parts recur as visits do. Those of P_07 and P_08 do not."""
    parts = list(filter(None, map(_LAST_PART.fullmatch, ids)))
    if len(parts) < len(ids) or is_most(len({found[2] for found in parts}), len(ids)):
        return None
    return np.array([found[1] for found in parts], object)


def spread_over_samples(
    sheet: Annotations, columns: Mapping[str, Array], ids: list[str] | None, notices: list[str]
) -> Annotations:
    """With a row for each sample, if the sheet lists the values of one of the samples' `columns`.

    Any other sheet stays as it is.
    """
    keys = {title: texts(column) for title, column in sheet.columns.items()}
    keys |= {"subject": sheet.ids} if sheet.ids else {}
    if any(overlap(key, set(ids or ())) for key in keys.values()):
        return sheet
    stems = id_stems(ids) if ids else None
    for title, column in {**columns, **({} if stems is None else {ID_STEMS: stems})}.items():
        for own, key in keys.items():
            is_likely = (
                is_subject_title(own) or is_subject_title(title) or words(own) == words(title)
            )
            if not is_likely or len(set(key)) < len(key) or len(key) >= len(column):
                continue
            owners, row_of = texts(column), {subject: row for row, subject in enumerate(key)}
            subjects = set(owners) - {""}
            if len(subjects) < len(owners) and is_most(
                overlap(key, subjects), max(len(key), len(subjects))
            ):
                rows = np.array([row_of.get(owner, -1) for owner in owners])
                notices.append(
                    f"{sheet.origin} has a row for each of {counted(len(key), 'subject')}, which "
                    f"holds for its samples ({np.sum(rows >= 0):,} of {len(rows):,})."
                )
                spread = {t: picked_values(c, rows) for t, c in sheet.columns.items() if t != own}
                spread[own if title == ID_STEMS else title] = np.array(owners, object)
                return replace(sheet, columns=spread, ids=ids, names_may_be_data=False)
    return sheet

"""Class labels, of which some may be unknown."""

import numpy as np

from mvfactor.support.arrays import Array

_UNKNOWN = {"", "nan", "<NA>"}
_MOST_CODES = 10  # so few whole numbers are stages, grades or batches
_MOST_NUMBERED = 30  # clusters or batches, if they count from 0 or 1 without a break


def encode_classes(classes: Array) -> tuple[Array, Array]:
    """The distinct known classes, and each sample's index among them or −1."""
    if classes.dtype.kind in "OU" and len(distinct := _distinct_texts(classes)) < len(classes):
        # Sorting a million strings takes seconds.
        names, codes = encode_classes(np.array(distinct, classes.dtype))
        code_of = dict(zip(distinct, codes.tolist(), strict=True))
        return names, np.array(list(map(code_of.__getitem__, classes.tolist())))
    if classes.dtype.kind in "OU":
        known = np.array([value is not None and str(value) not in _UNKNOWN for value in classes])
    else:
        known = classes == classes
    values, codes = classes[known], np.full(len(classes), -1)
    try:
        names, codes[known] = np.unique(values, return_inverse=True)
    except TypeError:  # numbers mixed with text
        names, codes[known] = np.unique(values.astype(str), return_inverse=True)
    return names, codes


def _distinct_texts(classes: Array) -> list[object]:
    """Each once if all are text or None, and else all of them."""
    listed: list[object] = classes.tolist()
    are_texts = set(map(type, listed)) <= {str, type(None)}
    return list(dict.fromkeys(listed)) if are_texts else listed


def is_measurement(column: Array) -> bool:
    """Whether these are quantities, and not the names or codes of classes."""
    if column.dtype.kind != "f":
        return False
    values = np.unique(column[np.isfinite(column)])
    if (values % 1).any():
        return len(values) > 2
    if len(values) <= _MOST_CODES:
        return False
    numbered = values[0] in (0, 1) and (np.diff(values) == 1).all()
    return not (numbered and len(values) <= _MOST_NUMBERED)


def count_classes(labels: Array | None) -> int:
    return 0 if labels is None else len(encode_classes(labels)[0])

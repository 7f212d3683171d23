"""The check that a saved model holds no sample. It raises `BrokenPromise`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from mvfactor.fit.persistence import model_file
from mvfactor.support.arrays import Array, named_arrays
from mvfactor.testing.case import Case
from mvfactor.testing.watch import Subject, require
from mvfactor.toolkit import unit_rows

_ALIKE = 0.8  # a cosine with a sample's own noise; the mean of five has 0.45, give or take 0.1
_SAME = 0.99999  # a cosine with its coordinates, in which it is also like its cluster's mean
_FEWEST_AXES = 8  # in fewer, two points have such a cosine by chance
_REMEDY = (
    "Keep what belongs to single samples in state.scratch. If the method cannot predict without "
    "it, declare that in keeps_of_samples."
)


def saves_no_sample(subject: Subject, case: Case) -> None:
    """Apart from the labels, a saved model holds no sample's values or coordinates."""
    fit = subject.watched_fit(case)
    with tempfile.TemporaryDirectory() as folder:
        # A model that is known to hold samples is refused here, and another case is drawn.
        model_file.save(Path(folder) / "model.npz", fit.model)
        saved = model_file.load(Path(folder) / "model.npz", subject.registry)
    learnt = [
        *named_arrays("factors", saved.factors),
        *named_arrays("encoding", saved.encoder_factors),
    ]
    arrays = {name: _dense(array) for name, array in learnt}
    for name, array in arrays.items():
        require(
            case.n_samples not in array.shape,
            f"The saved {name} has an entry for each sample. {_REMEDY}",
        )
    data, classes = fit.prepared.data, case.classes
    assert classes is not None
    views = list(map(data.dense, range(data.n_views)))
    for table in [*views, np.hstack(views)]:
        for name, rows in _rows_in(arrays, table.shape[1]):
            found = _likeness(rows, table, fit.prepared.in_fitted_order(classes))
            require(found < _ALIKE, f"The saved {name} shows one sample's values. {_REMEDY}")
            coordinates = unit_rows(table @ rows.T)
            for other, points in _rows_in(arrays, len(rows)) if len(rows) >= _FEWEST_AXES else ():
                require(
                    (unit_rows(points) @ coordinates.T).max() < _SAME,
                    f"The saved {other} shows one sample's coordinates on {name}. {_REMEDY}",
                )


def _dense(array: Array) -> Array:
    return np.asarray(sparse.coo_array(array).toarray() if sparse.issparse(array) else array)


def _rows_in(arrays: dict[str, Array], width: int) -> Iterator[tuple[str, Array]]:
    """Each array of numbers as rows of this width, along any axis that has it."""
    for name, array in arrays.items():
        if array.size and array.dtype.kind in "iuf":
            for axis in np.flatnonzero(np.equal(array.shape, width)):
                yield name, np.moveaxis(array, axis, -1).reshape(-1, width).astype(np.float64)


def _likeness(rows: Array, table: Array, classes: Array) -> float:
    """The largest cosine of a row and a sample, without what the sample shares with its cluster."""
    sizes = np.bincount(classes)
    means = np.eye(len(sizes))[classes].T @ table
    shared = np.linalg.qr(np.vstack([means, np.ones(table.shape[1])]).T)[0]
    own, kept = (unit_rows(each - each @ shared @ shared.T) for each in (table, rows))
    return float(np.abs(own @ kept.T).max())

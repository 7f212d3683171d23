"""Rows in a random order, so that no method profits from a file that is sorted by class."""

import tempfile

import numpy as np

from mvfactor.data.chunking.blocks import row_blocks, rows_per_block
from mvfactor.data.views import Views
from mvfactor.data.views.container import row_names
from mvfactor.errors import InputError
from mvfactor.fit.preparing.prepared import id_order
from mvfactor.support.arrays import Array, Matrix, is_on_disk, is_sparse, take_rows
from mvfactor.support.lazy import PickedRows
from mvfactor.support.scratch import Remembered


def shuffled(views: Views, seed: int) -> tuple[Views, Array]:
    """The views with their rows shuffled and without labels, and the given row for each row.

    Every method gets the same order for a seed. With ids, it does not depend on the files' order.
    """
    # A stream of its own, or a method that draws a permutation from the seed would draw this one.
    rng = np.random.default_rng([seed, *b"shuffle"])
    order = id_order(views)[rng.permutation(len(views))]
    ids = views.sample_ids or row_names(np.arange(len(views)))
    reordered = Views(
        [_in_order(matrix, order) for matrix in views.matrices],
        views.names,
        sample_ids=[ids[row] for row in order],
        feature_names=views.feature_names,
        present=[None if mask is None else mask[order] for mask in views.present],
    )
    reordered.conventions = views.conventions
    return reordered, order


def _in_order(matrix: Matrix, order: Array) -> Matrix:
    """A view on disk may not fit in memory, so its copy is a temporary file.

    A dense one is written at once, or the first fit would be timed with the copying.
    """
    if not is_on_disk(matrix):
        return take_rows(matrix, order)
    if is_sparse(matrix):
        return Remembered(PickedRows(matrix, order))
    try:
        with tempfile.TemporaryFile() as file:
            for rows in row_blocks(order, rows_per_block(matrix.shape[1])):
                file.write(take_rows(matrix, rows).tobytes())
            file.flush()
            return np.memmap(file, matrix.dtype, "r", shape=matrix.shape)
    except OSError as error:
        raise InputError(
            f"A shuffled copy of a view could not be written to {tempfile.gettempdir()}: "
            f"{error.strerror}. Set TMPDIR to a folder with room for the data."
        ) from error
